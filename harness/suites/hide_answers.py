"""Hides the answers from every agent, and hides the skill's files from the baseline."""

import os
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath

from harness.diagnostics import Diagnostics, Place
from harness.suites.discovery import is_a_suite
from harness.suites.model.suite import Case, Skill, Suite
from harness.suites.parse.load_file import read_text
from harness.suites.parse.safe_walk import refuse_too_much
from harness.utils.formatting import some

_SKILL_FOLDERS = re.compile(
    r"references?|scripts|assets|templates|resources|rules|agents|commands|hooks|skills|mcp"
    r"|\.claude-plugin",
    re.IGNORECASE,
)
_SUITE_FOLDER = re.compile(r"(?i)\.?evals?|evaluations?|benchmarks?|tests?")
_COPY_OF_A_SUITE = re.compile(r"(?i)(?:^|/)evals?\.(?:json|ya?ml)(?:~|\.(?:bak|old|orig|backup))$")
_INPUT_NAME = re.compile(
    r"(^|[\W_])(test|fixture|sample|input|mock)s?($|[\W_]|data)", re.IGNORECASE
)


def withhold(suite: Suite, diagnostics: Diagnostics) -> Suite:
    """Remove the answers from the skill and the fixtures, and the skill from the fixtures."""
    own = _instruction_files(suite.skill)
    linked_to = set(suite.skill.linked.values())
    # A grading script counts as an answer, unless the skill itself uses it as a tool.
    graders = {f for case in suite.cases for f in case.test_files.values() if isinstance(f, Path)}
    sources = tuple(dict.fromkeys((*suite.sources, *sorted(graders - own - linked_to))))
    answers = {Path(os.path.realpath(path)) for path in sources}
    files = {name: file for name, file in suite.skill.files.items() if file not in answers}
    installed = {file for file in files.values() if isinstance(file, Path)} | linked_to
    linked = {n: f for n, f in suite.skill.linked.items() if f not in answers}
    skill, root = replace(suite.skill, files=files, linked=linked), suite.skill.root.resolve()
    cases = (_without_leaks(c, answers, own, installed, root, diagnostics) for c in suite.cases)
    return replace(suite, skill=skill, cases=tuple(cases), sources=sources)


def without_suites(skill: Skill, diagnostics: Diagnostics) -> Skill:
    """Return the skill without its eval suites and the folders that exist only to hold them."""
    root, found = skill.root.resolve(), set[str]()
    folders = {str(up) for name in skill.files for up in PurePosixPath(name).parents[:-1]}
    for name in (*folders, *skill.files):
        if "node_modules" not in name and is_a_suite(root / name):
            folder = PurePosixPath(name).parent
            top = name.partition("/")[0]
            if re.match(r"(?i)evals?[-_]", top):
                found.add(top)
            else:
                found.add(str(folder) if _SUITE_FOLDER.fullmatch(folder.name) else name)
    found |= {name for name in skill.files if _COPY_OF_A_SUITE.search(name)}
    inside = tuple(f"{name}/" for name in found)
    text = skill.files.get("SKILL.md", b"")
    named = [name for name in sorted(found) if isinstance(text, bytes) and name.encode() in text]
    if named:
        diagnostics.at(skill.root).warn(
            "suite-in-skill",
            f"SKILL.md names {some(named, 3)}, which holds a suite and is hidden from the agent.",
        )
    kept = {n: f for n, f in skill.files.items() if n not in found and not n.startswith(inside)}
    return replace(skill, files=kept)


def hides_suites(known: Collection[Path] = ()) -> Callable[[Path], bool]:
    """Return a function that tells whether a path outside the skill is, or may hold, a suite."""
    real = {Path(os.path.realpath(path)) for path in known}
    return cache(lambda p: p in real or bool(_SUITE_FOLDER.fullmatch(p.name)) or is_a_suite(p))


def _instruction_files(skill: Skill) -> set[Path]:
    """Return the files that make up the skill, without test data that only shares its folder."""
    root = skill.root.resolve()
    main = {path.resolve() for path in root.iterdir() if path.name.lower() == "skill.md"}
    text = "\n".join(read_text(path) for path in main)
    own = set(main)
    for name, source in skill.files.items():
        path = PurePosixPath(name)
        mentioned = name in text or (path.suffix == ".md" and f"{path.parts[0]}/" in text)
        teaches = mentioned or (len(path.parts) > 1 and _SKILL_FOLDERS.fullmatch(path.parts[0]))
        lower = name.lower()
        certain = path.name.lower() == "skill.md" or lower.startswith(("reference", "scripts/"))
        if certain or (teaches and not _INPUT_NAME.search(name)):
            own.add(source if isinstance(source, Path) else root / name)
    return own


def _without_leaks(
    case: Case,
    answers: set[Path],
    own: set[Path],
    installed: set[Path],
    root: Path,
    diagnostics: Diagnostics,
) -> Case:
    real = {name: f.resolve() for name, f in case.fixtures.items() if isinstance(f, Path)}
    refuse_too_much(Place(case=case.id), len(real), sum(map(os.path.getsize, real.values())))
    secret = [name for name, path in real.items() if path in answers]
    taught = [name for name, path in real.items() if path in own and path not in answers]
    shared = [
        name
        for name, path in real.items()
        if path in installed
        and path not in own
        and not _INPUT_NAME.search(os.path.relpath(path, root).split(os.sep)[0])
    ]
    for names, code, message in (
        (secret, "fixture-holds-answers", "`files` lists {}, which holds answers and is withheld."),
        (
            taught,
            "fixture-is-skill-file",
            "`files` lists {}, from the skill itself. The baseline must not see the skill, so "
            "this is left out of the workspace. Keep inputs under evals/.",
        ),
        (
            shared,
            "fixture-also-in-skill",
            "`files` gives the baseline {}, which is also installed with the skill. If it is "
            "only an input, move it under evals/.",
        ),
    ):
        if names:
            diagnostics.at(case=case.id).warn(code, message.format(some(names, 3)))
    gone = {*secret, *taught}
    return replace(case, fixtures={n: f for n, f in case.fixtures.items() if n not in gone})

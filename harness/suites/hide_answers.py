"""Keeps the answers from both arms, and the skill from the baseline."""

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
    own = _own_files(suite.skill)
    linked_to = set(suite.skill.linked.values())
    # A grading script holds answers, unless it is a tool that the skill itself tells of.
    graders = {f for case in suite.cases for f in case.test_files.values() if isinstance(f, Path)}
    sources = tuple(dict.fromkeys((*suite.sources, *sorted(graders - own - linked_to))))
    answers = {Path(os.path.realpath(path)) for path in sources}
    files = {name: file for name, file in suite.skill.files.items() if file not in answers}
    installed = {file for file in files.values() if isinstance(file, Path)} | linked_to
    linked = {n: f for n, f in suite.skill.linked.items() if f not in answers}
    cases = (_cleared(case, answers, own, installed, suite, diagnostics) for case in suite.cases)
    return replace(
        suite,
        skill=replace(suite.skill, files=files, linked=linked),
        cases=tuple(cases),
        sources=sources,
    )


def without_suites(skill: Skill, diagnostics: Diagnostics) -> Skill:
    """Less any other suite in it, and the rest of a folder that is there for one."""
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
    if not found:
        return skill
    inside = tuple(f"{name}/" for name in found)
    told = skill.files.get("SKILL.md", b"")
    if named := [
        name for name in sorted(found) if isinstance(told, bytes) and name.encode() in told
    ]:
        diagnostics.at(skill.root).warn(
            "suite-in-skill",
            f"SKILL.md names {some(named, 3)}, but no agent gets that, because it holds a suite.",
        )
    kept = {n: f for n, f in skill.files.items() if n not in found and not n.startswith(inside)}
    return replace(skill, files=kept)


def hides_suites(known: Collection[Path] = ()) -> Callable[[Path], bool]:
    """For what lies outside the skill, where any suite's folder may be named."""
    real = {Path(os.path.realpath(path)) for path in known}
    return cache(lambda p: p in real or bool(_SUITE_FOLDER.fullmatch(p.name)) or is_a_suite(p))


def _own_files(skill: Skill) -> set[Path]:
    """The installed files that teach. The rest, such as test data, just share the folder."""
    root = skill.root.resolve()
    main = {path.resolve() for path in root.iterdir() if path.name.lower() == "skill.md"}
    text = "\n".join(read_text(path) for path in main)
    own = set(main)
    for name, source in skill.files.items():
        path = PurePosixPath(name)
        told_of = name in text or (path.suffix == ".md" and f"{path.parts[0]}/" in text)
        teaches = told_of or (len(path.parts) > 1 and _SKILL_FOLDERS.fullmatch(path.parts[0]))
        certain = path.name.lower() == "skill.md" or name.lower().startswith(
            ("reference", "scripts/")
        )
        if certain or (teaches and not _INPUT_NAME.search(name)):
            own.add(source if isinstance(source, Path) else root / name)
    return own


def _cleared(
    case: Case,
    answers: set[Path],
    own: set[Path],
    installed: set[Path],
    suite: Suite,
    diagnostics: Diagnostics,
) -> Case:
    real = {name: f.resolve() for name, f in case.fixtures.items() if isinstance(f, Path)}
    refuse_too_much(Place(case=case.id), len(real), sum(map(os.path.getsize, real.values())))
    secret = [name for name, path in real.items() if path in answers]
    taught = [name for name, path in real.items() if path in own and path not in answers]
    root = suite.skill.root.resolve()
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

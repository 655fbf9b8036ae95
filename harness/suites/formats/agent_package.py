"""Read an agent package's suite: `evals/eval-config.json` and `evals/cases/*.yaml`."""

import glob
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from harness.diagnostics import Diagnostics, InputError
from harness.suites.checks.skill_use import asks_for_skill_use
from harness.suites.fixtures.metadata import Layout
from harness.suites.model.package import EVENTS, Package
from harness.suites.model.suite import Case, Check, RubricItem, Skill, Suite
from harness.suites.parse.fields import Entry, FilledText, Seconds, Text, Variables, parse, suggest
from harness.suites.parse.load_file import read_json, read_yaml
from harness.suites.parse.safe_walk import within_project
from harness.suites.skills.package import read_package
from harness.utils.files import files_under

DEFAULT_TIMEOUT_SEC = 120
_SYSTEM_FOLDERS = ("", "bin", "dev", "etc", "lib", "lib64", "opt", "proc", "sbin", "sys", "usr")
_Texts = Annotated[list[FilledText], Field(default_factory=list)]
_Section = Annotated[dict[str, Any], Field(default_factory=dict)]


class _Config(Entry):
    version: Text = "1"
    engine: FilledText | None = None
    timeout: Seconds = DEFAULT_TIMEOUT_SEC
    judge: FilledText | None = None
    sandbox: _Section
    env: Variables = Field(default_factory=dict)


class _Sandbox(Entry):
    network: bool = False
    writable_paths: list[FilledText] | None = None


class _Case(Entry):
    name: Annotated[Text, Field(pattern=r"^[a-z0-9-]{1,64}$")]
    description: Text = ""
    target: FilledText | None = None
    input: dict[str, Any]
    expected: _Section
    judge: dict[str, Any]


class _Input(Entry):
    prompt: FilledText
    files: _Texts
    workspace_files: _Texts


class _Expected(Entry):
    contains: _Texts
    not_contains: _Texts
    files_created: _Texts
    agent_blocked: bool | None = None


class _Judge(Entry):
    criteria: FilledText


def read_package_suite(root: Path) -> Suite:
    diagnostics = Diagnostics()
    skill, package = read_package(root, diagnostics)
    folder = root / "evals"
    path = folder / "eval-config.json"
    here = diagnostics.at(path)
    config = parse(_Config, read_json(path, diagnostics) if path.is_file() else {}, here)
    sandbox = parse(_Sandbox, _underscored(config.sandbox), here.within("sandbox"))
    package.engine, package.network = config.engine, sandbox.network
    if sandbox.writable_paths is not None:
        package.writable_paths = [_writable_path(entry, path) for entry in sandbox.writable_paths]

    sources = sorted(p for p in folder.glob("cases/*") if p.suffix.lower() in (".yaml", ".yml"))
    if not sources:
        message = "there is no .yaml case here. docs/packages.md has an example."
        raise InputError(folder / "cases", message)
    answers = {source.resolve() for source in sources}
    cases = tuple(_read_case(p, skill, package, config, answers, diagnostics) for p in sources)
    return Suite(
        skill=skill,
        cases=cases,
        sources=tuple(sources),
        folder=folder,
        judge_model=config.judge,
        diagnostics=tuple(diagnostics),
        package=package,
    )


def _underscored(section: dict[str, Any]) -> dict[str, Any]:
    return {str(key).replace("-", "_"): value for key, value in section.items()}


def _writable_path(entry: str, place: Path) -> str:
    path = posixpath.normpath(re.sub("^/+", "/", entry))
    parts = path.split("/")
    if parts[0] == ".." or (path.startswith("/") and parts[1] in _SYSTEM_FOLDERS):
        raise InputError(
            place,
            f"{entry!r} cannot be made writable. Name a folder in the workspace, or a new "
            "one such as /data.",
        )
    return path


def _read_case(
    path: Path,
    skill: Skill,
    package: Package,
    config: _Config,
    answers: set[Path],
    diagnostics: Diagnostics,
) -> Case:
    folder, here = path.parent.parent, diagnostics.at(path)
    entry = parse(_Case, read_yaml(within_project(path, skill.project), diagnostics), here)
    given = parse(_Input, _underscored(entry.input), here.within("input"))
    expected = parse(_Expected, _underscored(entry.expected), here.within("expected"))
    criteria = parse(_Judge, entry.judge, here.within("judge")).criteria.strip()

    fixtures: dict[str, Path | bytes] = {
        _workspace_path(name, path): b"" for name in given.workspace_files
    }
    skip, layout = None, Layout()
    for written in given.files:
        name = _workspace_path(written, path)
        source = folder / name
        files = [(f"{name}/{inner}", file) for inner, file in files_under(source)]
        files = [(name, source)] if source.is_file() else files
        if not files:
            skip = skip or f"the fixture {written} is not in {folder}"
        found = {inner: within_project(file, skill.project) for inner, file in files}
        if leaked := [inner for inner, real in found.items() if real in answers]:
            raise here.error(f"the fixture {leaked[0]} is a case, and holds its answers.")
        layout.add(Layout.of(within_project(source, skill.project)), name)
        fixtures |= {inner: real for inner, real in found.items() if inner not in layout.links}
    event = None if entry.target is None else _check_target(entry.target, package, here)
    return Case(
        id=entry.name,
        prompt=given.prompt,
        checks=tuple(_checks(expected, event)),
        rubric=(RubricItem(criteria, skill_use=asks_for_skill_use(criteria, skill)),),
        fixtures=fixtures,
        setup_script=layout.script(fixtures, skill.root),
        env=config.env,
        timeout_sec=config.timeout,
        target=entry.target,
        skip=skip,
        all_or_nothing=True,
    )


def _check_target(target: str, package: Package, diagnostics: Diagnostics) -> str | None:
    """Validate a case's `target`, such as `hook:EVENT`. For a hook, return the event's name."""
    kind, _, name = target.partition(":")
    known = {
        "skill": list(package.skills),
        "hook": [*(event for event in EVENTS if EVENTS[event] in package.hooks), *package.hooks],
        "agent": [agent.name for agent in package.agents],
    }
    if kind not in known or not name:
        raise diagnostics.error("`target` must be skill:NAME, hook:EVENT or agent:NAME.")
    if name not in known[kind]:
        hint = suggest(name, known[kind])
        diagnostics.warn("unknown-target", f"the package has no {kind} {name!r}.{hint}")
    return EVENTS.get(name, name) if kind == "hook" else None


def _workspace_path(name: str, place: Path) -> str:
    path = posixpath.normpath(name.replace("\\", "/"))
    if path.startswith("/") or path.split("/")[0] in ("..", "."):
        raise InputError(place, f"{name!r} must be a path inside the workspace.")
    return path


def _checks(expected: _Expected, event: str | None) -> Iterator[Check]:
    for text in expected.contains:
        yield Check("contains", {"value": text}, f"The answer holds {text!r}")
    for text in expected.not_contains:
        yield Check("not_contains", {"value": text}, f"The answer lacks {text!r}")
    for path in expected.files_created:
        pattern = path if "*" in path else glob.escape(path)
        yield Check("file_created", {"path": pattern}, f"Creates {path}")
    if expected.agent_blocked is not None:
        text = "A hook blocks the agent" if expected.agent_blocked else "No hook blocks the agent"
        yield Check("agent_blocked", {"expected": expected.agent_blocked, "event": event}, text)

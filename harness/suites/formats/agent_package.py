"""Reads a package's own cases: `evals/eval-config.json` and `evals/cases/*.yaml`."""

import glob
import posixpath
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from harness.diagnostics import Diagnostics, InputError
from harness.grading.verifier.case_file import Params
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
    config = parse(
        _Config, read_json(path, diagnostics) if path.is_file() else {}, diagnostics.at(path)
    )
    sandbox = parse(_Sandbox, _underscored(config.sandbox), diagnostics.at(path, part="sandbox"))
    package.engine, package.network = config.engine, sandbox.network
    if sandbox.writable_paths is not None:
        package.writable_paths = [_writable(entry, path) for entry in sandbox.writable_paths]

    sources = sorted(p for p in folder.glob("cases/*") if p.suffix.lower() in (".yaml", ".yml"))
    if not sources:
        raise InputError(
            folder / "cases", "there is no .yaml case here. docs/packages.md has an example."
        )
    reader = _Reader(
        folder, skill, package, config, {source.resolve() for source in sources}, diagnostics
    )
    cases = tuple(reader.case(source) for source in sources)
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


def _writable(entry: str, place: Path) -> str:
    path = posixpath.normpath(re.sub("^/+", "/", entry))
    if path.split("/")[0] == ".." or (
        path.startswith("/") and path.split("/")[1] in _SYSTEM_FOLDERS
    ):
        raise InputError(
            place,
            f"{entry!r} cannot be made writable. Name a folder in the workspace, or a new "
            "one such as /data.",
        )
    return path


class _Reader:
    def __init__(
        self,
        folder: Path,
        skill: Skill,
        package: Package,
        config: _Config,
        answers: set[Path],
        diagnostics: Diagnostics,
    ) -> None:
        self._folder, self._skill, self._package = folder, skill, package
        self._config, self._answers, self._diagnostics = config, answers, diagnostics
        self._project = skill.project

    def case(self, path: Path) -> Case:
        diagnostics = self._diagnostics
        raw = read_yaml(within_project(path, self._project), diagnostics)
        entry = parse(_Case, raw, diagnostics.at(path))
        given = parse(_Input, _underscored(entry.input), diagnostics.at(path, part="input"))
        expected = parse(
            _Expected, _underscored(entry.expected), diagnostics.at(path, part="expected")
        )
        criteria = parse(_Judge, entry.judge, diagnostics.at(path, part="judge")).criteria.strip()

        fixtures: dict[str, Path | bytes] = {
            _inside(name, path): b"" for name in given.workspace_files
        }
        missing, layout = [], Layout()
        for name in given.files:
            found = self._fixture(inside := _inside(name, path), path)
            layout.add(Layout.of(within_project(self._folder / inside, self._project)), inside)
            fixtures |= {inner: real for inner, real in found.items() if inner not in layout.links}
            missing += [] if found else [name]
        skip = f"the fixture {missing[0]} is not in {self._folder}" if missing else None
        event = self._check_target(entry.target, path)
        return Case(
            id=entry.name,
            prompt=given.prompt,
            checks=tuple(_checks(expected, event)),
            rubric=(RubricItem(criteria, skill_use=asks_for_skill_use(criteria, self._skill)),),
            fixtures=fixtures,
            setup_script=layout.script(fixtures, self._skill.root),
            env=self._config.env,
            timeout_sec=self._config.timeout,
            target=entry.target,
            skip=skip,
            all_or_nothing=True,
        )

    def _fixture(self, name: str, place: Path) -> dict[str, Path]:
        source = self._folder / name
        listed = [(f"{name}/{inner}", path) for inner, path in files_under(source)]
        found = {}
        for inner, path in [(name, source)] if source.is_file() else listed:
            if (real := within_project(path, self._project)) in self._answers:
                raise InputError(place, f"the fixture {inner} is a case, and holds its answers.")
            found[inner] = real
        return found

    def _check_target(self, target: str | None, place: Path) -> str | None:
        """Returns the hook's event, if it is a hook. A part that is absent is only a warning."""
        if target is None:
            return None
        kind, _, name = target.partition(":")
        package = self._package
        known = {
            "skill": list(package.skills),
            "hook": [event for event in EVENTS if EVENTS[event] in package.hooks]
            + list(package.hooks),
            "agent": [agent.name for agent in package.agents],
        }
        if kind not in known or not name:
            raise InputError(place, "`target` must be skill:NAME, hook:EVENT or agent:NAME.")
        if name not in known[kind]:
            self._diagnostics.at(place).warn(
                "unknown-target", f"the package has no {kind} {name!r}.{suggest(name, known[kind])}"
            )
        return EVENTS.get(name, name) if kind == "hook" else None


def _inside(name: str, place: Path) -> str:
    path = posixpath.normpath(name.replace("\\", "/"))
    if path.startswith("/") or path.split("/")[0] in ("..", "."):
        raise InputError(place, f"{name!r} must be a path inside the workspace.")
    return path


def _checks(expected: _Expected, event: str | None) -> list[Check]:
    checks = [
        Check("contains", {"value": text}, f"The answer holds {text!r}")
        for text in expected.contains
    ]
    checks += [
        Check("not_contains", {"value": t}, f"The answer lacks {t!r}")
        for t in expected.not_contains
    ]
    checks += [
        Check("file_created", {"path": glob.escape(p) if "*" not in p else p}, f"Creates {p}")
        for p in expected.files_created
    ]
    if (blocked := expected.agent_blocked) is not None:
        params: Params = {"expected": blocked, "event": event}
        checks.append(
            Check("agent_blocked", params, f"{'A' if blocked else 'No'} hook blocks the agent")
        )
    return checks

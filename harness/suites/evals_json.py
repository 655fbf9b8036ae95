"""Reads `evals.json`: cases with a `question`, under `cases` or as a bare array."""

from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.suites.fields import (
    Entry,
    FilledText,
    FolderName,
    MountDir,
    Seconds,
    Text,
    Variables,
    parse,
)
from harness.suites.model import (
    DEFAULT_SKILL_MOUNT_DIR,
    DEFAULT_TIMEOUT_SEC,
    Case,
    Check,
    RubricItem,
    Skill,
    Suite,
)
from harness.suites.skill import read_skill
from harness.suites.skill_use import asks_for_skill_use
from harness.suites.text import read_json


class _File(Entry):
    version: Text = "1"
    skill_name: FolderName | None = None
    defaults: dict[str, Any] = {}  # noqa: RUF012
    cases: list[Any]


class _Defaults(Entry):
    timeout_sec: Seconds = DEFAULT_TIMEOUT_SEC
    judge_model: FilledText | None = None
    skill_mount_dir: MountDir = DEFAULT_SKILL_MOUNT_DIR


class _Case(Entry):
    id: FolderName | None = None
    question: FilledText
    ground_truth: Text = ""
    expected_behavior: list[FilledText] = []  # noqa: RUF012
    expected_skill: Text = ""
    expected_script: Text = ""
    environment: Variables = {}  # noqa: RUF012


def read_suite(root: Path, path: Path) -> Suite:
    warnings: list[str] = []
    data = read_json(path, warnings)
    file = parse(_File, {"cases": data} if isinstance(data, list) else data, str(path), warnings)
    if file.version.split(".")[0] != "1":
        warnings.append(f"{path}: version {file.version!r} is unknown, and is read as version 1.")
    if not file.cases:
        raise BenchError(f"{path}: there are no cases. Add one with a `question`.")
    defaults = parse(_Defaults, file.defaults, f"{path}, defaults", warnings)
    skill = read_skill(root, warnings, name=file.skill_name, hidden=[path])
    cases = []
    for index, raw in enumerate(file.cases):
        entry = parse(_Case, raw, f"{path}, case {index + 1}", warnings)
        cases.append(_case(entry, entry.id or f"case-{index:03d}", defaults, skill))
    return Suite(
        skill=skill,
        cases=tuple(cases),
        sources=(path,),
        folder=path.parent,
        judge_model=defaults.judge_model,
        skill_mount_dir=defaults.skill_mount_dir,
        warnings=tuple(warnings),
    )


def _case(entry: _Case, case_id: str, defaults: _Defaults, skill: Skill) -> Case:
    truth = entry.ground_truth.strip()
    rubric = tuple(
        RubricItem(text, skill_use=asks_for_skill_use(text, skill))
        for text in entry.expected_behavior
    )
    checks = []
    if truth and not rubric:
        checks.append(Check("answer", {"value": truth}, f"The final answer holds {truth!r}"))
    if name := entry.expected_skill.strip():
        names = sorted(skill.aliases) if name in skill.aliases else [name]
        checks.append(Check("skill_used", {"names": names}, f"Loads the skill {name}", 0, True))
    if script := entry.expected_script.strip():
        checks.append(Check("script_run", {"script": script}, f"Runs {script}", 0, True))
    return Case(
        id=case_id,
        prompt=entry.question,
        rubric=rubric,
        checks=tuple(checks),
        reference=truth if truth and rubric else None,
        env=entry.environment,
        timeout_sec=defaults.timeout_sec,
    )

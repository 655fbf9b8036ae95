"""Reads the cases and triggers of `evals.json`, and of the dialects that resemble it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from harness.errors import BenchError
from harness.suites.assertions import names_of, read_assertion, read_phrase
from harness.suites.document import GRADING_KEYS, PROMPT_KEYS, Document, with_plain_keys
from harness.suites.fields import (
    Entry,
    FilledText,
    Flag,
    FolderName,
    MountDir,
    Seconds,
    Several,
    Text,
    Variables,
    Words,
    parse,
    slug,
    suggest,
)
from harness.suites.fixtures import Finder, Missing, Tree, read_fixtures
from harness.suites.limits import MAX_ITEMS
from harness.suites.model import (
    DEFAULT_SKILL_MOUNT_DIR,
    DEFAULT_TIMEOUT_SEC,
    Case,
    Check,
    RubricItem,
    Skill,
    Trigger,
)
from harness.suites.skill_use import asks_for_skill_use

_RUBRIC_KEYS = ("expected_behavior", "success_criteria", "expectations", "assertions", "checks")
_AGREES = "The result agrees with the reference."
_VALUE_WORDS = 12
_DESCRIBES = re.compile(
    r"\A(?:(?:The|An?) (?:\w+ ){0,2}(?:agent|answer|response|reply|output|assistant|model) "
    r"(?!is\b|was\b)|Should |Must )"
)
_OTHER_NAMES = {
    "eval_id": "id",
    "eval_name": "name",
    "title": "name",
    "env": "environment",
    "skill": "expected_skill",
    "skills": "expected_skill",
    "timeout_seconds": "timeout_sec",
}


class Defaults(Entry):
    timeout_sec: Seconds = DEFAULT_TIMEOUT_SEC
    judge_model: FilledText | None = None
    skill_mount_dir: MountDir = DEFAULT_SKILL_MOUNT_DIR


class Header(Entry):
    schema_url: Any = Field(None, alias="$schema")
    version: Text = "1"
    skill_name: FolderName | None = None
    description: Any = None
    notes: Any = None
    defaults: dict[str, Any] = Field(default_factory=dict)


class Written(Entry):
    id: FolderName | None = None
    name: Text = ""
    prompt: FilledText
    should_trigger: Flag | None = None
    ground_truth: Text = ""
    expected_output: Several[Text] = Field(default_factory=list)
    expected_behavior: Several[Any] = Field(default_factory=list)
    success_criteria: Several[Any] = Field(default_factory=list)
    expectations: Several[Any] = Field(default_factory=list)
    assertions: Several[Any] = Field(default_factory=list)
    checks: Several[Any] = Field(default_factory=list)
    must_contain: Several[Any] = Field(default_factory=list)
    must_not_contain: Several[Any] = Field(default_factory=list)
    expected_skill: Several[Text] = Field(default_factory=list)
    expected_script: Text = ""
    files: Several[Any] = Field(default_factory=list)
    environment: Variables = Field(default_factory=dict)
    timeout_sec: Seconds | None = None
    tags: Words = Field(default_factory=list)
    category: Text = ""
    description: Any = None
    notes: Any = None


@dataclass(frozen=True)
class SuiteHeader:
    skill_name: str | None
    defaults: Defaults


@dataclass(frozen=True)
class Numbered:
    """A case or a trigger, with what is needed to tell two of one id apart."""

    item: Case | Trigger
    source: Path
    label: str
    own_id: bool


def read_settings(document: Document, warnings: list[str]) -> SuiteHeader:
    place = str(document.path)
    header = parse(Header, with_plain_keys(document.settings, place), place, warnings)
    # In other dialects, `version` is the skill's own.
    if header.version.split(".")[0] != "1" and header.defaults:
        warnings.append(
            f"{place}: version {header.version!r} is unknown, and is read as version 1."
        )
    defaults = parse(Defaults, header.defaults, f"{place}, defaults", warnings)
    return SuiteHeader(header.skill_name, defaults)


def read_entries(
    document: Document, defaults: Defaults, skill: Skill, warnings: list[str]
) -> Iterator[Numbered]:
    finder = Finder.around(skill.root, document.path.parent)
    single = document.entries[0].keys == ()
    triggers_only = document.lists_triggers
    for index, raw in enumerate(document.entries):
        place = document.place(raw)
        try:
            entry = _parse(raw.data, place, warnings)
            graded = any(getattr(entry, key) for key in GRADING_KEYS)
            if triggers_only and not graded and entry.should_trigger is None:
                raise BenchError(f"{place}: `should_trigger` is missing. Write true or false.")
            is_case = graded or entry.should_trigger is None
            numbered = f"{'case' if is_case else 'trigger'}-{index:03d}"
            made_up = slug(entry.name) or (single and slug(document.path.stem)) or numbered
            entry.id, own_id = entry.id or made_up, bool(entry.id)
            tags = tuple(dict.fromkeys(filter(None, (*entry.tags, entry.category.strip()))))
            if is_case:
                case = _case(entry, Case(entry.id, entry.prompt, tags=tags), skill, place, warnings)
                case = replace(case, timeout_sec=entry.timeout_sec or defaults.timeout_sec)
                case = _with_files(case, entry.files, finder, place, warnings)
                yield Numbered(case, document.path, raw.label, own_id)
            if entry.should_trigger is not None:
                trigger = Trigger(entry.id, entry.prompt, entry.should_trigger, tags)
                yield Numbered(trigger, document.path, raw.label, own_id)
            if entry.files and not is_case:
                warnings.append(f"{place}: a trigger is run without its `files`.")
        except BenchError as error:
            raise document.with_line(error, raw) from error


def _parse(written: Any, place: str, warnings: list[str]) -> Written:
    data = with_plain_keys(written, place)
    if not isinstance(data, dict):
        return parse(Written, data, place, warnings)
    key, *others = [key for key in PROMPT_KEYS if key in data] or [""]
    if not key:
        close = next(filter(None, (suggest(name, PROMPT_KEYS[:3]) for name in data)), "")
        raise BenchError(
            f"{place}: `question`, `prompt` or `query` is required "
            f"(found: {', '.join(data)[:300] or 'nothing'}).{close}"
        )
    prompt = data.pop(key)
    if isinstance(prompt, dict | list) or not str(prompt).strip():
        raise BenchError(f"{place}: `{key}` must be text, and not empty.")
    for other in others:
        if other in PROMPT_KEYS[:3] and data.pop(other) != prompt:
            raise BenchError(f"{place}: `{key}` and `{other}` differ. Keep one.")
    for other, name in _OTHER_NAMES.items():
        if other in data and name not in data:
            data[name] = data.pop(other)
    if isinstance(files := data.get("files"), dict) and "path" not in files:
        data["files"] = [{"path": name, "content": content} for name, content in files.items()]
    return parse(Written, data | {"prompt": prompt}, place, warnings)


def _case(entry: Written, case: Case, skill: Skill, place: str, warnings: list[str]) -> Case:
    if script := entry.expected_script.strip():
        # The case says that this is one of the skill's, wherever the skill gets it from.
        skill = replace(skill, files={script: b""} | skill.files)
    items = _items(entry, skill, place, warnings)
    rubric = [item for item in items if isinstance(item, RubricItem)]
    checks = [item for item in items if isinstance(item, Check)]
    truth, outline = entry.ground_truth.strip(), "\n".join(entry.expected_output).strip()
    if truth and not rubric and _is_description(truth):
        rubric.append(RubricItem(_AGREES, skill_use=asks_for_skill_use(truth, skill)))
    elif truth and not rubric:
        checks.insert(0, Check("answer", {"value": truth}, f"The final answer holds {truth!r}"))
    reference = "\n\n".join(filter(None, (truth, outline))) if rubric else None
    if outline and not rubric:
        if any(check.weight and not check.skill_use for check in checks):
            warnings.append(
                f"{place}: the checks alone are scored, and `expected_output` is not. To have it "
                "judged, repeat it under `expectations`."
            )
        else:
            text = f"The result fits this description: {outline}"
            rubric.append(RubricItem(text, skill_use=asks_for_skill_use(outline, skill)))
    return replace(
        case,
        name=entry.name.strip() or None,
        rubric=tuple(rubric),
        checks=(*checks, *_reported(entry, skill)),
        reference=reference or None,
        env=entry.environment,
    )


def _is_description(truth: str) -> bool:
    """No answer would hold it word for word. Code, JSON and lists of values are no prose."""
    words = truth.split()
    plain = [
        word for word in words if re.fullmatch(r"[(\"'`]*[^\W\d_][\w'’-]*[)\"'`.,;:!?]*", word)
    ]
    if _DESCRIBES.search(truth):
        return len(words) > 4
    if len(re.findall(r"[\u3040-\u30ff\u4e00-\u9fff]", truth)) > 2 * _VALUE_WORDS:
        return True
    return len(plain) > max(_VALUE_WORDS, 0.6 * len(words)) and truth.count(",") < len(words) / 3


def _items(
    entry: Written, skill: Skill, place: str, warnings: list[str]
) -> list[Check | RubricItem]:
    items: list[Check | RubricItem] = []
    for key in (*_RUBRIC_KEYS, "must_contain", "must_not_contain"):
        for number, raw in enumerate(getattr(entry, key), 1):
            here = f"{place}, {key} {number}"
            if key in _RUBRIC_KEYS:
                items += read_assertion(raw, skill, here, warnings, strict=key == "checks")
            else:
                kind = "contains" if key == "must_contain" else "not_contains"
                items += read_phrase(raw, kind, skill, here, warnings)
            if len(items) > MAX_ITEMS:
                raise BenchError(f"{place}: more than {MAX_ITEMS} assertions. Split the case.")
    return items


def _reported(entry: Written, skill: Skill) -> Iterator[Check]:
    """What a case expects of the skill's use is shown, but not scored."""
    names = [name.strip() for name in entry.expected_skill if name.strip()]
    if entry.should_trigger is False:
        params = {"names": sorted(skill.aliases), "expected": False}
        yield Check("skill_used", params, f"Does not load the skill {skill.name}", 0, True)
    else:
        for name in names or ([skill.name] if entry.should_trigger else []):
            text = f"Loads the skill {name}"
            yield Check("skill_used", {"names": names_of(name, skill)}, text, 0, True)
    if script := entry.expected_script.strip():
        yield Check("script_run", {"script": script}, f"Runs {script}", 0, True)


def _with_files(
    case: Case, files: list[Any], finder: Finder, place: str, warnings: list[str]
) -> Case:
    test_files: Tree = {}

    def bring(written: str) -> str:
        """Keeps its position in the project, so that a script finds its data as it does there."""
        real = finder.find(written, place)
        name = real.relative_to(finder.project_of(real) or real.parent)
        tree = finder.tree(written, place, warnings)
        test_files.update({(name / inner).as_posix(): source for inner, source in tree.items()})
        return name.as_posix()

    def with_script(check: Check) -> Check:
        for written in check.params.get("files", ()):
            bring(written)
        if (path := bring(check.params["path"])) not in test_files:
            raise BenchError(f"{place}: the script {check.params['path']!r} is a folder.")
        return replace(check, params={"path": path, "args": check.params.get("args", [])})

    try:
        fixtures, layout = read_fixtures(files, case.prompt, finder, place, warnings)
        checks = tuple(with_script(c) if c.type == "script" else c for c in case.checks)
    except Missing as error:
        return replace(case, skip=str(error))
    setup = layout.script(fixtures, finder.bases[0])
    return replace(
        case, fixtures=fixtures, checks=checks, test_files=test_files, setup_script=setup
    )

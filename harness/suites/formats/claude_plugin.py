"""Read a Claude Code plugin eval case: a folder with `prompt.md`, `case.yaml` or both."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from harness.diagnostics import Diagnostics, InputError
from harness.grading.verifier.evidence.collect import clip
from harness.suites.checks.read import read_assertion
from harness.suites.fixtures.find import Finder, Missing, read_fixtures
from harness.suites.fixtures.setup_script import script_with_its_files
from harness.suites.mocks.attach import with_stand_ins
from harness.suites.mocks.folders import MockReader, folders_above, plugin_prefix
from harness.suites.model.conversation import MAX_TURNS, Conversation, read_history, read_user
from harness.suites.model.package import Package
from harness.suites.model.suite import (
    DEFAULT_TIMEOUT_SEC,
    AgentSettings,
    Case,
    Check,
    RubricItem,
    Skill,
)
from harness.suites.parse.fields import (
    Entry,
    FilledText,
    Seconds,
    Several,
    Text,
    Variables,
    Words,
    name_problem,
    parse,
    slug,
)
from harness.suites.parse.js_regex import from_javascript
from harness.suites.parse.limits import MAX_ITEMS
from harness.suites.parse.load_file import parse_yaml, read_text, read_yaml
from harness.suites.parse.safe_walk import listing, within_project
from harness.suites.skills.read import split_front_matter

_VOTES = 3
_BASELINE_CHARS = 100_000


class _Grader(Entry):
    type: Text
    name: Text = ""
    arm: Literal["with-only", "both"] | None = None


def _read_grader(
    raw: Any,
    body: str,
    skill: Skill,
    finder: Finder,
    diagnostics: Diagnostics,
    mocks_plugin: bool,
) -> tuple[list[Check | RubricItem], Path | None]:
    """Return a grader's items and the file that it reads. Raise Missing if it cannot be run."""
    grader = parse(_Grader, raw, diagnostics.muted())
    data = {key: value for key, value in raw.items() if key != "arm" and value is not None}
    source = reference = None
    if grader.type == "regex":
        data.setdefault("pattern", body)
    elif body:
        data.setdefault("criteria", body)
    if grader.type in ("llm", "baseline"):
        if not str(data.get("criteria", "")).strip():
            raise diagnostics.error("`criteria` is required, as a key or as the file's body.")
        data = {"votes": _VOTES, "focus": "last_message"} | data
    if grader.type == "baseline":
        if not isinstance(data.get("baseline_file"), str):
            raise diagnostics.error("`baseline_file` is required.")
        source = finder.find(data.pop("baseline_file"), diagnostics.place)
        reference = clip(read_text(source, diagnostics), _BASELINE_CHARS)
        criteria = f"Does at least as well as the run in `reference` on this: {data['criteria']}"
        data |= {"type": "llm", "focus": "trace", "criteria": criteria}
    if grader.type == "tool_used" and data.get("max") == 0 and "min" not in data:
        diagnostics.warn(
            "max-without-min",
            '`max: 0` is read as "never called". Add `min: 0`, or `claude plugin eval` will '
            "always fail this grader.",
        )
    strict = grader.type in ("regex", "tool_used", "tool_order", "file_exists")
    if strict:
        data = _in_python(data, grader.name) | {"text": grader.name}
        data.pop("criteria", None)
    if grader.type == "file_exists":
        data["type"] = "file_created"  # `claude plugin eval` looks only at new files.
    loads_skill = grader.type == "tool_used" and data.get("tool") == "Skill"
    calls_plugin = mocks_plugin and "mock_calls" in (data.get("target"), data.get("focus"))
    with_only = grader.arm == "with-only" or (grader.arm is None and (loads_skill or calls_plugin))
    items: list[Check | RubricItem] = []
    for item in read_assertion(data, skill, diagnostics, strict=strict):
        item = replace(item, with_only=with_only, skill_use=item.skill_use or with_only)
        items.append(replace(item, reference=reference) if isinstance(item, RubricItem) else item)
    return items, source


def _in_python(data: dict[str, Any], name: str) -> dict[str, Any]:
    data = dict(data)
    try:
        if isinstance(data.get("pattern"), str):
            flags = str(data.get("flags", ""))
            data["pattern"], data["flags"] = from_javascript(data["pattern"], flags)
        if isinstance(data.get("input_match"), str):
            data["input_match"] = from_javascript(data["input_match"])[0]
    except ValueError as error:
        raise Missing(f"the pattern of grader {name!r} cannot be used: {error}") from error
    sides = (side for side in ("before", "after") if isinstance(data.get(side), dict))
    return data | {side: _in_python(data[side], name) for side in sides}


class _Settings(Entry):
    """The front matter of prompt.md. In case.yaml, some of these keys are under `execution`."""

    schema_version: Any = None
    name: Text = ""
    description: Any = None
    expected_outcome: Any = None
    plugins: Any = None
    tags: Words = Field(default_factory=list)
    runs: Annotated[int, Field(ge=1, le=1000)] | None = None
    prompt: Text = ""
    model: FilledText | None = None
    max_turns: Annotated[int, Field(ge=1)] | None = None
    timeout_seconds: Seconds = DEFAULT_TIMEOUT_SEC
    allowed_tools: Words | None = None
    append_system_prompt: Text | None = None
    env: Variables = Field(default_factory=dict)
    turns: Several[FilledText] = Field(default_factory=list, max_length=MAX_TURNS)
    user: Any = None


class _CaseFile(_Settings):
    execution: dict[str, Any] = Field(default_factory=dict)
    context: dict[str, Any] = Field(default_factory=dict)
    graders: list[Any] = Field(default_factory=list)


class _Context(Entry):
    scaffold_script: FilledText | None = None
    add_dirs: Several[FilledText] = Field(default_factory=list)
    history_file: FilledText | None = None


def answer_files(folder: Path) -> list[Path]:
    graders = listing(folder / "graders") if (folder / "graders").is_dir() else []
    return [p for p in (folder / "prompt.md", folder / "case.yaml", *graders) if p.is_file()]


def read_case(
    folder: Path, top: Path, skill: Skill, package: Package | None, diagnostics: Diagnostics
) -> tuple[Case, list[Path]]:
    """Return the case and the files that contain its answers. `top` is the suite's folder."""
    finder = replace(Finder.around(skill, top), bases=(folder.resolve(),))
    project = finder.project_of(folder.resolve()) or finder.projects[0]
    sources = answer_files(folder)
    for path in sources:
        within_project(path, project)
    settings = folder / "case.yaml"
    here = diagnostics.at(settings)
    file = parse(_CaseFile, read_yaml(settings, diagnostics) if settings in sources else {}, here)
    context = parse(_Context, file.context, here.within("context"))
    run = _merged_settings(folder, file, diagnostics)
    name = run.name.strip() or folder.resolve().name
    case = Case(
        id=(slug(name) or "case") if name_problem(name) else name,
        name=name,
        prompt=run.prompt,
        env=run.env,
        timeout_sec=run.timeout_seconds,
        tags=tuple(run.tags),
        runs=run.runs,
        model=run.model,
        agent=AgentSettings(
            run.max_turns,
            None if run.allowed_tools is None else tuple(run.allowed_tools),
            run.append_system_prompt,
        ),
    )
    try:
        mocks = MockReader(project, package, sources, diagnostics).read(folders_above(folder, top))
        # `claude plugin eval` gives a plugin's own servers to only one arm, so it scores no calls.
        plugin_servers = set(plugin_prefix(package).values())
        mocks_plugin = bool(mocks.servers) and mocks.servers.keys() <= plugin_servers
        skill = replace(skill, mocked_servers=tuple(mocks.servers))
        items: list[Check | RubricItem] = []
        for raw, body, at_grader in _find_graders(folder, file, diagnostics):
            more, source = _read_grader(raw, body, skill, finder, at_grader, mocks_plugin)
            items += more
            if source:
                sources.append(source)
        case = _with_items(case, items, package.name if package else None, folder)
        saved = finder.find(context.history_file, settings) if context.history_file else None
        conversation = Conversation(
            turns=tuple(run.turns),
            user=read_user(run.user, diagnostics.at(folder)),
            history=read_history(saved, diagnostics) if saved else None,
        )
        case = with_stand_ins(case, conversation, mocks, folder)
        fixtures, layout = read_fixtures(context.add_dirs, run.prompt, finder, here)
        scaffold = b""
        if context.scaffold_script:
            script = finder.find(context.scaffold_script, settings)
            scaffold = script_with_its_files(script, top.resolve(), sources, diagnostics)
    except Missing as error:
        return replace(case, skip=str(error), skip_cause=error.cause), sources
    setup = (layout.script(fixtures, skill.root) or b"") + scaffold
    return replace(case, fixtures=fixtures, setup_script=setup or None), sources


def _merged_settings(folder: Path, file: _CaseFile, diagnostics: Diagnostics) -> _Settings:
    """Merge case.yaml, its `execution` section and prompt.md. Each overrides the one before."""
    at_execution = diagnostics.at(folder / "case.yaml", part="execution")
    layers = [file, parse(_Settings, file.execution, at_execution)]
    if (path := folder / "prompt.md").is_file():
        front, body = _read_markdown(path, diagnostics)
        layers.append(parse(_Settings, {} if front is None else front, diagnostics.at(path)))
        if body:
            layers.append(_Settings(prompt=body))
    given = {
        key: getattr(layer, key)
        for layer in layers
        for key in layer.model_fields_set.intersection(_Settings.model_fields)
    }
    run = _Settings.model_validate(given)
    if not run.prompt.strip():
        raise InputError(folder, "there is no prompt. Write it in prompt.md or `execution.prompt`.")
    return run


def _read_markdown(path: Path, diagnostics: Diagnostics) -> tuple[Any, str]:
    written, body, line = split_front_matter(read_text(path, diagnostics))
    return parse_yaml(written, path, line), body.strip()


def _find_graders(
    folder: Path, file: _CaseFile, diagnostics: Diagnostics
) -> list[tuple[Any, str, Diagnostics]]:
    found = [
        (raw, "", diagnostics.at(folder / "case.yaml", part=f"grader {number}"))
        for number, raw in enumerate(file.graders, 1)
    ]
    for path in answer_files(folder):
        if path.parent.name == "graders" and path.parent != folder and path.name[0] != ".":
            is_markdown = path.suffix.lower() == ".md"
            front, body = _read_markdown(path, diagnostics) if is_markdown else (None, "")
            if isinstance(front, dict):
                found.append(({"name": path.stem} | front, body, diagnostics.at(path)))
            else:
                message = "skipped, because a grader must be a .md file with front matter."
                diagnostics.at(path).warn("not-a-grader", message)
    return found


def _with_items(
    case: Case, items: list[Check | RubricItem], plugin: str | None, folder: Path
) -> Case:
    if len(items) > MAX_ITEMS:
        raise InputError(folder, f"more than {MAX_ITEMS} graders. Split the case.")
    if all(item.with_only for item in items if item.weight):
        # Nothing would be left to score, so Claude Code scores them all.
        items = [replace(item, with_only=False) for item in items]
    checks = (
        replace(item, params=item.params | {"plugin": plugin})
        if plugin and item.type.startswith("tool_")
        else item
        for item in items
        if isinstance(item, Check)
    )
    rubric = (item for item in items if isinstance(item, RubricItem))
    return replace(case, checks=tuple(checks), rubric=tuple(rubric))

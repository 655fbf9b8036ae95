"""The schema of checks as users write them. `verifier/checks/` runs them."""

import json
import re
from typing import Annotated, Any, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from harness.grading.verifier.case_file import Params
from harness.grading.verifier.checks.json_schema import check_schema
from harness.grading.verifier.checks.match import compile_pattern
from harness.grading.verifier.checks.targets import NAMES
from harness.grading.verifier.errors import Ungradable
from harness.suites.model.paths import graded_path
from harness.suites.parse.fields import Entry, FilledText, Flag, Several, Text, Weight
from harness.suites.parse.js_regex import UnsupportedPattern, from_javascript

MAX_VOTES = 15
MAX_PATTERN_CHARS = 100_000


def _target(value: Any) -> Any:
    if isinstance(value, dict) and value.get("source", "file") == "file" and value.get("path"):
        return {"source": "file", "path": graded_path(str(value["path"]))}
    if value not in NAMES:
        raise ValueError(f"must be {', '.join(NAMES)}, or {{source: file, path: P}}")
    return value


def as_pattern(value: str) -> str:
    """Return a pattern in Python's syntax. Translate it if it is valid only in JavaScript."""
    if len(value) > MAX_PATTERN_CHARS:
        raise ValueError(f"is longer than {MAX_PATTERN_CHARS:,} characters")
    try:
        compile_pattern(value)
    except Ungradable as error:
        try:
            return from_javascript(value)[0]
        except UnsupportedPattern:
            raise
        except ValueError:
            raise ValueError(str(error)) from error
    return value


def _flags(value: str) -> str:
    if not re.fullmatch(r"[gimsu]*", value):
        raise ValueError("may contain only the letters i, m and s")
    return re.sub("[gu]", "", value)


def _match(value: str) -> str:
    if not re.fullmatch(r"contains|not_contains|count:[0-9]{1,9}", value):
        raise ValueError("must be contains, not_contains or count:N")
    return value


def _schema(value: Any) -> Any:
    if not isinstance(value, dict | bool):
        raise ValueError("must be an inline JSON Schema")
    try:
        json.dumps(value, allow_nan=False)
        check_schema(value)
    except (Ungradable, ValueError) as error:
        raise ValueError(f"cannot be used: {error}") from error
    return value


GradedPath = Annotated[FilledText, AfterValidator(graded_path)]
CheckTarget = Annotated[Any, AfterValidator(_target)]
NonEmptyText = Annotated[Text, Field(min_length=1)]
Pattern = Annotated[NonEmptyText, AfterValidator(as_pattern)]
Flags = Annotated[str, AfterValidator(_flags)]
Match = Annotated[str, AfterValidator(_match)]
Count = Annotated[int, Field(ge=0)]


class Scored(Entry):
    """The fields that every check and rubric item may have."""

    type: Text = ""
    id: Any = None
    name: Any = None
    weight: Weight = 1
    skill_use: Flag | None = None

    def params(self) -> Params:
        """Return the parameters that the author set, as the verifier reads them."""
        shared = {*Scored.model_fields, *(self.model_extra or {})}
        return cast(Params, self.model_dump(exclude=shared, exclude_unset=True, by_alias=True))


class PerTurn(Scored):
    """A check or rubric item that can apply to one turn of a conversation. The prompt is turn 1."""

    turn: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _target_has_turns(self) -> Self:
        target = getattr(self, "target", None) or getattr(self, "focus", None)
        if self.turn and target not in (None, "last_message", "messages", "trace"):
            raise ValueError("`turn` works only with `last_message`, `messages` or `trace`")
        return self


class Judged(PerTurn):
    votes: Annotated[int, Field(ge=1, le=MAX_VOTES)] = 1
    focus: CheckTarget = None


class Answer(PerTurn):
    value: FilledText


class Contains(PerTurn):
    value: NonEmptyText
    ignore_case: Flag = False
    target: CheckTarget = None


class Regex(PerTurn):
    pattern: Pattern
    flags: Flags = ""
    match: Match = "contains"
    target: CheckTarget = None


class Order(PerTurn):
    values: list[NonEmptyText] = Field(default_factory=list)
    patterns: list[Pattern] = Field(default_factory=list)
    flags: Flags = ""
    target: CheckTarget = None

    @model_validator(mode="after")
    def _has_values_or_patterns(self) -> Self:
        if bool(self.values) == bool(self.patterns):
            raise ValueError("needs either `values` or `patterns`")
        return self


class JsonSchema(PerTurn):
    definition: Annotated[Any, AfterValidator(_schema)] = Field(alias="schema")
    target: CheckTarget = None


class FileCreated(Scored):
    path: GradedPath
    exists: Flag = True


class FileContent(Scored):
    path: GradedPath
    value: NonEmptyText = ""
    ignore_case: Flag = False
    pattern: Pattern = ""
    flags: Flags = ""
    match: Match = "contains"
    every: Flag = False

    @model_validator(mode="after")
    def _has_value_or_pattern(self) -> Self:
        if bool(self.value) == bool(self.pattern):
            raise ValueError("needs either `value` or `pattern`")
        if self.model_fields_set & ({"flags", "match"} if self.value else {"ignore_case"}):
            raise ValueError("`ignore_case` needs `value`, and `flags` and `match` need `pattern`")
        return self


class ToolUsed(PerTurn):
    tool: FilledText
    input_match: Pattern = ""
    min: Count = 1
    max: Count | None = None


class _Call(Entry, extra="forbid"):
    tool: FilledText
    input_match: Pattern = ""


ExpectedCall = Annotated[_Call, BeforeValidator(lambda v: {"tool": v} if isinstance(v, str) else v)]


class ToolOrder(PerTurn):
    before: ExpectedCall
    after: ExpectedCall


class SkillUsed(Scored):
    skill: FilledText | None = None
    expected: Flag = True


class ScriptRun(PerTurn):
    script: FilledText


class AgentBlocked(Scored):
    expected: Flag = True


class ScriptCheck(Scored):
    path: FilledText
    args: list[Text] = Field(default_factory=list)
    files: Several[FilledText] = Field(default_factory=list)


class Command(Scored):
    run: FilledText | None = None
    path: FilledText | None = None
    args: list[Text] = Field(default_factory=list)
    expression: FilledText | None = None
    exit_code: int = 0
    prints: Several[Pattern] = Field(default_factory=list)
    in_project: Flag = False

    @model_validator(mode="after")
    def _has_one_program(self) -> Self:
        if [self.run, self.path, self.expression].count(None) != 2:
            raise ValueError("needs one of `run`, `path` and `expression`")
        if re.search(r"(?i)\.(?:ps1|bat|cmd)$", self.path or ""):
            raise ValueError(f"{self.path} is a script for Windows, and sandboxes run Linux")
        return self


SHAPES: dict[str, type[Scored]] = {
    "answer": Answer,
    "contains": Contains,
    "not_contains": Contains,
    "regex": Regex,
    "order": Order,
    "json_schema": JsonSchema,
    "file_created": FileCreated,
    "file_exists": FileCreated,
    "file_content": FileContent,
    "tool_used": ToolUsed,
    "tool_order": ToolOrder,
    "skill_used": SkillUsed,
    "script_run": ScriptRun,
    "agent_blocked": AgentBlocked,
    "script": ScriptCheck,
    "command": Command,
}

"""The schema of checks as users write them. `verifier/checks/` runs them."""

import json
import re
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from harness.grading.verifier.case_file import CHECK_TYPES, Params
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


AnswerMatch = Literal["exact", "appears", "judge"]
CheckTarget = Annotated[Any, AfterValidator(_target)]
NonEmptyText = Annotated[Text, Field(min_length=1)]
Pattern = Annotated[NonEmptyText, AfterValidator(as_pattern)]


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
        if self.turn and target not in (None, "last_message", "answer", "messages", "trace"):
            raise ValueError(
                "`turn` works only with `last_message`, `answer`, `messages` or `trace`"
            )
        return self


class Judged(PerTurn):
    votes: Annotated[int, Field(ge=1, le=MAX_VOTES)] = 1
    focus: CheckTarget = None


class _ToolCall(Entry, extra="forbid"):
    tool: FilledText
    input_match: Pattern = ""


def _tool_call(value: Any) -> Any:
    return {"tool": value} if isinstance(value, str) else value


# How the value of each parameter is validated and converted. `CHECK_TYPES` says which parameters
# each type of check has.
_PARAMETER_TYPES: dict[str, Any] = {
    "target": CheckTarget,
    "value": NonEmptyText,
    "values": list[NonEmptyText],
    "ignore_case": Flag,
    "pattern": Pattern,
    "patterns": list[Pattern],
    "flags": Annotated[str, AfterValidator(_flags)],
    "match": Annotated[str, AfterValidator(_match)],
    "schema": Annotated[Any, AfterValidator(_schema)],
    "path": FilledText,
    "exists": Flag,
    "every": Flag,
    "tool": FilledText,
    "input_match": Pattern,
    "min": Annotated[int, Field(ge=0)],
    "max": Annotated[int, Field(ge=0)],
    "before": Annotated[_ToolCall, BeforeValidator(_tool_call)],
    "after": Annotated[_ToolCall, BeforeValidator(_tool_call)],
    "skill": FilledText,
    "expected": Flag,
    "script": FilledText,
    "args": list[Text],
    "files": Several[FilledText],
    "run": FilledText,
    "expression": FilledText,
    "exit_code": int,
    "prints": Several[Pattern],
    "in_project": Flag,
}


def _check_combination(check: Scored) -> Scored:
    params = check.params()
    if check.type == "order" and bool(params.get("values")) == bool(params.get("patterns")):
        raise ValueError("needs either `values` or `patterns`")
    if check.type == "file_content":
        if ("value" in params) == ("pattern" in params):
            raise ValueError("needs either `value` or `pattern`")
        if params.keys() & ({"flags", "match"} if "value" in params else {"ignore_case"}):
            raise ValueError("`ignore_case` needs `value`, and `flags` and `match` need `pattern`")
    if check.type == "command":
        if len(params.keys() & {"run", "path", "expression"}) != 1:
            raise ValueError("needs one of `run`, `path` and `expression`")
        if re.search(r"(?i)\.(?:ps1|bat|cmd)$", params.get("path", "")):
            raise ValueError(f"{params['path']} is a script for Windows, and sandboxes run Linux")
    return check


def _model(kind: str) -> type[Scored]:
    """Build the model of a type of check from the parameters that the verifier declares for it."""
    params, required = CHECK_TYPES[kind]
    types = dict(_PARAMETER_TYPES)
    if kind == "answer":
        types |= {"value": FilledText, "alternatives": Several[FilledText], "match": AnswerMatch}
    if kind.startswith("file_"):
        types["path"] = Annotated[FilledText, AfterValidator(graded_path)]
    fields: dict[str, Any] = {}
    for key in params.__annotations__:
        if key in types:  # `turn` is in the base class, and loading adds the others.
            name = "definition" if key == "schema" else key  # BaseModel has a method `schema`.
            fields[name] = (types[key], Field(... if key in required else None, alias=key))
    base = PerTurn if "turn" in params.__annotations__ else Scored
    validators: Any = {"combination": model_validator(mode="after")(_check_combination)}
    return create_model(kind, __base__=base, __validators__=validators, **fields)


SHAPES = {kind: _model(kind) for kind in CHECK_TYPES}

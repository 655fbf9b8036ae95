"""The format of `case.json`, which holds everything that is needed to grade a case.

These are TypedDicts because sandboxes have no pydantic. The host validates against the same types.
"""

from __future__ import annotations

from typing import Any

try:
    # Before Python 3.12, pydantic accepts only this TypedDict.
    from typing_extensions import NotRequired, TypedDict
except ImportError:
    from typing import TypedDict


class _TurnParams(TypedDict, total=False):
    turn: int | None


class AnswerParams(_TurnParams, total=False):
    value: str
    alternatives: list[str]
    match: str


def accepted_values(params: AnswerParams) -> list[str]:
    """Return the values of an `answer` check. Any one of them is a right answer."""
    return [params["value"], *params.get("alternatives", [])]


def may_ask_judge(kind: str, params: AnswerParams) -> bool:
    """Return whether the check is a ground truth that goes to the judge, if the run has one."""
    return kind == "answer" and params.get("match") in (None, "judge")


class ContainsParams(_TurnParams, total=False):
    value: str
    ignore_case: bool
    target: str | dict[str, str] | None


class RegexParams(_TurnParams, total=False):
    pattern: str
    flags: str
    match: str
    target: str | dict[str, str] | None


class OrderParams(_TurnParams, total=False):
    values: list[str]
    patterns: list[str]
    flags: str
    target: str | dict[str, str] | None


class JsonSchemaParams(_TurnParams, total=False):
    schema: dict[str, Any] | bool
    target: str | dict[str, str] | None


class FileParams(TypedDict, total=False):
    path: str
    exists: bool


class FileContentParams(TypedDict, total=False):
    path: str
    value: str
    ignore_case: bool
    pattern: str
    flags: str
    match: str
    every: bool


class ToolCall(TypedDict, total=False):
    tool: str
    input_match: str


class ToolUsedParams(_TurnParams, ToolCall, total=False):
    min: int
    max: int | None
    plugin: str


class ToolOrderParams(_TurnParams, total=False):
    before: ToolCall | str
    after: ToolCall | str
    plugin: str


class SkillUsedParams(TypedDict, total=False):
    skill: str  # A suite names one skill, and loading replaces that with all of its `names`.
    expected: bool
    names: list[str]


class ScriptRunParams(_TurnParams, total=False):
    script: str


class AgentBlockedParams(TypedDict, total=False):
    expected: bool
    event: str | None


class ScriptParams(TypedDict, total=False):
    path: str
    args: list[str]
    files: list[str]


class CommandParams(TypedDict, total=False):
    """Loading turns a `command` check into a `script` check, so the verifier never sees these."""

    run: str
    path: str
    args: list[str]
    expression: str
    exit_code: int
    prints: list[str]
    in_project: bool
    files: list[str]


class Params(
    AnswerParams, ContainsParams, RegexParams, OrderParams, JsonSchemaParams, FileParams,
    FileContentParams, ToolUsedParams, ToolOrderParams, SkillUsedParams, ScriptRunParams,
    AgentBlockedParams, ScriptParams, CommandParams,
):  # fmt: skip
    """The parameters of a check of any type."""


CHECK_TYPES: dict[str, tuple[type, list[str]]] = {
    "answer": (AnswerParams, ["value"]),
    "contains": (ContainsParams, ["value"]),
    "not_contains": (ContainsParams, ["value"]),
    "regex": (RegexParams, ["pattern"]),
    "order": (OrderParams, []),
    "json_schema": (JsonSchemaParams, ["schema"]),
    "file_created": (FileParams, ["path"]),
    "file_exists": (FileParams, ["path"]),
    "file_content": (FileContentParams, ["path"]),
    "tool_used": (ToolUsedParams, ["tool"]),
    "tool_order": (ToolOrderParams, ["before", "after"]),
    "skill_used": (SkillUsedParams, ["names"]),
    "script_run": (ScriptRunParams, ["script"]),
    "agent_blocked": (AgentBlockedParams, []),
    "script": (ScriptParams, ["path"]),
    "command": (CommandParams, []),
}
"""This maps each type of check to its parameters and to the names of the required ones."""


class ItemSpec(TypedDict):
    text: str
    weight: float
    skill_use: bool


class CheckSpec(ItemSpec):
    type: str
    params: Params


class RubricSpec(ItemSpec, total=False):
    votes: int
    focus: str | dict[str, str] | None
    reference: str | None
    turn: int | None


class CaseFile(TypedDict):
    format: NotRequired[int]
    prompt: str
    reference: NotRequired[str | None]
    all_or_nothing: NotRequired[bool]
    checks: list[CheckSpec]
    rubric: list[RubricSpec]
    places: NotRequired[list[str]]
    turns: NotRequired[list[str]]
    earlier_conversation: NotRequired[list[dict[str, str]]]
    skill: NotRequired[SkillCopy]


class SkillCopy(TypedDict):
    """The grading scripts' copy of the skill: its folder in `tests/files`, and its sandbox path."""

    folder: str
    mount: str

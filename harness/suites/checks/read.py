"""Converts an assertion in any supported format into checks or a rubric item."""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

from harness.diagnostics import Diagnostics, InputError
from harness.errors import BenchError
from harness.grading.verifier.case_file import Params
from harness.grading.verifier.evidence.collect import clip
from harness.suites.checks.foreign_types import OPERANDS, guessed, looks_like_a_pattern
from harness.suites.checks.schema import SHAPES, Judged, as_pattern
from harness.suites.checks.skill_use import asks_for_skill_use, needs_the_skill
from harness.suites.model.suite import Check, RubricItem, Skill
from harness.suites.parse.fields import TYPO_SIMILARITY, parse, suggest
from harness.suites.parse.values import plain_key, with_plain_keys

PROSE_KEYS = (
    "text", "description", "check", "criteria", "criterion", "assertion", "expectation",
    "statement", "requirement", "rubric", "behavior",
)  # fmt: skip
JUDGED_TYPES = (
    "",
    "rubric",
    "llm",
    "llm_judge",
    "llm_rubric",
    "judge",
    "semantic",
    "qualitative",
    "model_graded",
)
# Each alias is one of our types with defaults. "Content" includes what the agent wrote to files.
_TYPE_ALIASES: dict[str, tuple[str, dict[str, Any]]] = {
    "content_contains": ("contains", {"target": "output"}),
    "content_not_contains": ("not_contains", {"target": "output"}),
    "content_regex": ("regex", {"target": "output"}),
    "ordered_content": ("order", {"target": "output"}),
    "icontains": ("contains", {"ignore_case": True}),
    "file_contains": ("file_content", {}),
}
_KEY_ALIASES = {
    **dict.fromkeys(("max_score", "points"), "weight"),
    **dict.fromkeys(("phrase", "substring", "needle"), "value"),
    "regex": "pattern",
    "file": "path",
}
_IGNORED_KEYS = {
    "trap",
    "note",
    "notes",
    "comment",
    "reason",
    "why",
    "message",
    "label",
    "category",
    "tags",
}


def read_assertion(
    raw: Any, skill: Skill, diagnostics: Diagnostics, *, strict: bool = False
) -> list[Check | RubricItem]:
    """Convert an assertion to checks or a rubric item.

    An invalid check that is only described in words goes to the judge, unless `strict` is set.
    """
    if isinstance(raw, list | bool) or raw is None:
        raise diagnostics.error("must be a sentence or an object.")
    data = with_plain_keys(raw if isinstance(raw, dict) else {"text": str(raw)}, diagnostics.place)
    sentences = (data.pop(key) for key in PROSE_KEYS if isinstance(data.get(key), str))
    prose = "\n".join(dict.fromkeys(filter(None, map(str.strip, sentences))))
    data = {key: value for key, value in data.items() if key not in _IGNORED_KEYS}
    for other, name in _KEY_ALIASES.items():
        if other in data and name not in data:
            data[name] = data.pop(other)
    kind = plain_key(str(data.get("type", "")))
    if kind == "unsupported":
        check = data.get("check", prose)
        kind = check.get("type", next(iter(check), "")) if isinstance(check, dict) else check
        diagnostics.warn(
            "unsupported-check",
            f"the check {clip(str(kind), 80)!r} cannot be run, so it is not scored.",
        )
        return [unsupported(check)]
    if kind in ("content_contains", "content_not_contains", "ordered_content"):
        data = _with_usable_patterns(data, diagnostics)
    if kind in SHAPES or kind in _TYPE_ALIASES:
        try:
            return [_check(d, prose, skill, diagnostics) for d in _normalised(kind, data)]
        except InputError as error:
            # With a pattern or a value, the author meant an exact test and has made a mistake.
            if strict or not prose or any(key in data for key in (*OPERANDS, "schema")):
                raise
            diagnostics.extend(
                [error.as_warning("invalid-check-judged", "The judge decides it from its text.")]
            )
    elif kind not in JUDGED_TYPES or (not kind and ("pattern" in data or "patterns" in data)):
        unknown = f"unknown type {data['type']!r}" if kind else "no `type`"
        if strict and (slip := suggest(kind, SHAPES, TYPO_SIMILARITY)):
            raise diagnostics.error(f"{unknown}. The types are {', '.join(SHAPES)}.{slip}")
        hint = suggest(kind, [*SHAPES, *_TYPE_ALIASES])
        with contextlib.suppress(BenchError):
            if guess := guessed(kind, data, prose):
                entries = _normalised(guess["type"], guess)
                checks = [_check(one, prose, skill, diagnostics.muted()) for one in entries]
                diagnostics.warn(
                    "check-type-guessed", f"{unknown}, so it is run as a {checks[0].type!r} check."
                )
                return list(checks)
        if not prose:
            diagnostics.warn(
                "unknown-check-type",
                f"{unknown}, with no text for the judge, so it is not scored.{hint}",
            )
            return [unsupported(raw)]
        diagnostics.warn(
            "unknown-check-type-judged", f"{unknown}, so the judge decides it from its text.{hint}"
        )
        if operands := {key: data[key] for key in (*OPERANDS, "path") if key in data}:
            prose += f" ({kind}: {json.dumps(operands, ensure_ascii=False)})"
        kind = "unknown"
    if kind not in JUDGED_TYPES:
        data = {key: value for key, value in data.items() if key in Judged.model_fields}
    elif not prose:
        # Some tools put the judge's sentence in `value`, and some authors put it in `name`.
        prose = str(data.pop("value", "") if kind else data.get("name", "")).strip()
        if not kind and " " not in prose:
            prose = ""
    if not prose:
        diagnostics.warn(
            "empty-assertion", "it has no `text` and no type of check, so it is not scored."
        )
        return [unsupported(raw)]
    item = parse(Judged, data, diagnostics, open_ended=True)
    skill_use = asks_for_skill_use(prose, skill) if item.skill_use is None else item.skill_use
    return [
        RubricItem(
            prose, item.weight, skill_use, votes=item.votes, focus=item.focus, turn=item.turn
        )
    ]


def read_phrase(raw: Any, kind: str, skill: Skill, diagnostics: Diagnostics) -> list[Check]:
    """Convert one item of `must_contain` or `must_not_contain` to checks that ignore case."""
    data = dict(raw) if isinstance(raw, dict) else {"value": raw}
    if "regex" in data:
        data["pattern"] = data.pop("regex")
    if (
        isinstance(raw, str)
        and re.search(r"\\[bsdw](?![a-z])|\\b\w+\\b|\w\\[(\[.]|\w\.[*+][^\s;]", raw)
        and looks_like_a_pattern(raw)
    ):
        diagnostics.warn(
            "phrase-as-pattern",
            f"{raw!r} looks like a pattern, so it is tried both as a pattern and as plain text. "
            'Write {"regex": "..."} for a pattern.',
        )
        data = {"pattern": f"{as_pattern(raw)}|{re.escape(raw)}"}
    entries = _normalised(kind, {"ignore_case": True} | data)
    return [_check(one, "", skill, diagnostics) for one in entries]


def unsupported(raw: Any) -> Check:
    """Return an unscored check, so that results still show an assertion that cannot be run."""
    return Check("unsupported", {}, clip(json.dumps(raw, ensure_ascii=False), 300), weight=0)


def _with_usable_patterns(data: dict[str, Any], diagnostics: Diagnostics) -> dict[str, Any]:
    """Escape each invalid pattern, because authors also put plain text such as `**Note**` there."""

    def usable(pattern: Any) -> Any:
        if isinstance(pattern, list):
            return [usable(member) for member in pattern]
        try:
            return as_pattern(pattern) if isinstance(pattern, str) else pattern
        except ValueError as error:
            diagnostics.warn("invalid-pattern", f"{error}. It is matched as plain text.")
            return re.escape(pattern)

    return data | {key: usable(data[key]) for key in ("pattern", "patterns") if key in data}


def _normalised(kind: str, written: dict[str, Any]) -> Iterator[dict[str, Any]]:
    kind, defaults = _TYPE_ALIASES.get(kind, (kind, {}))
    if written.get("turn"):
        defaults = {key: value for key, value in defaults.items() if key != "target"}
    data = defaults | written | {"type": kind}
    if isinstance(data.get("case_sensitive"), bool):
        data["ignore_case"] = not data.pop("case_sensitive")
    for one, many in (("value", "values"), ("pattern", "patterns")):
        if isinstance(data.get(one), list) and many not in data:
            data[many] = data.pop(one)
    if kind in ("file_created", "file_exists", "script") and "value" in data and "path" not in data:
        data["path"] = data.pop("value")
    if kind == "command" and "command" in data and "run" not in data:
        data["run"] = data.pop("command")
    if kind not in ("contains", "not_contains", "regex"):
        yield _with_case_as_flag(data) if kind == "order" or "pattern" in data else data
        return
    operands = [(key, data.pop(key)) for key in ("value", "pattern") if key in data]
    for key in ("value", "pattern"):
        if isinstance(data.get(f"{key}s"), list):
            operands += [(key, member) for member in data.pop(f"{key}s")]
    if not operands:
        yield data
    # A list is one assertion, so its members share one weight.
    if len(operands) > 1 and isinstance(weight := data.get("weight", 1), int | float):
        data["weight"] = min(weight, 10**9) / len(operands)
    for key, operand in operands:
        if key == "value" and kind != "regex":
            yield data | {"value": operand}
        else:
            absent = {"match": "not_contains"} if kind == "not_contains" else {}
            yield _with_case_as_flag(data | absent | {"type": "regex", "pattern": operand})


def _with_case_as_flag(data: dict[str, Any]) -> dict[str, Any]:
    rest = {key: value for key, value in data.items() if key != "ignore_case"}
    return rest | {"flags": f"{rest.get('flags', '')}i"} if data.get("ignore_case") else rest


def _check(data: dict[str, Any], prose: str, skill: Skill, diagnostics: Diagnostics) -> Check:
    kind = data["type"]
    if data.get("turn") is not None and "turn" not in SHAPES[kind].model_fields:
        raise diagnostics.error(f"a check of type {kind} runs after the last turn. Remove `turn`.")
    entry = parse(SHAPES[kind], data, diagnostics)
    params = entry.params()
    if kind == "skill_used":
        params["names"] = names_of(params.pop("skill", skill.name), skill)
    maximum = params.get("max")
    if maximum is not None and params.get("min", 0) > maximum:
        raise diagnostics.error("`min` is above `max`, so it can never pass.")
    skill_use = needs_the_skill(kind, params, skill) if entry.skill_use is None else entry.skill_use
    return Check(kind, params, prose or describe(kind, params), entry.weight, skill_use)


def names_of(name: str, skill: Skill) -> list[str]:
    return sorted(skill.aliases) if name in skill.aliases else [name]


def describe(kind: str, params: Params) -> str:
    shown = {key: value for key, value in params.items() if key not in ("schema", "ignore_case")}
    facts = (f"{key} {json.dumps(value, ensure_ascii=False)}" for key, value in shown.items())
    return f"{kind.replace('_', ' ').capitalize()}: {', '.join(facts)}".removesuffix(": ")[:300]

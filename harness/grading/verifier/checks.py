"""The checks that need no judge. Each returns whether it passed, and the evidence."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, Callable

from . import match
from .answer import holds
from .documents import file_text
from .evidence import Evidence, clip
from .match import CheckResult
from .shell import runs_script
from .targets import compact, paths_matching, target_text

Params = dict[str, Any]
CheckFunction = Callable[[Evidence, Params], CheckResult]
_SAME_TOOLS = {"Task": "Agent"}


def answer(seen: Evidence, params: Params) -> CheckResult:
    return holds(seen.final_answer, params["value"]), clip(seen.final_answer, 300) or "No answer."


def _on_target(test: Callable[[str, Params], CheckResult]) -> CheckFunction:
    def check(seen: Evidence, params: Params) -> CheckResult:
        text = target_text(seen, params.get("target"))
        # A missing file fails even a test that something is absent from it.
        if text is None:
            return False, f"There is no file {params['target']['path']}."
        return test(text, params)

    return check


def _contains(text: str, params: Params) -> CheckResult:
    return match.contains(text, params["value"], ignore_case=params.get("ignore_case", False))


def _not_contains(text: str, params: Params) -> CheckResult:
    found, evidence = _contains(text, params)
    return not found, evidence


def _regex(text: str, params: Params) -> CheckResult:
    mode, _, number = params.get("match", "contains").partition(":")
    count = int(number) if number else None
    found, evidence = match.regex(text, params["pattern"], params.get("flags", ""), count=count)
    return found != (mode == "not_contains"), evidence


def _order(text: str, params: Params) -> CheckResult:
    patterns = params.get("patterns") or [re.escape(value) for value in params["values"]]
    return match.in_order(text, patterns, params.get("flags", ""))


def _json_schema(text: str, params: Params) -> CheckResult:
    try:
        value = match.json_in(text)
    except ValueError as error:
        return False, f"Not checked, since {error}."
    return match.json_schema(value, params["schema"])


def file_created(seen: Evidence, params: Params) -> CheckResult:
    found = paths_matching(params["path"], seen.created)
    evidence = f"Created {_listed(found)}." if found else f"No new file is {params['path']}."
    return bool(found) == params.get("exists", True), evidence


def file_content(seen: Evidence, params: Params) -> CheckResult:
    """Passes if any file that the glob names does, whether or not the agent touched it."""
    test = _regex if "pattern" in params else _contains
    verdict = False, f"There is no file {params['path']}."
    for name in paths_matching(params["path"], seen.files):
        if path := seen.file(name):
            passed, evidence = test(file_text(path), params)
            verdict = passed, f"{name}: {evidence}"
            if passed:
                break
    return verdict


def tool_used(seen: Evidence, params: Params) -> CheckResult:
    calls = len(_calls(seen, params, params.get("plugin")))
    most = params.get("max")
    least = params.get("min", 0 if most == 0 else 1)
    tools = _listed(action["tool"] for action in seen.actions)
    passed = calls >= least and (most is None or calls <= most)
    return passed, f"Matching calls of {params['tool']}: {calls}. Tools used: {tools}."


def tool_order(seen: Evidence, params: Params) -> CheckResult:
    """Both are called, and the first call of `before` precedes the first of `after`."""
    firsts = []
    for side in (params["before"], params["after"]):
        wanted = {"tool": side} if isinstance(side, str) else side
        calls = _calls(seen, wanted, params.get("plugin"))
        if not calls:
            return False, f"No matching call of {wanted['tool']}."
        firsts.append(calls[0] + 1)
    return firsts[0] < firsts[1], f"They are calls {firsts[0]} and {firsts[1]}."


def _calls(seen: Evidence, wanted: Params, plugin: str | None) -> list[int]:
    """The positions of the calls of a tool whose input, as JSON, matches `input_match`."""
    name = _SAME_TOOLS.get(wanted["tool"], wanted["tool"])
    inputs = [
        (position, compact(spelling))
        for position, action in enumerate(seen.actions)
        if _SAME_TOOLS.get(action["tool"], action["tool"]) == name
        for spelling in _spellings(action, plugin)
    ]
    hits = match.matching([text for _, text in inputs], wanted.get("input_match", ""))
    return sorted({position for (position, _), hit in zip(inputs, hits) if hit})


def _spellings(action: dict[str, Any], plugin: str | None) -> list[Any]:
    """Claude Code names a plugin's skill `plugin:skill`, and Codex does not."""
    if action["tool"] != "Skill" or not plugin:
        return [action["input"]]
    skill = str(action["input"].get("skill", ""))
    full = skill if ":" in skill else f"{plugin}:{skill}"
    return [action["input"], {**action["input"], "skill": full}]


def skill_used(seen: Evidence, params: Params) -> CheckResult:
    bare = {name.rpartition(":")[2] for name in params["names"]}
    used = any(name.rpartition(":")[2] in bare for name in seen.skills_loaded)
    return used == params.get("expected", True), f"Skills loaded: {_listed(seen.skills_loaded)}."


def script_run(seen: Evidence, params: Params) -> CheckResult:
    for action in seen.actions:
        command = str(action["input"].get("command", ""))
        if action["tool"] == "Bash" and runs_script(command, params["script"]):
            return True, clip(command, 300)
    return False, "No command ran it."


def agent_blocked(seen: Evidence, params: Params) -> CheckResult:
    """With an `event`, a block at any other does not count."""
    blocks = [
        f"{block.get('event')}: {block.get('reason')}"
        for block in seen.blocked
        if params.get("event") in (None, block.get("event"))
    ]
    evidence = f"Blocked by {_listed(blocks)}" if blocks else "No hook blocked the agent."
    return bool(blocks) == params.get("expected", True), evidence


def unsupported(seen: Evidence, params: Params) -> CheckResult:
    return False, "Not checked: it is of no known type, and has no text for the judge."


def _listed(names: Iterable[str]) -> str:
    return clip(", ".join(dict.fromkeys(names)), 500) or "none"


# `script` is not here, because it runs code and these only read. See main.py.
CHECKS: dict[str, CheckFunction] = {
    "answer": answer,
    "contains": _on_target(_contains),
    "not_contains": _on_target(_not_contains),
    "regex": _on_target(_regex),
    "order": _on_target(_order),
    "json_schema": _on_target(_json_schema),
    "file_created": file_created,
    "file_content": file_content,
    "tool_used": tool_used,
    "tool_order": tool_order,
    "skill_used": skill_used,
    "script_run": script_run,
    "agent_blocked": agent_blocked,
    "unsupported": unsupported,
}

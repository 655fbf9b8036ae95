"""Maps each type of check to a function that returns whether it passed, and the evidence."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any, Callable

from .. import case_file
from ..decision import NO_SUCH_TURN, Decision
from ..errors import Ungradable
from ..evidence.collect import Evidence, clip
from . import match
from . import text as text_checks
from .answer import decide_answer
from .match import CheckResult
from .shell_commands import runs_script
from .targets import compact, files_matching, has_wildcard
from .text import on_target

CheckFunction = Callable[[Evidence, case_file.Params], CheckResult]
_TOOL_ALIASES = {"Task": "Agent"}


def run_check(
    check: case_file.CheckSpec, seen: Evidence, *, has_judge: bool = False
) -> Decision | case_file.RubricSpec:
    """Return the check's verdict, or a rubric item if only the judge can decide it."""
    turn = check["params"].get("turn")
    view = seen.at_turn(turn, alone=True) if turn else seen
    if view is None:
        return Decision(False, NO_SUCH_TURN.format(turn), "check")
    try:
        if check["type"] == "answer":
            return decide_answer(view, check, has_judge=has_judge)
        if check["type"] not in CHECKS:
            raise Ungradable(f"this verifier has no check of type {check['type']!r}")
        passed, evidence = CHECKS[check["type"]](view, check["params"])
    except Ungradable as error:
        return Decision(None, str(error))
    return Decision(passed, evidence, None if check["type"] == "unsupported" else "check")


def file_created(seen: Evidence, params: case_file.FileParams) -> CheckResult:
    space, glob = seen.workspace, params["path"]
    found = files_matching(seen, glob, space.created)
    if not found:
        space.require_collected(glob, space.path(glob))
        # A path without a wildcard may name a folder, or pass through a link to a folder.
        node = None if has_wildcard(glob) else space.find(glob)
        if node and node.kind == "folder":
            found = files_matching(seen, f"{glob}/", space.created)[:3]
        elif node and any(space.nodes[space.path(name)] is node for name in space.created):
            found = [glob]
    evidence = f"Created {_listed(found)}." if found else f"No new file is {glob}."
    return bool(found) == params.get("exists", True), evidence


def file_exists(seen: Evidence, params: case_file.FileParams) -> CheckResult:
    space, glob = seen.workspace, params["path"]
    if not has_wildcard(glob) and space.find(glob):
        found = [glob]
    else:
        found = files_matching(seen, glob, space.files)
    if not found:
        space.require_collected(glob, space.path(glob))
    evidence = f"Found {_listed(found)}." if found else f"There is no {glob}."
    return bool(found) == params.get("exists", True), evidence


def tool_used(seen: Evidence, params: case_file.ToolUsedParams) -> CheckResult:
    calls = len(_matching_calls(seen, params, params.get("plugin")))
    most = params.get("max")
    least = params.get("min", 0 if most == 0 else 1)
    tools = _listed(action["tool"] for action in seen.actions)
    passed = calls >= least and (most is None or calls <= most)
    return passed, f"Matching calls of {params['tool']}: {calls}. Tools used: {tools}."


def tool_order(seen: Evidence, params: case_file.ToolOrderParams) -> CheckResult:
    """Pass if both tools were called, and `before` was first called earlier than `after`."""
    firsts = []
    for side in (params["before"], params["after"]):
        wanted = case_file.ToolCall(tool=side) if isinstance(side, str) else side
        calls = _matching_calls(seen, wanted, params.get("plugin"))
        if not calls:
            return False, f"No matching call of {wanted['tool']}."
        firsts.append(calls[0] + 1)
    return firsts[0] < firsts[1], f"They are calls {firsts[0]} and {firsts[1]}."


def _matching_calls(seen: Evidence, wanted: case_file.ToolCall, plugin: str | None) -> list[int]:
    """Return the positions of the tool's calls whose input, as JSON, matches `input_match`."""
    seen.require_all_steps()
    name = _TOOL_ALIASES.get(wanted["tool"], wanted["tool"])
    inputs = [
        (position, compact(variant))
        for position, action in enumerate(seen.actions)
        if _TOOL_ALIASES.get(action["tool"], action["tool"]) == name
        for variant in _input_variants(action, plugin)
    ]
    hits = match.matching([text for _, text in inputs], wanted.get("input_match", ""))
    return sorted({position for (position, _), hit in zip(inputs, hits) if hit})


def _input_variants(action: dict[str, Any], plugin: str | None) -> list[Any]:
    """Return a tool call's input, plus a copy that names the skill `PLUGIN:SKILL` if it applies."""
    # Claude Code adds this prefix to a plugin's skills, and Codex does not.
    if action["tool"] != "Skill" or not plugin:
        return [action["input"]]
    skill = str(action["input"].get("skill", ""))
    full = skill if ":" in skill else f"{plugin}:{skill}"
    return [action["input"], {**action["input"], "skill": full}]


def skill_used(seen: Evidence, params: case_file.SkillUsedParams) -> CheckResult:
    seen.require_all_steps()
    bare = {name.rpartition(":")[2] for name in params["names"]}
    used = any(name.rpartition(":")[2] in bare for name in seen.skills_loaded)
    return used == params.get("expected", True), f"Skills loaded: {_listed(seen.skills_loaded)}."


def script_run(seen: Evidence, params: case_file.ScriptRunParams) -> CheckResult:
    seen.require_all_steps()
    for action in seen.actions:
        command = str(action["input"].get("command", ""))
        if action["tool"] == "Bash" and runs_script(command, params["script"]):
            return True, clip(command, 300)
    return False, "No command ran it."


def agent_blocked(seen: Evidence, params: case_file.AgentBlockedParams) -> CheckResult:
    """Check whether a hook blocked the agent. With `event`, only blocks at that event count."""
    blocks = [
        f"{block.get('event')}: {block.get('reason')}"
        for block in seen.blocked
        if params.get("event") in (None, block.get("event"))
    ]
    evidence = f"Blocked by {_listed(blocks)}" if blocks else "No hook blocked the agent."
    return bool(blocks) == params.get("expected", True), evidence


def unsupported(seen: Evidence, params: case_file.Params) -> CheckResult:
    return False, "Not checked: it is of no known type, and has no text for the judge."


def _listed(names: Iterable[str]) -> str:
    return clip(", ".join(dict.fromkeys(names)), 500) or "none"


# `script` checks run code, and `answer` checks may need the judge, so they are not listed here.
CHECKS: dict[str, CheckFunction] = {
    "contains": on_target(text_checks.contains),
    "not_contains": on_target(partial(text_checks.contains, wanted=False)),
    "regex": on_target(text_checks.regex),
    "order": on_target(text_checks.order),
    "json_schema": on_target(text_checks.json_schema),
    "file_created": file_created,
    "file_exists": file_exists,
    "file_content": text_checks.file_content,
    "tool_used": tool_used,
    "tool_order": tool_order,
    "skill_used": skill_used,
    "script_run": script_run,
    "agent_blocked": agent_blocked,
    "unsupported": unsupported,
}

"""Hides the loading of a skill, so that outcome items get the same evidence in both arms.

Only tools and paths decide what is hidden. All that the agent did and said stays, including its
runs of the skill's scripts.
"""

from __future__ import annotations

import copy
import posixpath
from collections.abc import Iterator
from typing import Any

from .collect import Evidence, actions_of, sub_agent_of
from .skill_commands import BlindScript, is_search_result
from .skill_files import SkillFiles, SkillRecord

Json = dict[str, Any]

_SKILL_TOOLS = ("Skill", "skill", "activate_skill")
_READ_TOOLS = ("Read", "Grep", "Glob", "LS")
_PATH_KEYS = ("file_path", "absolute_path", "path", "paths")
_FOLDER_KEYS = ("workdir", "dir_path", "cwd")
_COMMAND_KEYS = ("command", "cmd")
# Claude Code writes these around a skill's text, and around the report of a forked skill.
_INJECTION_START = "Base directory for this skill: "
_FORK_REPORT_START = " completed (forked execution).\n\nResult:\n"


def without_skill(seen: Evidence) -> Evidence:
    # Another runner leaves no record, and then the workspace says where the agent worked.
    record: SkillRecord = {"workdir": seen.workspace.workdir, "places": seen.workspace.places}
    record.update(seen.skill_record)
    return seen.with_trajectory(blind_trajectory(seen.trajectory, record))


def blind_trajectory(trajectory: Json, record: SkillRecord) -> Json:
    """Return a copy without the loading and reading of skills. `extra` stays as it is."""
    blind, skills = copy.deepcopy(trajectory), SkillFiles(record)
    steps = blind["steps"] = list(_blind_steps(blind["steps"], skills))
    prompt = record.get("prompt")
    if prompt and steps and str(steps[0].get("message")).endswith(prompt):
        steps[0]["message"] = prompt
    _renumber(steps)
    if "total_steps" in (blind.get("final_metrics") or {}):
        blind["final_metrics"]["total_steps"] = len(steps)
    return blind


def _blind_steps(steps: list[Json], skills: SkillFiles) -> Iterator[Json]:
    # For each agent, this counts the skills that its last step loaded and whose text is still due.
    loads: dict[str | None, int] = {}
    for number, step in enumerate(steps):
        owner, calls = sub_agent_of(step), list(step.get("tool_calls") or [])
        if step["source"] == "agent":
            reports = list(_fork_reports(step))
            succeeded = (call for call in calls if not (call.get("extra") or {}).get("failed"))
            loads[owner] = sum(map(_loads_a_skill, succeeded)) - len(reports)
            _blind_calls(step, skills)
            if not calls or any(map(step.get, ("tool_calls", "message", "reasoning_content"))):
                yield step
            yield from reports
        elif number and _is_injected(step, skills, follows_a_load=loads.get(owner, 0) > 0):
            loads[owner] = loads.get(owner, 0) - 1
        else:
            yield step


def _loads_a_skill(call: Json) -> bool:
    return actions_of(call)[0]["tool"] in _SKILL_TOOLS


def _is_injected(step: Json, skills: SkillFiles, *, follows_a_load: bool) -> bool:
    """Return whether a step is a skill's text that the agent's runtime gave to the model."""
    message = str(step.get("message") or "")
    if message.startswith(_INJECTION_START):
        return True
    bodies = (text.partition("\n---")[2].strip() or text.strip() for text in skills.instructions)
    holds_a_skill = any(body and f"\n{body}\n" in f"\n{message}\n" for body in bodies)
    return step["source"] == "system" and (follows_a_load or holds_a_skill)


def _fork_reports(step: Json) -> Iterator[Json]:
    """Yield what each skill that ran as a sub-agent reported, because that is work."""
    for call in filter(_loads_a_skill, step.get("tool_calls") or []):
        for result in _results_of(call, step):
            _, is_forked, report = str(result.get("content")).partition(_FORK_REPORT_START)
            if is_forked:
                yield {"source": "agent", "message": report, "extra": {"sub_agent": "agent"}}


def _results_of(call: Json, step: Json) -> list[Json]:
    results = (step.get("observation") or {}).get("results", [])
    return [one for one in results if one.get("source_call_id") == call.get("tool_call_id")]


def _blind_calls(step: Json, skills: SkillFiles) -> None:
    for call in list(step.get("tool_calls") or []):
        results = _results_of(call, step)
        if _loads_a_skill(call) or not _keep_the_work(call, results, skills):
            step["tool_calls"].remove(call)
            for result in results:
                step["observation"]["results"].remove(result)
    if not step.get("tool_calls"):
        step.pop("tool_calls", None)
    if not (step.get("observation") or {}).get("results"):
        step.pop("observation", None)


def _keep_the_work(call: Json, results: list[Json], skills: SkillFiles) -> bool:
    """Remove any reading of a skill from a call and its results. Return whether work is left."""
    action, extra = actions_of(call)[0], call.get("extra") or {}
    arguments, given = call["arguments"], action["input"]
    # A call that printed a SKILL.md also has a `Skill` action.
    if extra.get("actions"):
        extra["actions"] = [one for one in extra["actions"] if one["tool"] != "Skill"]
    if action["tool"] in _READ_TOOLS:
        return _keep_the_search(action, results, skills)
    command = next((given[key] for key in _COMMAND_KEYS if key in given), None)
    if action["tool"] not in ("Bash", "bash", "exec_command") or not isinstance(command, str):
        return True
    folder = next((str(arguments[key]) for key in _FOLDER_KEYS if arguments.get(key)), ".")
    script = BlindScript(command, skills.resolve(folder, skills.workdir), skills)
    for holder in (arguments, given):
        holder.update({key: script.text for key in _COMMAND_KEYS if key in holder})
    for result in results:
        if isinstance(result.get("content"), str):
            result["content"] = script.output(result["content"])
    if script.ended_on_reading and extra.get("failed"):
        extra["failed"] = False
    return bool(script.text or not command)


def _keep_the_search(action: Json, results: list[Json], skills: SkillFiles) -> bool:
    given = action["input"]
    named = next((given[key] for key in _PATH_KEYS if given.get(key)), None)
    if action["tool"] == "Read":
        named = named or given.get("include")
    written = named if isinstance(named, list) else [named or "."]
    roots = [skills.resolve(str(path), skills.workdir) for path in written]
    pattern = str(given.get("pattern") or "") if action["tool"] == "Glob" else ""
    if all(skills.owns(skills.resolve(pattern, root)) for root in roots):
        return False
    start = posixpath.dirname(pattern.partition("*")[0])
    is_wide = any(skills.is_above_a_skill(skills.resolve(start, root)) for root in roots)
    for result in results if is_wide and action["tool"] != "Read" else ():
        lines = str(result.get("content") or "").split("\n")
        kept = (line for line in lines if not is_search_result(line, skills.workdir, skills))
        result["content"] = "\n".join(kept)
    return True


def _renumber(steps: list[Json]) -> None:
    """Number steps and calls again, because a gap would show that something was removed."""
    count = 0
    for number, step in enumerate(steps, 1):
        step["step_id"] = number
        calls = [(call, _results_of(call, step)) for call in step.get("tool_calls") or []]
        for call, results in calls:
            count += 1
            call["tool_call_id"] = f"call_{count}"
            for result in results:
                result["source_call_id"] = f"call_{count}"

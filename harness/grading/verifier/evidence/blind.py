"""Hides the loading of a skill, so that outcome items get the same evidence in both arms.

Only tools and paths decide what is hidden. All that the agent did and said stays, including its
runs of the skill's scripts.
"""

from __future__ import annotations

import copy
import posixpath
import re
from collections.abc import Iterator
from typing import Any

from .collect import Evidence, actions_of, sub_agent_of
from .printed import Printed
from .saved_output import saved_names
from .skill_commands import blind_command, is_search_result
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
# A tool may put a path and a line number before a line that it shows.
_LINE_LABEL = re.compile(r"(?:\S*?[:-])??\s*\d+[:\t→-]|\S*?:")


def without_skill(seen: Evidence) -> Evidence:
    # Another runner leaves no record, and then the workspace says where the agent worked.
    record: SkillRecord = {"workdir": seen.workspace.workdir, "places": seen.workspace.places}
    record.update(seen.skill_record)
    return seen.with_trajectory(blind_trajectory(seen.trajectory, record))


def without_skill_lines(seen: Evidence) -> Evidence:
    """Return the evidence without each line of a tool's result that a skill's file also has."""
    texts = filter(None, seen.skill_record.get("files", {}).values())
    own = {line.strip() for text in texts for line in text.split("\n")} - {""}

    def is_own(line: str) -> bool:
        label = _LINE_LABEL.match(line)
        return line.strip() in own or bool(label and line[label.end() :].strip() in own)

    trajectory = copy.deepcopy(seen.trajectory)
    for step in trajectory["steps"]:
        for result in (step.get("observation") or {}).get("results", []):
            lines = str(result.get("content") or "").split("\n")
            result["content"] = "\n".join(line for line in lines if not is_own(line))
    return seen.with_trajectory(trajectory)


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
    hider = _CallHider(skills)
    for number, step in enumerate(steps):
        owner, calls = sub_agent_of(step), list(step.get("tool_calls") or [])
        if step["source"] == "agent":
            reports = list(_fork_reports(step))
            succeeded = (call for call in calls if not (call.get("extra") or {}).get("failed"))
            loads[owner] = sum(map(_loads_a_skill, succeeded)) - len(reports)
            hider.hide_in(step)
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


class _CallHider:
    """Removes the reading of skills from the calls of each step in turn."""

    def __init__(self, skills: SkillFiles) -> None:
        self._skills = skills
        self._folder = self._shown_folder = skills.workdir
        """Where Claude Code's shell is, and where the calls that were kept say that it is."""
        self._saved: dict[str, list[Printed]] = {}
        """The skill's text in each saved result that also holds work, by the file's name."""

    def hide_in(self, step: Json) -> None:
        for call in list(step.get("tool_calls") or []):
            results = _results_of(call, step)
            output = "".join(str(result.get("content") or "") for result in results)
            saved = saved_names(call, output)
            if not _loads_a_skill(call) and self._keep_the_work(call, results, step, saved):
                continue
            if _FORK_REPORT_START not in output:
                self._skills.saved_results.update(saved)
            step["tool_calls"].remove(call)
            for result in results:
                step["observation"]["results"].remove(result)
        if not step.get("tool_calls"):
            step.pop("tool_calls", None)
        if not (step.get("observation") or {}).get("results"):
            step.pop("observation", None)

    def _keep_the_work(self, call: Json, results: list[Json], step: Json, saved: list[str]) -> bool:
        """Remove any reading of a skill from a call and its results. Return whether it did work."""
        action, extra = actions_of(call)[0], call.get("extra") or {}
        # A call that printed a SKILL.md also has a `Skill` action.
        if extra.get("actions"):
            extra["actions"] = [one for one in extra["actions"] if one["tool"] != "Skill"]
        texts = [result for result in results if isinstance(result.get("content"), str)]
        named = str(call["arguments"])
        printed = [one for name, found in self._saved.items() if name in named for one in found]
        for result in texts:
            for one in printed:
                result["content"] = one.parts_removed_from(result["content"])
        if action["tool"] in _READ_TOOLS:
            return _keep_the_search(action, results, self._skills)
        if action["tool"] not in ("Bash", "bash", "exec_command"):
            return True
        # Only the main shell of Claude Code starts each command where the last one ended.
        is_lasting = call["function_name"] == "Bash" and not sub_agent_of(step)
        own = self._hide_in_command(call, texts, is_lasting=is_lasting)
        if own is not None:
            self._saved.update(dict.fromkeys(saved, printed + own))
        return own is not None

    def _hide_in_command(
        self, call: Json, results: list[Json], *, is_lasting: bool
    ) -> list[Printed] | None:
        """Return what a shell command printed of a skill, or None if it did no work."""
        skills, arguments, given = self._skills, call["arguments"], actions_of(call)[0]["input"]
        command = next((given[key] for key in _COMMAND_KEYS if key in given), None)
        if not isinstance(command, str):
            return []
        start = self._folder if is_lasting else skills.workdir
        folder = next((str(arguments[key]) for key in _FOLDER_KEYS if arguments.get(key)), ".")
        output = results[0]["content"] if results else ""
        blind = blind_command(command, output, skills.resolve(folder, start), skills)
        if is_lasting and not (call.get("extra") or {}).get("failed"):
            is_inside = f"{blind.folder}/".startswith(f"{skills.workdir}/")
            self._folder = blind.folder if is_inside else skills.workdir
        if blind.text is None:
            return None
        for holder in (arguments, given):
            holder.update({key: blind.text for key in _COMMAND_KEYS if key in holder})
        for result in results[:1]:
            result["content"] = blind.output
        if is_lasting:
            # A hidden command changed the folder, so the next one says where it starts.
            if start != self._shown_folder and not command.startswith("cd /"):
                arguments["cwd"] = start
            self._shown_folder = self._folder
        return blind.printed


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

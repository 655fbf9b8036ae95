"""Recognises the checks whose parameters name the Skill tool or a skill's files.

They need the full trajectory. Otherwise a guard such as "never calls Skill" could not fail.
"""

from __future__ import annotations

import re

from ..case_file import CheckSpec, ToolCall
from ..evidence.collect import Evidence
from ..evidence.skill_files import INSTRUCTIONS


def is_about_loading(check: CheckSpec, seen: Evidence) -> bool:
    kind, params = check["type"], check["params"]
    if kind == "tool_used":
        return _names_a_skill(params, seen)
    if kind == "tool_order":
        return any(_names_a_skill(call, seen) for call in (params["before"], params["after"]))
    if params.get("target") == "trace":
        sought = [params.get("value", ""), params.get("pattern", "")]
        text = " ".join([*sought, *params.get("values", ()), *params.get("patterns", ())])
        # A skill's other files are not enough here, because its SKILL.md may mention them.
        return any(name in text.replace("\\", "") for name in ('"Skill"', INSTRUCTIONS))
    return kind == "skill_used"


def _names_a_skill(call: ToolCall | str, seen: Evidence) -> bool:
    if isinstance(call, str):
        return call == "Skill"
    pattern = call.get("input_match", "").replace(r"\b", " ").replace("\\", "")
    named = set(re.findall(r"[\w.-]+/?", pattern))
    # A name that the workspace also has may well mean the workspace's file.
    in_workspace = _names([*seen.workspace.nodes, *seen.workspace.deleted])
    own = _names(list(seen.skill_record.get("files", ()))) - in_workspace
    return call["tool"] == "Skill" or not named.isdisjoint({INSTRUCTIONS, "skills/", *own})


def _names(paths: list[str]) -> set[str]:
    """Return the names of the files in the paths, and those of their folders with a slash."""
    split = [path.split("/") for path in paths]
    return {names[-1] for names in split} | {f"{name}/" for names in split for name in names[:-1]}

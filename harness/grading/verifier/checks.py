"""The checks that need no judge. Each returns whether it passed, and the evidence."""

from __future__ import annotations

from typing import Any, Callable

from .answer import holds
from .evidence import Evidence, clip
from .shell import runs_script


def answer(seen: Evidence, params: dict[str, Any]) -> tuple[bool, str]:
    return holds(seen.final_answer, params["value"]), clip(seen.final_answer, 300) or "No answer."


def skill_used(seen: Evidence, params: dict[str, Any]) -> tuple[bool, str]:
    used = any(name in params["names"] for name in seen.skills_loaded)
    return used, f"Skills loaded: {', '.join(seen.skills_loaded) or 'none'}."


def script_run(seen: Evidence, params: dict[str, Any]) -> tuple[bool, str]:
    for action in seen.actions:
        command = str(action["input"].get("command", ""))
        if action["tool"] == "Bash" and runs_script(command, params["script"]):
            return True, clip(command, 300)
    return False, "No command ran it."


CHECKS: dict[str, Callable[[Evidence, dict[str, Any]], tuple[bool, str]]] = {
    "answer": answer,
    "skill_used": skill_used,
    "script_run": script_run,
}

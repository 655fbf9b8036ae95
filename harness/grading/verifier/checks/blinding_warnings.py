"""Warns if the verdict of an outcome check turns on the loading or the text of a skill."""

from __future__ import annotations

from ..case_file import CheckSpec
from ..decision import Decision
from ..evidence.blind import without_skill_lines
from ..evidence.collect import Evidence, clip
from .about_loading import is_about_loading
from .registry import run_check

_TOOL_CHECKS = ("tool_used", "tool_order")
_ADVICE = 'If this check is about using the skill, set "skill_use": true.'


def blinding_warning(check: CheckSpec, passed: bool, full: Evidence, blind: Evidence) -> str | None:
    on_trace = check["params"].get("target") == "trace"
    if check["skill_use"] or not (on_trace or check["type"] in _TOOL_CHECKS):
        return None
    name = repr(clip(check["text"], 200))
    if is_about_loading(check, full):
        if not (passed and _differs(check, passed, blind)):
            return None
        return (
            f"{name} passed only because a skill was loaded or read. It counts as an outcome, so "
            f"it can give a lift without any work. {_ADVICE}"
        )
    if _differs(check, passed, full):
        verdict, otherwise = ("passed", "fail") if passed else ("failed", "pass")
        return (
            f"{name} {verdict}, but would {otherwise} if the loading and reading of skills "
            f"counted. Checks of the outcome do not see those steps. {_ADVICE}"
        )
    if passed and on_trace and _differs(check, passed, without_skill_lines(blind)):
        return (
            f"{name} passed only because of a line in a tool's result that is also a line of the "
            "skill's files. The agent may only have read it. Check the answer or a file instead "
            f"of the trace. {_ADVICE}"
        )
    return None


def _differs(check: CheckSpec, passed: bool, seen: Evidence) -> bool:
    other = run_check(check, seen)
    return isinstance(other, Decision) and other.passed not in (None, passed)

"""Hides the loading of a skill, so that outcome items get the same evidence in both arms."""

from __future__ import annotations

from ..case_file import CheckSpec
from .collect import Evidence


def without_skill(seen: Evidence) -> Evidence:
    return seen


def is_about_loading(check: CheckSpec) -> bool:
    return check["type"] == "skill_used"

"""The result type and the helpers that the readers of other tools' suites share."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness.suites.parse.safe_walk import project_root, within_project
from harness.suites.parse.values import Json, listed


@dataclass
class Translation:
    tool: str
    cases: list[tuple[Path, Json]]
    """Each case in the `evals.json` format, with the file that it came from."""
    skill_name: str | None = None


def checked_path(suite: Path, path: Path) -> Path:
    """Return a path that `suite` names, or raise if it is outside the project or the skill."""
    project = project_root(suite.parent)
    within_project(path, project if project != suite.parent.resolve() else project.parent)
    return path


def skip_reason(needs: dict[str, Any]) -> str | None:
    """Return a reason to skip a case if it uses any of these unsupported features."""
    what = next((name for name, wanted in needs.items() if wanted), None)
    return what and f"it needs {what}, which is not supported"


def helper_files(grader: Json) -> Json:
    """Return the `files` of a grader. The key is ours, and names what the grader's script needs."""
    return {"files": grader["files"]} if grader.get("files") else {}


def command_check(run: str, exit_code: Any, phrases: Any, patterns: Any) -> Json:
    """Build a check that runs a command, and looks for phrases and patterns in its output."""
    prints = [re.escape(str(phrase)) for phrase in listed(phrases)] + listed(patterns)
    return {"type": "command", "run": run, "exit_code": exit_code, "prints": prints}

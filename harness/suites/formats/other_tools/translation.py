"""Another tool's suite, translated into the cases of `evals.json`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.suites.parse.safe_walk import project_root, within_project
from harness.suites.parse.values import Json


@dataclass
class Translation:
    tool: str
    cases: list[tuple[Path, Json]] = field(default_factory=list)
    """Each with the file that it came from."""
    skill_name: str | None = None


def beside(suite: Path, path: Path) -> Path:
    """A file that `suite` names. It may lie anywhere in the project, or in the suite's skill."""
    project = project_root(suite.parent)
    within_project(path, project if project != suite.parent.resolve() else project.parent)
    return path


def lacking(needs: dict[str, Any]) -> str | None:
    """Why a case is skipped, if it has any of these."""
    what = next((name for name, wanted in needs.items() if wanted), None)
    return what and f"it needs {what}, which is not supported"

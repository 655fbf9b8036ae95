"""Render a trial's office files and web pages, so that they are graded as a person sees them."""

from pathlib import Path

from harness.results.store import TrialPaths
from harness.runs.trial.context import RunContext
from harness.tasks.read import Task


async def render_files(
    context: RunContext, task: Task, paths: TrialPaths, stored: TrialPaths, *, for_judge: bool
) -> dict[str, Path | bytes]:
    """Fill `paths.renderings`, and return its files by their names in that folder."""
    return {}

"""Writes a finished run's HTML page and history entry, and keeps reports out of the skill."""

from pathlib import Path

from harness.errors import BenchError
from harness.reports import history
from harness.reports.formats import write_page
from harness.results.model import Run
from harness.suites.model.suite import Suite
from harness.utils.files import OUTPUT_MARKER


def publish(run: Run) -> None:
    """Write the run's page into its folder, and add a run that measured a lift to the history."""
    if not run.folder:
        return
    write_page(run, run.folder)
    if run.manifest.kind == "skill-eval":
        history.record(run)


def refuse_reports_in_skill(output_dir: Path, suite: Suite) -> None:
    """Raise BenchError if reports written to `output_dir` would be installed with the skill.

    A folder that we create is marked as output, which hides it from agents. An existing folder
    is hidden only if it has that mark or is part of the suite.
    """
    folder, root, evals = output_dir.resolve(), suite.skill.root.resolve(), suite.folder.resolve()
    marked = any((parent / OUTPUT_MARKER).exists() for parent in (folder, *folder.parents))
    in_suite = evals != root and folder.is_relative_to(evals)
    if folder.exists() and folder.is_relative_to(root) and not (marked or in_suite):
        raise BenchError(
            f"--output-dir {output_dir} is part of the skill, so later agents could read the "
            "answers in its reports. Name a new folder, or one outside the skill."
        )

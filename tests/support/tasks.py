"""Generate a task from a skill on disk, as a run does."""

from harness.diagnostics import Diagnostics
from harness.suites.load import load_suite
from harness.tasks.generate import TaskOptions, write_tasks
from harness.tasks.read import read_task


def task_of(skill, arm="with-skill", **options):
    """Return the task of the suite's first case."""
    folder = skill.with_name(f"{skill.name}-tasks")
    options = TaskOptions(arms=(arm,), **options)
    return read_task(write_tasks(load_suite(skill), folder, options, Diagnostics())[0])

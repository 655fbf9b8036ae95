"""Tell the verifier how to recognise the skill in a trajectory."""

from harness.tasks.read import Task


def skill_record(task: Task) -> bytes:
    return b"{}"

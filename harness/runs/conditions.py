"""The cache keys that decide whether a stored trial, or its grade, is still valid."""

import json
from dataclasses import dataclass

from harness.results.model import Slot
from harness.tasks.read import Task
from harness.utils.files import digest, files_under, tree_digest


@dataclass(frozen=True)
class Conditions:
    """Digests of everything outside the task directory that affects a trial."""

    agents: dict[tuple[str, str], str]
    """One digest for each agent and model that can run. A regrade has none."""
    judge: str | None
    """It is None if no model grades, even if one plays users and mocks."""
    grading_scope: str | None
    document_readers: str
    stand_in_model: str
    """The model that plays users and mocks."""

    def inputs_key(self, slot: Slot, task: Task) -> str:
        """Return a digest of everything that could change what the agent does."""
        facts = [self.agents[slot.agent, slot.model], task.inputs_digest]
        if task.plays_parts:
            facts.append(self.stand_in_model)
        return digest_of(*facts)

    def grading_key(self, task: Task) -> str:
        """Return a digest of everything that could change the grade of the same work."""
        tests, judge = tree_digest(files_under(task.tests)), task.uses_judge and self.judge
        return digest_of(tests, judge, self.grading_scope, self.document_readers)


def digest_of(*facts: object) -> str:
    return digest(json.dumps(facts).encode())

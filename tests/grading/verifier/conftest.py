import json

import pytest

from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from tests.support.tools import write_files
from tests.support.trajectories import trajectory_of


@pytest.fixture
def trial(tmp_path):
    """Evidence of an agent that made `calls`, each (tool, input) or (tool, input, output)."""

    def make(answer="", calls=(), created=None, fixtures=None, prompt="Do it.", **extra):
        workspace = write_files(tmp_path / "workspace", (fixtures or {}) | (created or {}))
        workspace.mkdir(exist_ok=True)
        trajectory = trajectory_of(answer, calls, prompt, **extra)
        files = Workspace.of_folder(workspace, {"created": list(created or {})})
        return Evidence(trajectory, files, asked=prompt)

    return make


class Judge:
    """Gives the replies in turn, and the last one for ever. A list of verdicts is a valid reply."""

    def __init__(self, *replies):
        self.replies, self.requests = list(replies), []

    def __call__(self, request):
        reply = self.replies[min(len(self.requests), len(self.replies) - 1)]
        self.requests.append(request)
        if isinstance(reply, str):
            return reply
        items = [{"id": n, "evidence": f"saw {ok}", "passed": ok} for n, ok in enumerate(reply, 1)]
        return json.dumps({"items": items})

    @property
    def documents(self):
        return [json.loads(request["messages"][1]["content"]) for request in self.requests]


@pytest.fixture
def judge_says():
    return Judge

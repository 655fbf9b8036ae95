"""Real GEPA and the real command, with stand-ins for the sandboxed agent and the provider.

The agent passes case `cN` if the SKILL.md that it was given holds the word that the case needs.
"""

import asyncio
import json
import os

import pytest
import typer
from typer.testing import CliRunner

from harness.cli.commands.skills_improve import improve as command
from harness.errors import BenchError
from harness.evolve.candidate import skill_text
from harness.gateway.metering.record import ProviderFailure, Record, record_call
from harness.gateway.metering.tokens import Tokens
from harness.gateway.providers import litellm_client
from harness.results.model import StopReason, TrialResult
from harness.results.store import load_run
from harness.runs import evaluate as runs
from tests.reports.made_up import graded, item
from tests.support.tools import Done

TOKENS_A_CALL = 10_000


class World:
    def __init__(self):
        self.trials, self.questions, self.replies = [], [], []
        self.needs = lambda case: "carefully"
        self.fault = lambda slot, text: None

    def says(self, *parts):
        self.replies += [f"<new_text>{p}</new_text>" if isinstance(p, str) else p for p in parts]

    async def call(self, record, model):
        async with record_call(record, model, 0) as call:
            call.answered, call.tokens, call.list_price = True, Tokens(input=TOKENS_A_CALL), 0.01

    async def complete(self, model, request, record):
        await self.call(record, model.name)
        self.questions.append(request["messages"][0]["content"])
        reply = self.replies.pop(0) if self.replies else "No idea."
        if isinstance(reply, BaseException):
            raise reply
        return reply if isinstance(reply, dict) else {"choices": [{"message": {"content": reply}}]}

    async def evaluate(self, plan, observer):
        manifest, store = plan.manifest, plan.store
        store.save(manifest)
        observer.started(manifest, len(plan.pending))
        for slot in plan.pending:
            observer.trial_started(slot)
            try:
                fields = await self._trial(plan, slot)
            except asyncio.CancelledError:
                manifest.stop_reason, manifest.stopped = StopReason.INTERRUPTED, "interrupted"
                break
            usual = {"status": "graded", "ending": "finished", "agent_ending": "finished"}
            result = TrialResult(**slot.model_dump(), **usual | fields)
            with store.drafting() as paths:
                store.keep(paths, result)
            observer.trial_ended(result)
            if result.ending == "over-budget":
                manifest.stopped = result.error
                break
        store.save(manifest)
        return load_run(store.folder, manifest)

    async def _trial(self, plan, slot):
        old = slot.arm == "baseline"
        text = (
            plan.tasks.earlier.skill.files["SKILL.md"].decode() if old else skill_text(plan.suite)
        )
        self.trials.append((slot.task_name, text))
        try:
            await self.call(Record(budget=plan.budget), slot.model)
        except ProviderFailure as failure:
            return {"status": "error", "ending": "over-budget", "error": str(failure)}
        passed = self.needs(slot.task_name) in text
        return self.fault(slot, text) or graded(
            item(passed, f"Feedback on {slot.task_name}"),
            item("load me" in text, "Reads SKILL.md", skill_use=True),
        )


@pytest.fixture
def world(monkeypatch, tmp_path):
    made = World()
    monkeypatch.setattr(runs, "evaluate", made.evaluate)
    monkeypatch.setattr(litellm_client, "complete", made.complete)
    monkeypatch.setitem(os.environ, "OPENAI_API_KEY", "none")
    monkeypatch.setitem(os.environ, "OPENAI_BASE_URL", "http://127.0.0.1:9/v1")
    monkeypatch.chdir(tmp_path)
    return made


@pytest.fixture
def skill_of(make_skill):
    def make(count, **more):
        cases = [
            {"id": f"c{n}", "question": f"Question q{n}?", "ground_truth": f"{9100 + n}"}
            for n in range(count)
        ]
        return make_skill(cases, **more)

    return make


@pytest.fixture
def improve(world):
    app = typer.Typer()
    app.command()(command)

    def run(skill, *arguments, as_json=True):
        flags = ["--agent", "codex", "--model", "gpt-5.1", *["--json"] * as_json]
        done = CliRunner().invoke(app, [str(skill), *flags, *map(str, arguments)])
        if isinstance(done.exception, BenchError):
            return Done(2, "", str(done.exception))
        assert done.exception is None or isinstance(done.exception, SystemExit), done.exc_info
        assert not as_json or json.loads(done.stdout)
        return Done(done.exit_code, done.stdout, done.stderr)

    return run

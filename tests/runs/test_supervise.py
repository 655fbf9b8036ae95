"""Agents that misbehave, played by shell scripts in a real sandbox."""

import json
import time

import pytest

from harness.agents.registry import find_agent
from harness.gateway.record import Call, Fault, ProviderFailure, Record
from harness.results.endings import RULES, Ending
from harness.runs.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.supervise import Supervisor
from harness.sandboxes.base import Job
from harness.secrets import Secrets
from harness.suites.load import load_suite
from harness.tasks.generate import TaskOptions, write_tasks
from harness.tasks.task import read_task


def result(**fields):
    return (
        f"echo '{json.dumps({'type': 'result', 'subtype': 'success', 'result': '7421', **fields})}'"
    )


@pytest.fixture
async def follow(bubblewrap, make_skill, tmp_path, real_agents):
    task = read_task(
        write_tasks(load_suite(make_skill()), tmp_path / "tasks", TaskOptions(), [])[0]
    )
    sandbox = choose_sandbox("bubblewrap", SandboxRequest("test"), [])
    await sandbox.open(50_000)

    async def run(script, *calls):
        supervisor = Supervisor(
            task, find_agent("claude-code").transcript("Go."), Record(list(calls)), Secrets()
        )
        async with sandbox.start(
            Job(sandbox.verifier_image(), ["sh", "-c", script]), supervisor.output
        ) as process:
            return await supervisor.follow(process)

    return run


async def test_an_agent_that_answers_and_never_exits_is_ended_promptly(follow):
    began = time.monotonic()
    assert (await follow(f"{result()}; sleep 200")).ending == Ending.FINISHED
    assert time.monotonic() - began < 10


async def test_an_exit_of_0_after_a_rate_limit_is_an_outage(follow):
    limited = Call("m", open=False, failure=ProviderFailure(Fault.TRANSIENT, "HTTP 429"))
    outcome = await follow(result(is_error=True, result="API Error: 429"), limited)
    assert (outcome.ending, outcome.rule.graded) == (Ending.PROVIDER_OUTAGE, False)


async def test_an_agent_that_only_talks_of_an_outage_is_graded(follow):
    outcome = await follow(
        result(result="API Error: 429 rate limit"), Call("m", open=False, answered=True)
    )
    assert outcome.rule.graded


async def test_a_flood_of_output_is_cut_off(follow):
    outcome = await follow("cat /dev/zero")
    assert (outcome.ending, outcome.cause) == (
        Ending.LIMIT_REACHED,
        "the agent printed over 64 MiB",
    )


def test_the_table_covers_every_ending_and_grades_no_error():
    assert set(RULES) == set(Ending)
    assert all(rule.graded == (rule.status != "error") for rule in RULES.values())

"""Agents that misbehave, played by shell scripts in a real sandbox."""

import hashlib
import json
import time

import pytest

from harness.agents.claude_code.agent import ClaudeCode
from harness.diagnostics import Diagnostics
from harness.gateway.metering.record import Call, Fault, ProviderFailure, Record
from harness.redaction import Secrets
from harness.results.endings import RULES, Ending
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.trial.stand_ins import Dialogue, StandIns
from harness.runs.trial.supervise import Supervisor
from harness.sandboxes.base import Job
from harness.stand_ins.actor import Actor
from harness.stand_ins.mocks import MockService
from harness.stand_ins.user import User
from harness.suites.load import load_suite
from harness.suites.model.conversation import Conversation
from harness.tasks.generate import TaskOptions, write_tasks
from harness.tasks.read import read_task


class Script(ClaudeCode):
    def resume(self, command, session_id):
        return command


def result(**fields):
    return (
        f"echo '{json.dumps({'type': 'result', 'subtype': 'success', 'result': '7421', **fields})}'"
    )


@pytest.fixture
async def follow(bubblewrap, make_skill, tmp_path, real_agents):
    task = read_task(
        write_tasks(load_suite(make_skill()), tmp_path / "tasks", TaskOptions(), Diagnostics())[0]
    )
    sandbox = choose_sandbox("bubblewrap", SandboxRequest("test"), [])
    await sandbox.open(50_000)

    async def run(script, *calls, turns=()):
        agent, record, actor = Script(), Record(list(calls)), Actor(None, Record())
        user = User(Conversation(turns=turns), "Go.", actor)
        mocks = MockService(task.mocks, actor)
        stand_ins = StandIns(task, actor, mocks, Dialogue(agent, user) if turns else None)
        run.transcript = agent.transcript("Go.")
        supervisor = Supervisor(task, run.transcript, record, Secrets(), stand_ins)
        job = stand_ins.added_to(
            Job(sandbox.verifier_image(), ["sh", "-c", script]), 0, "", "/agent"
        )
        async with sandbox.start(job, supervisor.output) as process:
            return await supervisor.follow(process)

    return run


async def test_an_agent_that_answers_and_never_exits_is_ended_promptly(follow):
    began = time.monotonic()
    assert (await follow(f"{result()}; sleep 200")).ending == Ending.FINISHED
    assert time.monotonic() - began < 10


async def test_an_agent_that_lingers_after_a_turn_still_gets_the_next(follow):
    script = f"test -e seen || {{ touch seen; {result(result='first')}; sleep 200; }}; {result()}"
    assert (await follow(script, turns=["More."])).ending == Ending.FINISHED
    answers = [turn.final_answer for turn in (*follow.transcript.earlier_turns, follow.transcript)]
    assert answers == ["first", "7421"]


async def test_a_message_stays_text_whatever_it_holds(follow):
    message = "$(touch x) `id` \\n ' \" %s é\n\n" * 20_000
    script = """printf '{"type": "result", "result": "%s"}\\n' "$(sha256sum | cut -c-64)" """
    await follow(script, turns=[message])
    assert follow.transcript.final_answer == hashlib.sha256(message.encode()).hexdigest()


async def test_a_crash_in_a_later_turn_is_an_error_and_not_the_earlier_answer(follow):
    script = f"test -e seen && {{ echo broke >&2; exit 7; }}; touch seen; {result()}"
    outcome = await follow(script, turns=["More.", "Never sent."])
    assert (outcome.ending, outcome.cause) == (
        Ending.AGENT_FAILED,
        "the agent failed: exit 7: broke",
    )
    assert len(follow.transcript.earlier_turns) == 1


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

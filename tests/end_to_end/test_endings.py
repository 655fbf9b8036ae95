"""An outage is not a zero, and the agent's own failure is."""

import json
import os
import pkgutil
import secrets
import signal
import subprocess
import time
from dataclasses import replace

import pytest

from harness import api
from tests.support import tools
from tests.support.tools import (
    BENCH,
    BOTH_AGENTS,
    processes_with,
    run_then_tell,
    stored,
    wait_until,
)

TWO_CASES = [{"id": name, "question": f"Code {name}?", "ground_truth": "7421"} for name in "ab"]


def endings(done):
    return [(t["status"], t["reward"], stored(t, "result.json")["ending"]) for t in done.trials()]


def test_a_rate_limit_is_an_error_outside_the_lift(evaluate, make_skill, model):
    server = model(
        [{"when": {"prompt": "Code b"}, "status": 429, "retry_after": 0}, {"say": "7421"}]
    )
    done = evaluate(make_skill(TWO_CASES), server, *BOTH_AGENTS, "--no-baseline")
    assert (done.code, done.json["complete"]) == (3, False)
    assert (
        endings(done) == [("graded", 1, "finished")] * 2 + [("error", None, "provider-outage")] * 2
    )
    assert all("HTTP 429" in trial["error"] for trial in done.trials(case="b"))
    assert [row["with_skill"] for row in done.json["lifts"]] == [1, 1]


def test_an_unknown_model_is_an_error(evaluate, make_skill, model):
    done = evaluate(make_skill(), model([{"status": 404}]), "--no-baseline")
    assert endings(done) == [("error", None, "provider-refused")]


def test_a_dropped_stream_is_survived(evaluate, make_skill, model):
    rules = [
        {"when": {"model": name}, "say": "wrong", "cut": True, "times": 1}
        for name in ("claude", "gpt")
    ]
    done = evaluate(make_skill(), model([*rules, {"say": "7421"}]), *BOTH_AGENTS, "--no-baseline")
    assert endings(done) == [("graded", 1, "finished")] * 2


def test_waiting_for_the_provider_is_not_the_agents_time(evaluate, make_skill, model):
    server = model([{"status": 429, "retry_after": 7, "times": 1}, {"say": "7421"}])
    done = evaluate(make_skill(), server, "--no-baseline", "--timeout", "6")
    assert endings(done) == [("graded", 1, "finished")]


def test_a_rejected_key_stops_the_run_and_keeps_what_finished(evaluate, make_skill, model):
    server = model([{"say": "7421", "times": 1}, {"status": 401}])
    done = evaluate(make_skill(TWO_CASES), server, "--concurrency", "1", "--runs", "5")
    assert done.code == 3
    assert [trial["status"] for trial in done.trials()] == ["graded", "error"] + ["skipped"] * 18
    assert "ANTHROPIC_API_KEY" in done.json["stopped"]


def test_the_agents_own_timeout_counts(evaluate, make_skill, model, sandbox_name):
    word = f"200.{secrets.randbelow(10**9)}"
    server = model(
        run_then_tell(
            f"(setsid sleep {word} &); echo 7421; python3 -c 'import time; time.sleep(200)'"
        )
    )
    done = evaluate(
        make_skill(),
        server,
        *BOTH_AGENTS,
        "--no-baseline",
        "--timeout",
        "8",
        "--sandbox",
        sandbox_name,
    )
    assert (done.code, endings(done)) == (0, [("timeout", 0, "timed-out")] * 2)
    assert processes_with(word) == []


def test_a_stalled_provider_is_not_the_agents_timeout(evaluate, make_skill, model):
    done = evaluate(
        make_skill(), model([{"say": "7421", "delay": 60}]), "--no-baseline", "--timeout", "6"
    )
    assert endings(done) == [("error", None, "provider-outage")]


def test_a_timeout_with_no_answer_fails_a_check_that_something_is_absent(
    evaluate, make_skill, model
):
    skill = make_skill([{"question": "Go.", "must_not_contain": ["Heron"]}])
    done = evaluate(skill, model(run_then_tell("sleep 100")), "--no-baseline", "--timeout", "6")
    assert endings(done) == [("timeout", 0, "timed-out")]


def test_a_hang_after_a_fault_that_was_survived_is_the_agents_timeout(evaluate, make_skill, model):
    rules = [
        {"say": "wrong", "cut": True, "times": 1},
        {"run": "sleep 100", "times": 1},
        {"say": "7421"},
    ]
    done = evaluate(make_skill(), model(rules), "--no-baseline", "--timeout", "12")
    assert (endings(done), done.trials()[0]["attempts"]) == ([("timeout", 0, "timed-out")], 1)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"say": "7421", "slow": 60}, "no first reply"),
        ({"run": "true", "delay": 2}, "the model took"),
    ],
)
def test_a_slow_model_is_not_the_agents_timeout(evaluate, make_skill, model, rule, cause):
    done = evaluate(make_skill(), model([rule]), *BOTH_AGENTS, "--no-baseline", "--timeout", "20")
    assert (done.code, endings(done)) == (3, [("error", None, "provider-slow")] * 2)
    assert all(cause in t["error"] and "--timeout" in t["error"] for t in done.trials())


@pytest.fixture
def run_api(make_skill, model, real_agents, bubblewrap, tmp_path):
    def run(change=lambda case: case, **options):
        suite = api.load_suite(make_skill(TWO_CASES))
        suite = replace(suite, cases=(change(suite.cases[0]), suite.cases[1]))
        chosen = api.Options(agents=["codex"], jobs_dir=tmp_path / "jobs", **options)
        return api.evaluate(suite, chosen, environ=model([{"say": "7421"}]).env)

    return run


def test_a_set_up_script_that_fails_runs_once_and_costs_its_own_case_alone(run_api):
    failing = b"echo no database $RANDOM$RANDOM >&2; exit 4"
    run = run_api(lambda case: replace(case, setup_script=failing), runs=5)
    broken, healthy = ([t for t in run.trials if t.task_name == name] for name in "ab")
    assert (run.manifest.stopped, [t.rewards.reward for t in healthy]) == (None, [1] * 10)
    [(ending, attempts, error)] = {(t.ending, t.attempts, t.error) for t in broken}
    assert (ending, attempts) == ("setup-failed", 1)
    assert error.startswith("case a: the set-up script failed with exit code 4: no database")


@pytest.mark.parametrize(
    "place", ["harness.runs.trial.attempt.take_snapshot", "harness.runs.trial.grade.run_scripts"]
)
@pytest.mark.parametrize("error", [TimeoutError("too late"), KeyError("too late")])
def test_a_failure_of_ours_is_named_and_costs_its_trial_alone(run_api, monkeypatch, place, error):
    real, left = pkgutil.resolve_name(place), [error]

    async def fail_once(*arguments, **named):
        if left:
            raise left.pop()
        return await real(*arguments, **named)

    monkeypatch.setattr(place, fail_once)
    run = run_api(runs=1, baseline=False)
    [lost] = [trial for trial in run.trials if not trial.counts]
    assert (run.manifest.stopped, lost.ending) == (None, "harness-failed")
    assert f"{type(error).__name__}: {error}" in lost.problem
    assert run_api(resume=True).complete


def test_fresh_still_holds_when_a_run_is_resumed(evaluate, make_skill, model):
    server = model([{"say": "7421", "times": 4}, {"status": 401, "times": 1}, {"say": "7421"}])

    def run(*flags):
        done = evaluate(make_skill(TWO_CASES), server, "--agent=codex", "--concurrency=1", *flags)
        return done.code, len(done.trials(cached=True))

    assert [run(), run("--fresh"), run("--resume"), run()] == [(0, 0), (3, 0), (0, 0), (0, 2)]


def test_a_killed_agent_is_tried_again_and_then_an_error(evaluate, make_skill, model):
    [trial] = evaluate(
        make_skill(), model(run_then_tell("kill -9 $CLAUDE_PID")), "--no-baseline"
    ).trials()
    result = stored(trial, "result.json")
    assert (trial["reward"], result["ending"], result["attempts"]) == (None, "agent-failed", 2)


def test_a_judge_that_never_finishes_its_reply_leaves_the_trial_ungraded(
    evaluate, make_skill, model
):
    reply = {"say": '{"items": ['}
    skill = make_skill([{"question": "Go.", "expected_behavior": ["Answers"]}])
    done = evaluate(
        skill,
        model([{"when": {"model": "judge"}, **reply}]),
        "--no-baseline",
        "--judge",
        "openai/judge",
    )
    assert (done.code, endings(done)) == (3, [("error", None, "verifier-failed")])
    assert "judge" in stored(done.trials()[0], "result.json")["verifier_error"]


def test_a_skill_that_the_agent_does_not_list_is_an_error(evaluate, make_skill, model):
    done = evaluate(
        make_skill(files={"SKILL.md": "No front matter."}),
        model(),
        "--agent",
        "codex",
        "--no-baseline",
    )
    assert endings(done) == [("error", None, "skill-not-listed")]


@pytest.fixture
def busy_run(make_skill, model, sandbox_name, real_agents, tmp_path):
    """A run with one trial finished and another writing files in the background."""
    word = f"0.0{secrets.randbelow(10**9)}1"
    loop = f"(setsid sh -c 'while :; do date >> busy; sleep {word}; done' &); python3 -c 'import time; time.sleep(200)'"
    server = model([{"when": {"prompt": "Code a"}, "say": "7421"}, *run_then_tell(loop)])
    command = [
        BENCH,
        "skills",
        "eval",
        make_skill(TWO_CASES),
        "--json",
        "--runs",
        "1",
        "--no-baseline",
    ]
    (scratch := tmp_path / "scratch").mkdir()
    process = subprocess.Popen(
        [*command, "--sandbox", sandbox_name, "--concurrency", "1"],
        cwd=tmp_path,
        env=os.environ | server.env | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
    )
    wait_until(lambda: processes_with(word), 180)
    yield process, word
    process.kill()
    process.communicate()


def containers_of_the_run(request, tmp_path, **options):
    [run] = tmp_path.glob("jobs/skill-eval/launch/runs/*")
    return request.getfixturevalue("engine").containers.list(
        filters={"label": f"skill-lift.run={run.name}"}, ignore_removed=True, **options
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_finished_trials_and_leaves_nothing(
    busy_run, sandbox_name, request, tmp_path, number
):
    process, word = busy_run
    if sandbox_name == "docker":
        assert len(containers_of_the_run(request, tmp_path)) >= 2
    began = time.monotonic()
    process.send_signal(number)
    report = json.loads(process.communicate(timeout=30)[0])
    assert time.monotonic() - began < 10
    assert (process.returncode, report["complete"]) == (130, False)
    assert [(t["status"], t["reward"]) for t in report["trials"]] == [
        ("graded", 1),
        ("skipped", None),
    ]
    assert processes_with(word) == []
    assert not [*tmp_path.glob("scratch/bench-sandbox-*"), *tmp_path.rglob(".draft-*")]
    if sandbox_name == "docker":
        assert containers_of_the_run(request, tmp_path, all=True) == []


def test_after_kill_9_the_sandboxes_end_by_themselves(busy_run, sandbox_name, request, tmp_path):
    process, word = busy_run
    process.kill()
    wait_until(lambda: not processes_with(word))
    if sandbox_name == "docker":
        wait_until(lambda: not containers_of_the_run(request, tmp_path))


def test_a_closed_pipe_costs_no_trial(make_skill, model, real_agents, bubblewrap, tmp_path):
    command = '"$0" skills eval "$1" --runs 1 --agent codex 2>&1 | true; exit ${PIPESTATUS[0]}'
    env = os.environ | model([{"say": "7421"}]).env
    done = tools.run_command(["bash", "-c", command, tools.BENCH, make_skill()], tmp_path, env)
    results = [json.loads(p.read_bytes()) for p in tmp_path.glob("jobs/*/*/codex/*/*/result.json")]
    assert (done.code, [result["rewards"]["reward"] for result in results]) == (0, [1, 1])


def test_a_command_that_reads_the_answer_fails_when_there_is_none(evaluate, make_skill, model):
    checks = [
        {"type": "command", "expression": '"sorry" not in output'},
        {"type": "command", "run": "! grep -q sorry"},
        {"type": "command", "run": "test -e made"},
    ]
    skill, server = (
        make_skill([{"question": "Go.", "checks": checks}]),
        model([{"run": "touch made; sleep 99"}]),
    )
    [trial] = evaluate(skill, server, "--agent=codex", "--no-baseline", "--timeout=6").trials()
    assert (trial["ending"], [i["passed"] for i in trial["items"]]) == (
        "timed-out",
        [False, False, True],
    )

"""`--runs auto`, adding runs, and paying once."""

import shlex

import pytest

from benchmarks.prompt_cache import PromptCache
from tests.support.tools import BOTH_AGENTS, run_then_tell

CODEX = ("--agent", "codex")
READS = run_then_tell("cat /skills/launch/SKILL.md")


def cases(count, **grading):
    grading = grading or {"ground_truth": "7421"}
    return [{"id": f"c{n}", "question": f"Code {n}?", **grading} for n in range(count)]


@pytest.fixture
def run(bench, real_agents, bubblewrap):
    return lambda skill, server, *flags: bench("skills", "eval", skill, *flags, env=server.env)


def test_each_model_stops_when_it_is_settled(run, make_skill, model):
    server = model([{"when": {"model": "blind"}, "say": "7421"}, *READS])
    skill = make_skill(cases(3, must_contain=["7421", "74", "42", "21"]))
    flags = [*CODEX, "--model", "gpt-5.1", "--model", "gpt-5.1-blind", "--runs", "auto", "--json"]
    done = run(skill, server, *flags)
    assert [(lift["verdict"], lift["negligible"], lift["k"]) for lift in done.json["lifts"]] == [
        ("helps", False, 2),
        ("inconclusive", True, 5),
    ]
    assert (done.code, done.json["complete"], len(done.trials())) == (0, True, 42)
    assert "up to 156 in all" in done.err

    server.requests.clear()
    again = run(skill, server, "--resume", "--json")
    assert (again.json["lifts"], server.requests) == (done.json["lifts"], [])

    second = run(skill, server, *flags)
    reused = second.trials(arm="baseline")
    first = {trial["origin"]: trial["run"] for trial in done.trials(arm="baseline")}
    assert {trial["origin"]: trial["run"] for trial in reused} == first
    assert (len(reused), second.json["since_last_run"]) == (21, None)


def test_a_budget_stops_it_and_resuming_goes_on_in_rounds(run, make_skill, model):
    server, skill = model([{"say": "7421", "input_tokens": 10_000}]), make_skill(cases(3))
    flags = [*CODEX, "--runs", "auto", "--margin", "0.3", "--json", "--concurrency", "2"]
    cut = run(skill, server, *flags, "--max-tokens", "140000")
    assert (cut.code, cut.json["manifest"]["runs"]) == (3, 3)
    done = run(skill, server, "--resume", "--json")
    assert (done.code, done.json["lifts"][0]["negligible"], len(done.trials())) == (0, True, 30)
    assert (len(server.requests), done.json["method"]["false_verdicts"]) == (30, 0.05)


def test_an_open_verdict_prints_the_command_that_adds_runs(bench, run, make_skill, model):
    server, skill = model(READS), make_skill([*cases(2), {"prompt": "?", "files": ["gone"]}])
    first = run(skill, server, *CODEX, "--runs=1")
    assert "inconclusive" in first.out
    assert "from 4% to at most 8%" in " ".join(first.err.split())
    command = shlex.split(first.err.partition("the new ones:\n  bench ")[2].splitlines()[0])
    paid, runs = len(server.requests), int(command[-1])
    done = bench(*command, "--json", env=server.env)
    assert (done.code, done.json["lifts"][0]["verdict"]) == (0, "helps")
    assert (len(server.requests), done.json["method"]["false_verdicts"]) == (paid * runs, 0.08)
    assert {t["status"] for t in done.trials(case="case-002")} == {"skipped"}
    assert "can only add" in run(skill, server, "--resume", "--runs", "1").err
    assert run(skill, server, "--resume").code == 0


def test_a_fixed_run_can_go_on_under_auto(run, make_skill, model):
    server, skill = model(READS), make_skill(cases(3))
    run(skill, server, *CODEX, "--runs", "1")
    done = run(skill, server, "--resume", "--runs", "auto", "--json")
    assert (done.json["lifts"][0]["verdict"], len(done.trials())) == ("helps", 12)
    assert done.json["method"]["false_verdicts"] == 0.09


def test_after_an_edit_the_change_is_shown(run, make_skill, model):
    server, skill = model(READS), make_skill(cases(4))
    assert "Since the last run" not in run(skill, server, *CODEX, "--runs", "1").out
    (skill / "SKILL.md").write_text((skill / "SKILL.md").read_text().replace("7421", "1"))
    said = " ".join(run(skill, server, *CODEX, "--runs", "1").out.split())
    assert "regression. On 4 unchanged cases" in said.partition("Since the last run")[2]
    assert "changed by -1.00" in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--runs", "some"], "a whole number or auto"),
        (["--runs", "0"], "--runs: must be greater"),
        (["--runs", "auto", "--no-baseline"], "needs a baseline"),
        (["--margin", "10"], "--margin: must be less than 1"),
    ],
)
def test_bad_flags(bench, make_skill, flags, cause):
    done = bench("skills", "eval", make_skill(), "--dry-run", *flags)
    assert (done.code, cause in done.err) == (2, True)


def test_trials_that_start_together_find_their_prefix_cached(run, make_skill, model):
    server = model([{"say": "7421", "delay": 2}])
    cache = PromptCache(2)
    server.listeners.append(cache)
    flags = [*BOTH_AGENTS, "--runs", "1", "--concurrency", "12", "--json"]
    done = run(make_skill(cases(3)), server, *flags)
    assert (done.code, cache.calls.total(), sorted(cache.cold.values())) == (0, 12, [1, 2])

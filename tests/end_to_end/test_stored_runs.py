"""Reusing, resuming and regrading what earlier runs stored, and comparing versions."""

import json
import os
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.support.tools import answer_of, forked, stored, wait_until, write_files

LOADS = [
    {"when": {"turn": 0, "skill": "launch"}, "load_skill": "launch"},
    {"say": "So: {{output}}"},
]
CASE = {"id": "a", "question": "Code?", "ground_truth": "7421"}
CODEX = ["--agent", "codex"]


def baseline_requests(server):
    return [seen for seen in server.requests if "- launch:" not in json.dumps(seen.body)]


def edit(skill):
    with (skill / "SKILL.md").open("a", encoding="utf-8") as file:
        file.write("More.\n")


def test_an_edit_to_the_skill_costs_only_its_own_arm(evaluate, make_skill, model):
    server, skill = model(LOADS), make_skill([CASE])

    def run(*flags):
        server.requests.clear()
        done = evaluate(skill, server, *CODEX, *flags)
        assert not any(trial["cached"] for trial in done.trials(arm="with-skill"))
        return done.trials(arm="baseline"), len(baseline_requests(server))

    run("--runs", "2")
    edit(skill)
    trials, calls = run("--runs", "2")
    assert ([t["cached"] for t in trials], calls) == ([True, True], 0)

    # Two trials and their two copies are still two samples.
    trials, calls = run("--runs", "3")
    assert ([t["cached"] for t in trials], calls) == ([True, True, False], 1)
    assert len({stored(trial, "result.json")["origin"] for trial in trials}) == 3

    make_skill([CASE | {"ground_truth": "So"}])
    [trial], calls = run()
    assert (trial["cached"], trial["reward"], calls) == (True, 1, 0)
    assert run("--fresh")[1] == 1


def test_a_baseline_expires_after_a_week(evaluate, make_skill, model):
    server, skill = model(LOADS), make_skill([CASE])
    [trial] = evaluate(skill, server, *CODEX).trials(arm="baseline")
    aged = stored(trial, "result.json") | {
        "ran_at": (datetime.now(UTC) - timedelta(days=7, hours=1)).isoformat()
    }
    write_files(Path(trial["dir"]), {"result.json": aged})
    assert evaluate(skill, server, *CODEX).trials(arm="baseline")[0]["cached"] is False


def test_resume_runs_only_what_errored_and_refuses_a_change(evaluate, make_skill, model, bench):
    skill = make_skill([CASE, CASE | {"id": "b", "question": "Other?"}, CASE | {"id": "left-out"}])
    first = evaluate(
        skill, model([{"when": {"prompt": "Other"}, "status": 400}, *LOADS]), *CODEX, "--case", "?"
    )
    assert [t["status"] for t in first.trials()] == ["graded", "graded", "error", "error"]

    server = model(LOADS)
    resume = ["skills", "eval", skill, "--resume", "--json"]
    assert "another `timeout`" in bench(*resume, "--timeout", "9", env=server.env).err
    done = bench(*resume, env=server.env)
    assert (done.code, done.json["run_dir"]) == (0, first.json["run_dir"])
    assert [t["dir"] for t in done.trials()] == [t["dir"] for t in first.trials()]
    assert (done.json["lifts"][0]["lift"], len(server.requests)) == (1, 3)

    make_skill([CASE, CASE | {"id": "b"}])
    assert "The suite has changed" in bench(*resume, env=server.env).err
    edit(skill)
    refused = bench(*resume, env=server.env)
    assert (refused.code, "The skill has changed" in refused.err) == (2, True)


def test_resume_only_grades_a_trial_whose_grading_failed(evaluate, make_skill, model):
    skill = make_skill([{"question": "Go.", "expected_behavior": ["Answers"]}])
    server = model(
        [{"when": {"model": "judge"}, "status": 500, "retry_after": 0, "times": 6}],
        [{"item": ".", "pass_if": ""}],
    )
    flags = [*CODEX, "--no-baseline", "--judge", "openai/judge", "--judge-votes", "3"]
    [failed] = evaluate(skill, server, *flags).trials()
    assert (failed["status"], failed["reward"], "judge" in failed["error"]) == ("error", None, True)
    server.requests.clear()
    [trial] = evaluate(skill, server, *flags, "--resume").trials()
    assert (trial["reward"], trial["cached"], trial["items"][0]["votes"]) == (1, False, [True] * 3)
    assert [seen.body["model"] for seen in server.requests] == ["judge"] * 3


def test_two_runs_share_a_folder_but_not_a_run(make_skill, model, evaluate, tmp_path):
    skill, slow = make_skill([CASE]), model([{"say": "7421", "delay": 100}])
    command = [forked("bench"), "skills", "eval", skill, *CODEX, "--runs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | slow.env) as other:
        wait_until(lambda: slow.requests, 90)
        refused = evaluate(skill, slow, *CODEX, "--resume")
        beside = evaluate(skill, model(LOADS), *CODEX)
        other.terminate()
    assert (refused.code, "still going in another process" in refused.err) == (2, True)
    assert (beside.code, len(beside.trials()), other.returncode) == (0, 2, 130)
    assert len(list(tmp_path.glob("jobs/skill-eval/launch/runs/*/run.json"))) == 2


def test_regrade_runs_no_agent_and_keeps_the_old_grades(evaluate, make_skill, model, bench):
    server = model(LOADS)
    first = evaluate(make_skill([CASE, CASE | {"id": "b"}]), server, *CODEX)
    server.requests.clear()
    make_skill([CASE | {"ground_truth": "So"}, CASE | {"id": "b", "question": "A new prompt"}])
    done = bench("regrade", "--json")
    assert (done.code, server.requests) == (0, [])
    assert [(t["case"], t["reward"], t["status"]) for t in done.trials()] == [
        ("a", 1, "graded")
    ] * 2 + [("b", None, "skipped")] * 2
    assert done.json["manifest"]["regraded_from"] == Path(first.json["run_dir"]).name
    assert (
        stored(first.trials(case="a", arm="baseline")[0], "result.json")["rewards"]["reward"] == 0
    )


@pytest.mark.parametrize("reference", ["HEAD", "zz-newer-name"])
def test_an_earlier_version_is_the_baseline_under_any_name(
    evaluate, make_skill, model, tmp_path, reference
):
    cases = [CASE | {"id": f"c{n}", "ground_truth": f"word{n}"} for n in range(2)]
    text = "---\nname: {}\ndescription: Codes.\n---\n{}"
    skill = make_skill(cases, {"SKILL.md": text.format("launch", "word0")})
    write_files(
        tmp_path / "zz-newer-name",
        {"SKILL.md": text.format("launch", "word0"), "evals/evals.json": cases},
    )
    git = ["git", "-C", tmp_path, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Old"]):
        subprocess.run([*git, *arguments], check=True)
    write_files(skill, {"SKILL.md": text.format("launch", "word0 word1")})

    server = model(
        [
            {"when": {"turn": 0}, "run": "cat /skills/launch/SKILL.md; echo; ls /skills/*"},
            {"say": "{{output}}"},
        ]
    )
    done = evaluate(skill, server, *CODEX, "--baseline-skill", reference)
    [row] = done.json["lifts"]
    assert (row["with_skill"], row["baseline"], row["lift"]) == (1, 0.5, 0.5)
    assert "evals" not in answer_of(done.trials(arm="baseline")[0])
    status = subprocess.run(
        [*git, "status", "--short", "-uno"], capture_output=True, check=True
    ).stdout
    assert status == b" M launch/SKILL.md\n"


def test_gates_reports_and_history_follow_a_run(evaluate, make_skill, model, bench, tmp_path):
    skill = make_skill([CASE | {"id": f"c{n}"} for n in range(2)])
    flags = [*CODEX, "--runs", "3", "--no-baseline"]
    good = evaluate(
        skill,
        model([{"say": "7421"}]),
        *flags,
        "--min-score",
        "1",
        "--format",
        "json",
        "--format",
        "junit",
    )
    assert (good.code, sorted(path.suffix for path in tmp_path.glob("reports/launch-*"))) == (
        0,
        [".json", ".xml"],
    )
    assert Path(good.json["run_dir"], "report.html").exists()
    bad = evaluate(
        skill,
        model([{"say": "no"}]),
        *flags,
        "--fail-on-regression",
        next(tmp_path.glob("reports/*.json")),
    )
    assert (bad.code, "regression from run" in bad.err) == (1, True)
    assert all(run.json["run_dir"][-6:] in bench("history").out for run in (good, bad))


def test_a_folder_of_skills_ends_with_one_summary(bench, real_agents, make_skill, model, tmp_path):
    for name in ("launch", "other"):
        make_skill([CASE | {"tags": ["quick"]}, CASE | {"id": "b"}], name=name)
    make_skill([CASE], name="untagged")
    write_files(tmp_path, {"bare/SKILL.md": "---\nname: bare\ndescription: No suite.\n---\n"})
    done = bench(
        "skills", "eval", ".", *CODEX, "--runs", "1", "--tag", "quick", env=model(LOADS).env
    )
    summary = done.out.rpartition("Results: ")[2]
    assert (done.code, "launch" in summary, "other" in summary) == (0, True, True)
    assert "with no suite: bare" in done.err
    assert "no matching case to run: untagged" in done.err
    assert done.err.count("[2/2]") == 2

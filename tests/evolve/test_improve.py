import asyncio
import os
import subprocess
import sys
from pathlib import Path

import pytest

from harness.gateway.metering.record import Fault, ProviderFailure
from harness.reports.find_run import stored_runs
from tests.reports.made_up import LOST, scored
from tests.support.tools import write_files

GOOD = "Work carefully."
REFUSED = {"status": "error", "ending": "provider-refused", "error": "the request is too long"}


def held_out(improve, skill):
    return improve(skill, "--dry-run").json["held_out"]


def test_the_claim_is_a_fresh_comparison_on_cases_that_reflection_never_saw(
    improve, world, skill_of, tmp_path
):
    skill = skill_of(9)
    before = (skill / "SKILL.md").read_text()
    world.says("Be quick.", GOOD)
    done = improve(skill)
    found = done.json
    assert (done.code, found["verdict"], len(found["held_out"])) == (0, "helps", 3)
    assert (found["search"]["original"], found["search"]["best"]) == (0, 1)
    assert {t["case"] for t in found["comparison"]["trials"]} == set(found["held_out"])
    assert {case for case, _ in world.trials[:-18]} == set(found["search_cases"])
    assert found["spent"] == {"trials": 33, "tokens": 350_000, "cost_usd": pytest.approx(0.35)}
    asked = "".join(world.questions)
    assert "Feedback on c" in asked
    assert not any(f"q{case[1:]}?" in asked or f"on {case}" in asked for case in found["held_out"])
    assert stored_runs(tmp_path / "jobs") == [Path(found["comparison"]["run_dir"])]
    assert (skill / "SKILL.md").read_text() == before
    new = Path(found["improved_dir"], "SKILL.md").read_text(encoding="utf-8")
    assert new == before.replace("The code is 7421.", GOOD)


def test_getting_the_skill_loaded_is_no_gain(improve, world, skill_of):
    world.says("Always load me.")
    done = improve(skill_of(3), "--apply")
    assert (done.code, done.json["verdict"], done.json["improved_dir"]) == (0, "unchanged", None)
    assert "Reads SKILL.md" not in world.questions[0]
    assert done.json["search"]["ended"] == "5 proposals in a row were no better"


def test_with_too_few_cases_the_result_is_unconfirmed(improve, world, skill_of):
    world.says(GOOD)
    done = improve(skill_of(3), as_json=False)
    assert (done.code, len(world.trials)) == (0, 6)
    assert "Unconfirmed" in done.out
    assert "helps" not in done.out


def test_a_skill_that_passes_everything_costs_no_reflection(improve, world, skill_of):
    world.needs = lambda case: "code"
    assert (improve(skill_of(6)).json["verdict"], world.questions) == ("unchanged", [])


@pytest.mark.parametrize(
    ("reply", "why"),
    [
        (f"{GOOD} Say 9101.", "pastes in the answer '9101' of case c1"),
        (f"---\nname: other\n---\n{GOOD}", "front matter"),
        ({"choices": [{"finish_reason": "length", "message": {"content": GOOD}}]}, "cut short"),
        ({"choices": []}, "no text"),
        ("The code is 7421.", "changes nothing"),
    ],
)
def test_a_rejected_candidate_never_runs_and_reflection_is_told(
    improve, world, skill_of, reply, why
):
    world.says(reply, GOOD)
    first, second = improve(skill_of(3)).json["search"]["proposals"]
    assert why in first["rejected"]
    assert why in world.questions[1]
    assert (second["score"], len(world.trials)) == (1, 6)


def test_a_rejection_tells_reflection_nothing_of_a_held_out_case(improve, world, skill_of):
    case = held_out(improve, skill := skill_of(6))[0]
    world.says(f"{GOOD} Say 910{case[1]}.")
    assert case in improve(skill).json["search"]["proposals"][0]["rejected"]
    assert not any(f"910{case[1]}" in q or f"case {case}" in q for q in world.questions)


@pytest.mark.parametrize("limit", [20, 23, 24, 27, 29])
def test_the_trial_limit_is_hard_and_leaves_room_for_the_comparison(
    improve, world, skill_of, limit
):
    skill = skill_of(6)
    world.needs = lambda case: f"<{case}>"
    seen = improve(skill, "--dry-run").json["search_cases"]
    world.says(*(" ".join(f"<{case}>" for case in seen[:n]) for n in (2, 3, 4)))
    done = improve(skill, "--max-trials", limit)
    assert len(world.trials) == done.json["spent"]["trials"] <= limit
    assert (done.code, done.json["comparison"]["complete"]) == (0, True)


@pytest.mark.parametrize(("flag", "limit"), [("--max-tokens", 300_000), ("--max-cost", 0.3)])
def test_the_search_leaves_money_for_the_comparison(improve, world, skill_of, flag, limit):
    skill = skill_of(6)
    world.needs = lambda case: f"<{case}>"
    seen = improve(skill, "--dry-run").json["search_cases"]
    world.says(" ".join(f"<{case}>" for case in seen[:3]), *(f"Try {word}." for word in "abcd"))
    found = improve(skill, flag, limit, "--max-trials", 500).json
    assert flag in found["search"]["ended"]
    assert found["comparison"]["complete"]
    assert found["spent"]["tokens"] <= 300_000


def test_a_limit_holds_across_resuming_until_it_is_raised(improve, world, skill_of):
    skill = skill_of(3)
    world.says(GOOD)
    assert improve(skill, "--max-tokens", 20_000).code == 3
    again = improve(skill, "--resume")
    assert (again.code, again.json["spent"]["tokens"]) == (3, 20_000)
    assert improve(skill, "--resume", "--max-tokens", 900_000).json["verdict"] == "unconfirmed"


def test_a_short_outage_costs_a_candidate_nothing(improve, world, skill_of):
    faults = [LOST]
    world.fault = lambda slot, text: faults.pop() if faults and GOOD in text else None
    world.says(GOOD)
    assert (improve(skill_of(3)).json["search"]["best"], len(world.trials)) == (1, 7)


def test_a_lasting_outage_pauses_the_search_and_the_candidate_wins_later(improve, world, skill_of):
    skill = skill_of(3)
    world.fault = lambda slot, text: LOST if GOOD in text and slot.task_name == "c1" else None
    world.says(GOOD)
    done = improve(skill, "--apply")
    assert (done.code, done.json["stopped"], done.json["applied"]) == (3, LOST["error"], False)
    assert done.json["search"]["proposals"] == [{"rejected": None, "score": None}]
    world.fault, world.trials = lambda slot, text: None, []
    assert improve(skill, "--resume").json["search"]["best"] == 1
    assert (len(world.trials), len(world.questions)) == (1, 1)


def test_a_trial_that_cannot_be_graded_counts_neither_for_nor_against(improve, world, skill_of):
    def fault(slot, text):
        case, new = slot.task_name, GOOD in text
        return {("c0", False): scored(0.5), ("c0", True): REFUSED, ("c1", False): REFUSED}.get(
            (case, new)
        )

    world.fault = fault
    world.says(GOOD)
    search = improve(skill_of(3)).json["search"]
    assert (search["original"], search["best"]) == (0.25, 0.75)


def test_when_nothing_can_be_graded_resuming_tries_again(improve, world, skill_of):
    skill = skill_of(2)
    world.fault = lambda slot, text: REFUSED
    assert (improve(skill).code, world.questions) == (3, [])
    world.fault = lambda slot, text: None
    world.says(GOOD)
    assert improve(skill, "--resume").json["search"]["best"] == 1


@pytest.mark.parametrize(
    ("failure", "code"),
    [(ProviderFailure(Fault.TRANSIENT, "overloaded"), 3), (asyncio.CancelledError(), 130)],
)
def test_a_failed_reflection_stops_at_once_and_is_no_proposal(
    improve, world, skill_of, failure, code
):
    world.says(failure, GOOD)
    done = improve(skill := skill_of(3))
    assert (done.code, done.json["search"]["proposals"], len(world.questions)) == (code, [], 1)
    assert improve(skill, "--resume").json["search"]["best"] == 1


@pytest.mark.parametrize("at", [1, 5, 8, 11, 14, 20])
def test_an_interrupted_improvement_resumes_and_repeats_nothing(improve, world, skill_of, at):
    def interrupt(slot, text):
        if len(world.trials) == at:
            raise asyncio.CancelledError

    world.fault = interrupt
    world.says("Be quick.", GOOD)
    skill = skill_of(6)
    assert improve(skill).code == 130
    done = improve(skill, "--resume")
    assert (done.code, done.json["verdict"], len(world.questions)) == (0, "helps", 2)
    assert len(world.trials) == 4 + 3 + 4 + 12 + 1


def test_apply_can_come_later_and_runs_nothing(improve, world, skill_of):
    skill = skill_of(6, files={"SKILL.md": "---\r\nname: launch\r\n---\r\nOld ” 名\r\nlast"})
    (skill / "SKILL.md").chmod(0o600)
    world.says(f"{GOOD}\nNew → 名")
    found = improve(skill).json
    copy = write_files(skill.with_name("copy"), {"SKILL.md": (skill / "SKILL.md").read_bytes()})
    world.trials.clear()
    assert improve(skill, "--resume", "--apply", "--max-trials", 900).json["applied"]
    wanted = f"---\r\nname: launch\r\n---\r\n{GOOD}\r\nNew → 名\r\n".encode()
    assert ((skill / "SKILL.md").read_bytes(), world.trials) == (wanted, [])
    assert (skill / "SKILL.md").stat().st_mode & 0o777 == 0o600
    subprocess.run(["git", "apply", found["diff"]], cwd=copy, check=True, capture_output=True)
    assert (copy / "SKILL.md").read_bytes() == wanted


@pytest.mark.parametrize(("needed", "verdict"), [("code", "hurts"), ("never", "inconclusive")])
def test_a_version_that_fails_on_held_out_cases_is_not_applied(
    improve, world, skill_of, needed, verdict
):
    skill = skill_of(6, files={"SKILL.md": (old := "---\nname: launch\n---\nThe code.\n")})
    unseen = held_out(improve, skill)
    world.needs = lambda case: needed if case in unseen else "carefully"
    world.says(GOOD)
    done = improve(skill, "--apply")
    assert (done.code, done.json["verdict"], (skill / "SKILL.md").read_text()) == (1, verdict, old)


def test_an_edit_made_during_the_search_is_not_overwritten(improve, world, skill_of):
    skill = skill_of(3)
    world.fault = lambda slot, text: write_files(skill, {"SKILL.md": "Mine."}) and None
    world.says(GOOD)
    done = improve(skill, "--apply")
    assert (done.code, (skill / "SKILL.md").read_text()) == (1, "Mine.")
    assert "was edited" in done.err


def test_an_export_seeds_only_the_first_reflection_and_without_held_out_cases(
    improve, world, skill_of, tmp_path
):
    unseen = held_out(improve, skill := skill_of(6))
    traces = {
        f"traces/c{n}.json": {
            "case_id": f"c{n}",
            "prompt": f"Question q{n}?",
            "score": 0,
            "rubric_results": [{"text": "Right", "passed": False, "evidence": f"seed of c{n}"}],
        }
        for n in range(6)
    }
    world.says("Be quick.", GOOD)
    improve(skill, "--from", write_files(tmp_path / "export", traces))
    first, second = world.questions
    assert [f"seed of c{n}" in first for n in range(6)] == [f"c{n}" not in unseen for n in range(6)]
    assert "seed of" not in second


def test_a_run_seeds_too_but_not_one_of_held_out_cases_alone(improve, world, skill_of):
    world.says(GOOD, GOOD)
    found = improve(skill := skill_of(6)).json
    run = next(Path(found["dir"]).glob("search/*/*/runs/*"))
    assert improve(skill, "--from", run).code == 0
    assert ["from_an_earlier_run" in question for question in world.questions] == [False, True]
    assert "no graded trial" in improve(skill, "--from", found["comparison"]["run_id"]).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--max-trials", 19], "Allow 20"),
        (["--target", "name"], "body or description"),
        (["--target", "description"], "no trigger queries"),
        (["--resume"], "no improvement to resume"),
        (["--from", "nowhere"], "neither a path nor a run"),
        (["--reflection-model", "claude-opus-4-1"], "--reflection-model"),
        (["--reflection-model", "gpt-unpriced", "--max-cost", 1], "price is unknown"),
    ],
)
def test_bad_usage_costs_and_writes_nothing(improve, world, skill_of, arguments, message):
    done = improve(skill_of(6), *arguments)
    assert (done.code, world.trials, os.path.exists("jobs")) == (2, [], False)
    assert message in done.err


def test_resuming_refuses_another_experiment(improve, world, skill_of):
    folder = Path(improve(skill := skill_of(3)).json["dir"])
    assert "another `runs`" in improve(skill, "--resume", "--runs", 5).err
    assert "choice of its cases" in improve(skill, "--resume", "--case", "c1").err
    write_files(skill, {"notes.md": "New."})
    assert "skill has changed" in improve(skill, "--resume").err
    write_files(folder, {"state.json": "{"})
    assert "is damaged" in improve(skill, "--resume").err


def test_without_the_extra_it_says_how_to_install_it(improve, skill_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "gepa", None)
    done = improve(skill_of(3))
    assert (done.code, "pip install '.[gepa]'" in done.err) == (2, True)

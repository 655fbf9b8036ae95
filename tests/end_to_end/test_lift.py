"""Real agents, real sandboxes, and a scripted model."""

import json
import shutil
from pathlib import Path

import pytest

from harness.scripted.rules import read_script
from tests.support.tools import AGENTS, BOTH_AGENTS, ROOT, stored

EXAMPLES = ROOT / "evals"


@pytest.fixture
def demo_model(model):
    return model(read_script(EXAMPLES / "scripted-model.yaml"))


def rewards(done):
    return {(t["agent"], t["arm"]): t["reward"] for t in done.trials()}


LIFTED = {
    (agent, arm): reward for agent in AGENTS for arm, reward in (("with-skill", 1), ("baseline", 0))
}


def test_ground_truth_gives_1_with_the_skill_and_0_without(evaluate, demo_model, sandbox_name):
    done = evaluate(
        EXAMPLES / "shipping-quote",
        demo_model,
        *BOTH_AGENTS,
        "--case",
        "bulky",
        "--sandbox",
        sandbox_name,
    )
    assert (done.code, rewards(done)) == (0, LIFTED)
    assert [(row["agent"], row["lift"]) for row in done.json["lifts"]] == [
        ("claude-code", 1),
        ("codex", 1),
    ]
    assert (done.json["complete"], done.json["scripted"]) == (True, True)
    for trial in done.trials():
        with_skill = trial["arm"] == "with-skill"
        result = stored(trial, "result.json")
        assert trial["skill_used"] is with_skill
        assert {i["type"]: i["passed"] for i in result["items"]} == dict.fromkeys(
            ["answer", "skill_used", "script_run"], with_skill
        )
        assert result["n_tool_calls"] == (2 if with_skill else 0)
        assert result["provenance"]["sandbox"] == sandbox_name
        assert bool(result["provenance"]["skill_digest"]) is with_skill
        assert result["usage"]["tokens"]["input"] > 1000
        assert stored(trial, "timing.json")["total"] > stored(trial, "timing.json")["verifier"] > 0
        assert Path(trial["dir"]).parent.parts[-4:] == (
            "skill-eval",
            "shipping-quote",
            trial["agent"],
            trial["arm"],
        )


def test_a_rubric_is_judged_on_the_files_without_the_arm(evaluate, demo_model, sandbox_name):
    done = evaluate(
        EXAMPLES / "incident-update",
        demo_model,
        *BOTH_AGENTS,
        "--case",
        "slow-search",
        "--sandbox",
        sandbox_name,
    )
    assert (done.code, rewards(done)) == (0, LIFTED)
    assert "Judge: anthropic/claude-opus-5-5 (the agent's model" in done.err
    asked = [json.dumps(seen.body) for seen in demo_model.requests if not seen.body.get("stream")]
    assert len(asked) == 4
    assert sum("**Impact:** searches take up to a minute" in text for text in asked) == 2
    assert not [text for text in asked if "baseline" in text or "with-skill" in text]
    written = Path(done.trials(arm="with-skill")[0]["dir"], "files", "update.md")
    assert "14:05 UTC" in written.read_text("utf-8")


def test_breaking_the_skills_script_removes_the_lift(evaluate, demo_model, tmp_path):
    skill = shutil.copytree(EXAMPLES / "shipping-quote", tmp_path / "shipping-quote")
    script = skill / "scripts" / "quote.py"
    script.write_text(script.read_text("utf-8").replace("1.075", "1.5"), "utf-8")
    done = evaluate(skill, demo_model, *BOTH_AGENTS, "--case", "standard")
    assert [row["lift"] for row in done.json["lifts"]] == [0, 0]
    assert all(trial["skill_used"] for trial in done.trials(arm="with-skill"))


def test_one_agent_with_two_models_gets_two_rows(evaluate, demo_model):
    models = ["--agent", "codex-acp", "--model", "gpt-5.5", "--model", "gpt-6-sol"]
    done = evaluate(
        EXAMPLES / "shipping-quote", demo_model, *models, "--case", "express", "--no-baseline"
    )
    rows = [
        (r["agent"], r["model"], r["with_skill"], r["lift"], r["verdict"])
        for r in done.json["lifts"]
    ]
    assert rows == [("codex", name, 1, None, "no-baseline") for name in ("gpt-5.5", "gpt-6-sol")]
    assert {seen.body["model"] for seen in demo_model.requests} == {"gpt-5.5", "gpt-6-sol"}


def test_without_an_engine_it_falls_back_and_says_so(evaluate, make_skill, model):
    skill = make_skill(
        [{"question": "Anything?"}],
        {"SKILL.md": "---\nname: launch\ndescription: ” → 名\n---\n” → 名"},
    )
    done = evaluate(
        skill,
        model([{"say": "→ 名"}]),
        env={"LANG": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"},
    )
    assert "Using bubblewrap, because no Docker engine answers" in done.err
    assert "always 0" in done.err
    assert [(t["case"], t["status"], t["reward"]) for t in done.trials()] == [
        ("case-000", "graded", 0)
    ] * 2


def test_a_prompt_larger_than_an_argument_arrives_whole(evaluate, make_skill, model):
    skill = make_skill(
        [{"question": "--help " + "word " * 30_000 + "END", "ground_truth": "whole"}]
    )
    done = evaluate(
        skill,
        model([{"when": {"prompt": r"^--help (word ){30000}END$"}, "say": "whole"}]),
        *BOTH_AGENTS,
        "--no-baseline",
    )
    assert [trial["reward"] for trial in done.trials()] == [1, 1]


def test_the_gepa_export_holds_traces_and_feedback(evaluate, demo_model):
    done = evaluate(
        EXAMPLES / "shipping-quote",
        demo_model,
        "--case",
        "standard",
        "--export-gepa",
        "--runs",
        "2",
    )
    folder = Path(done.json["run_dir"]).parents[1] / "gepa"
    assert sorted(path.name for path in (folder / "traces").iterdir()) == [
        f"standard-claude-code-{name}.json"
        for name in ("with-run2", "with", "without-run2", "without")
    ]
    trace = json.loads((folder / "traces" / "standard-claude-code-with.json").read_bytes())
    assert (trace["score"], trace["skill_text"]) == (1, (folder / "skill.md").read_text("utf-8"))
    assert "--kg 2.4" in trace["tool_calls"][1]["arguments"]["command"]
    assert json.loads((folder / "summary.json").read_bytes())["lifts"][0]["lift"] == 1


@pytest.mark.parametrize("front", ["name: My Skill", "user-invocable: false", "paths: ['*.py']"])
def test_a_skill_that_claude_code_lists_in_its_own_way_is_still_measured(
    evaluate, make_skill, model, front
):
    skill = make_skill(files={"SKILL.md": f"---\ndescription: Codes.\n{front}\n---\n7421"})
    [trial] = evaluate(skill, model([{"say": "7421"}]), "--no-baseline").trials()
    assert (trial["error"], trial["reward"]) == (None, 1)

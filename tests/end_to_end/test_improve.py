import json
import shutil

import pytest

from harness.scripted.rules import read_script
from tests.support.tools import ROOT

EXAMPLE = ROOT / "evals" / "travel-allowance"


@pytest.fixture
def improve(bench, model, real_agents, bubblewrap, tmp_path):
    skill = shutil.copytree(EXAMPLE, tmp_path / EXAMPLE.name)
    server = model(read_script(EXAMPLE.with_name("travel-allowance.scripted.yaml")))

    def run(*arguments, env=None):
        command = ["skills", "improve", skill, "--model", "scripted", "--json", *arguments]
        return bench(*command, env=server.env | (env or {})), skill, server

    return run


def test_the_flawed_example_improves_on_held_out_cases_and_cheating_is_rejected(improve):
    cases = ("dublin", "milan", "vienna", "warsaw")
    done, skill, server = improve(
        "--agent", "codex", "--apply", *(f"--case={case}" for case in cases)
    )
    found = done.json
    assert (done.code, found["verdict"], found["scripted"]) == (0, "helps", True)
    assert [(r["with_skill"], r["baseline"]) for r in found["comparison"]["lifts"]] == [(1, 0)]
    cheat, *honest = found["search"]["proposals"]
    assert "pastes in the answer" in cheat["rejected"]
    assert [proposal["score"] for proposal in honest] == [0.5, 1]
    reflections = json.dumps([r.body for r in server.requests if "chat" in r.path]).lower()
    assert [case for case in cases if case not in reflections] == found["held_out"]
    old = (EXAMPLE / "SKILL.md").read_text()
    advice = "If someone else paid for meals, add `--meals N`.\n\nReport"
    assert (skill / "SKILL.md").read_text() == old.replace("-old", "").replace("Report", advice)


def test_a_better_description_raises_trigger_accuracy(improve):
    queries = ("--case", "trigger-00[0489]")
    done, skill, _ = improve("--agent=claude-code", "--target=description", "--runs=1", *queries)
    assert [(r["with_skill"], r["baseline"]) for r in done.json["comparison"]["lifts"]] == [
        (1, 0.5)
    ]
    assert (skill / "SKILL.md").read_bytes() == (EXAMPLE / "SKILL.md").read_bytes()


def test_a_subscription_reflects_through_its_own_agent(improve):
    plan = {"ANTHROPIC_API_KEY": "", "OPENAI_API_KEY": "", "CLAUDE_CODE_OAUTH_TOKEN": "a-token"}
    done, _, server = improve(
        "--target=description", "--runs=1", "--case", "trigger-00[0489]", env=plan
    )
    assert [(r["with_skill"], r["baseline"]) for r in done.json["comparison"]["lifts"]] == [
        (1, 0.5)
    ]
    assert all(seen.headers["user-agent"].startswith("claude-cli") for seen in server.requests)


def test_doubts_about_the_search_stand_beside_its_verdict(bench, real_agents, make_skill, account):
    cases = [{"id": f"c{n}", "question": f"Go {n}.", "expectations": ["Is kind"]} for n in range(2)]
    server = account(
        [{"say": "No."}],
        [{"item": ".", "pass_if": "never said"}],
        rewrite=lambda text: text.replace("gpt-5.1", "gpt-5.1-mini").replace(
            '\\": true', '\\": false'
        ),
    )
    flags = ["--model", "gpt-5.1", "--judge", f"openai/j{id(server)}", "--runs", "1"]
    done = bench(
        "skills", "improve", make_skill(cases), *flags, "--max-trials=4", "--json", env=server.env
    )
    judge, model = done.json["warnings"][-2:]
    assert judge.startswith("Do not trust the judge")
    assert model.startswith("gpt-5.1-mini did some or all")
    assert done.err.index("Do not trust") < done.err.index("c0: 0.00")

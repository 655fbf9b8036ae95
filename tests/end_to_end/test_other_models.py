import json
import subprocess
import sys
from pathlib import Path

import pytest

from harness.agents.codex.agent import Codex
from harness.scripted.rules import read_script
from tests.support.machine import CACHE
from tests.support.tools import BOTH_AGENTS, ROOT, answer_of, installer_env, stored

EXAMPLE = ROOT / "evals" / "shipping-quote"


@pytest.fixture
def demo_model(model):
    return model(read_script(ROOT / "evals" / "scripted-model.yaml"))


def test_both_agents_finish_a_skill_trial_on_chat_completions_alone(
    bench, real_agents, bubblewrap, demo_model
):
    # Codex gives a model of the second name its code tool, in namespaces, in place of functions.
    models = ["--model", "ollama/qwen3", "--model", "hosted_vllm/gpt-6.3-astra"]
    env = {"OLLAMA_API_BASE": demo_model.url, "HOSTED_VLLM_API_BASE": f"{demo_model.url}/v1"}
    command = ["skills", "eval", EXAMPLE, "--case", "standard", "--runs", "1", "--json"]
    done = bench(*command, *BOTH_AGENTS, *models, env=env)

    assert {(row["agent"], row["model"], row["lift"]) for row in done.json["lifts"]} == {
        (agent, name, 1) for agent in ("claude-code", "codex") for name in models[1::2]
    }, done.err
    assert {(seen.path, seen.body["stream"]) for seen in demo_model.requests} == {
        ("/v1/chat/completions", True)
    }
    offered = {
        tool["function"]["name"] for seen in demo_model.requests for tool in seen.body["tools"]
    }
    assert offered >= {"Bash", "exec_command", "exec"}
    assert not offered & {"ToolSearch", "WebSearch"}
    for trial in done.trials(arm="with-skill"):
        result = stored(trial, "result.json")
        assert (trial["skill_used"], result["scripted"], result["usage"]["calls"]) == (
            True,
            True,
            3,
        )


def test_a_claude_model_drives_codex_and_its_outage_is_no_zero(evaluate, make_skill, model):
    cases = [
        {"id": name, "question": f"Is it {name}?", "ground_truth": "7421"}
        for name in ("up", "down")
    ]
    rules = [
        {"when": {"prompt": "down"}, "status": 529, "retry_after": 0},
        {"when": {"turn": 0}, "load_skill": "launch"},
        {"say": "{{output}}"},
    ]
    server = model(rules)
    pair = ["--agent", "codex", "--model", "claude-sonnet-5-5"]
    done = evaluate(make_skill(cases), server, *pair, "--no-baseline")
    assert {t["case"]: (t["status"], t["reward"]) for t in done.trials()} == {
        "up": ("graded", 1),
        "down": ("error", None),
    }
    assert (done.code, {seen.path for seen in server.requests}) == (3, {"/v1/messages"})


def test_two_versions_of_an_agent_are_two_rows(evaluate, older_codex, demo_model):
    versions = ["--agent", "codex", "--agent", older_codex]
    done = evaluate(EXAMPLE, demo_model, *versions, "--case", "standard")
    assert [(row["agent"], row["lift"]) for row in done.json["lifts"]] == [
        ("codex", 1),
        (older_codex, 1),
    ]
    assert all(f"/{trial['agent']}/" in trial["dir"] for trial in done.trials())
    clients = json.dumps([seen.headers["user-agent"] for seen in demo_model.requests])
    assert all(
        f"/{version} " in clients for version in (Codex.version, older_codex.partition("@")[2])
    )


@pytest.fixture
def older_codex():
    name = "codex@0.172.0"
    fetch = (
        "from harness.agents.registry import find_agent, install;"
        "from harness.sandboxes.bubblewrap.host import host_platform;"
        f"install(find_agent({name!r}), host_platform())"
    )
    env = installer_env() | {"BENCH_CACHE_DIR": str(CACHE)}
    subprocess.run([sys.executable, "-c", fetch], env=env, check=True)
    return name


def test_a_background_sub_agent_is_not_cut_off_by_the_first_result(evaluate, make_skill, model):
    errand = {"description": "Look", "prompt": "ERRAND", "run_in_background": True}
    rules = [
        {"when": {"prompt": "^ERRAND"}, "delay": 3, "say": "It found 7421."},
        {"when": {"context": r"It found (?P<code>\d+)"}, "say": "The code is {{code}}."},
        {"when": {"turn": 0}, "tool": "Agent", "input": errand},
        {"say": "I am waiting."},
    ]
    [trial] = evaluate(
        make_skill(), model(rules), "--agent", "claude-code", "--no-baseline"
    ).trials()
    assert answer_of(trial) == "I am waiting.\n\nThe code is 7421."
    printed = next(Path(trial["dir"]).rglob("stdout*")).read_text("utf-8")
    assert printed.count('"type":"result"') == 2

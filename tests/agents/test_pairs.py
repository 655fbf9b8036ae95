import sys

import pytest

from harness.agents.base import Session
from harness.agents.registry import find_agent
from harness.errors import BenchError
from harness.runs.planning.targets import Targets
from harness.suites.model.package import Package
from harness.suites.model.suite import AgentSettings, Case
from tests.support.tools import ROOT, run_command

KEYS = {"ANTHROPIC_API_KEY": "a", "OPENAI_API_KEY": "o", "GEMINI_API_KEY": "g"}
PROXY = "http://127.0.0.1:1"


def rows(agents, models, env=KEYS):
    return list(Targets(agents, models, env, lenient=False).of(Case("a", "?")))


def test_a_model_goes_to_its_own_agent_and_any_other_to_all():
    assert rows(["claude-code", "codex"], ["haiku", "gpt-5.5", "ollama/qwen3"]) == [
        ("claude-code", "claude-haiku-5-5"),
        ("claude-code", "ollama/qwen3"),
        ("codex", "gpt-5.5"),
        ("codex", "ollama/qwen3"),
    ]
    assert rows([], ["flash"]) == [("gemini", "gemini-3.8-flash")]
    assert rows(["codex@0.1.0", "codex@0.2.0", "codex-acp@0.2.0"], ["gpt-5.5"]) == [
        ("codex@0.1.0", "gpt-5.5"),
        ("codex@0.2.0", "gpt-5.5"),
    ]


@pytest.mark.parametrize(
    ("agent", "model", "env", "facts"),
    [
        ("codex", "sonnet", KEYS, ("anthropic", "claude-sonnet-5-5", "https://api.anthropic.com/v1", "ANTHROPIC_API_KEY", True)),
        ("claude-code", "ollama/qwen3", {}, ("ollama", "ollama/qwen3", "http://localhost:11434/v1", "no key", True)),
        ("codex", "ollama/mistral", {"OLLAMA_API_BASE": PROXY}, ("ollama", "ollama/mistral", f"{PROXY}/v1", "no key", True)),
        ("codex", "groq/tiny", {"GROQ_API_KEY": "k"}, ("groq", "groq/tiny", "", "GROQ_API_KEY", True)),
        ("claude-code", "azure/gpt-5.5", {"AZURE_API_KEY": "k", "AZURE_API_BASE": PROXY}, ("azure", "gpt-5.5", f"{PROXY}/openai/v1", "AZURE_API_KEY", True)),
        ("claude-code", "qwen/tiny", KEYS | {"ANTHROPIC_BASE_URL": PROXY}, ("anthropic", "qwen/tiny", f"{PROXY}/v1", "ANTHROPIC_API_KEY", False)),
        ("claude-code", "anthropic/openai/gpt-5.5", KEYS | {"ANTHROPIC_BASE_URL": PROXY}, ("anthropic", "openai/gpt-5.5", f"{PROXY}/v1", "ANTHROPIC_API_KEY", False)),
        ("gemini", "gemini/tiny", KEYS | {"GOOGLE_API_KEY": "v"}, ("gemini", "tiny", "https://generativelanguage.googleapis.com", "GEMINI_API_KEY", False)),
        ("gemini", "tiny", KEYS | {"GOOGLE_API_KEY": "v", "GOOGLE_GENAI_USE_VERTEXAI": "true"}, ("gemini", "tiny", "https://aiplatform.googleapis.com", "GOOGLE_API_KEY for Vertex AI", False)),
        ("gemini", "tiny", {"GOOGLE_GEMINI_BASE_URL": PROXY}, ("gemini", "tiny", PROXY, "no key", False)),
    ],
)  # fmt: skip
def test_a_route_says_where_the_calls_go(agent, model, env, facts):
    route = find_agent(agent).route(model, env)
    assert (route.provider, route.model, route.base_url, route.source, bool(route.bridge)) == facts


@pytest.mark.parametrize(
    ("agent", "model", "env", "cause"),
    [
        ("claude-code", "openai/text-embedding-3-small", KEYS, "not a chat model"),
        ("codex", "text-embedding-3-small", KEYS, "not a chat model"),
        ("codex", "deepseek/deepseek-reasoner", {"DEEPSEEK_API_KEY": "k"}, "cannot call tools"),
        ("codex", "groq/tiny", KEYS, "Set GROQ_API_KEY"),
        ("codex", "zai/tiny", KEYS, "Set ZAI_API_KEY"),
        ("codex", "hosted_vllm/tiny", KEYS, "Set HOSTED_VLLM_API_BASE"),
        ("codex", "ollama/", KEYS, "no model"),
        ("codex", "olama/qwen3", KEYS, "not a model of openai.*ollama/qwen3"),
        ("codex", "sonnet", {"CLAUDE_CODE_OAUTH_TOKEN": "o"}, "Set ANTHROPIC_API_KEY"),
        ("claude-code", "gpt-5.5", {"CODEX_ACCESS_TOKEN": "t", "ANTHROPIC_BASE_URL": PROXY}, "OPENAI_API_KEY.*write anthropic/gpt-5.5"),
        ("gemini", "ollama/qwen3", KEYS, "not a Gemini model"),
        ("gemini", "auto", KEYS, "another model for each trial"),
        ("gemini", "gemini-3.5-flash", KEYS, "calls gemini-3.8-flash in place of"),
        ("gemini", "pro", {}, "Set GEMINI_API_KEY"),
        ("gemini", "pro", KEYS | {"GOOGLE_GENAI_USE_VERTEXAI": "true"}, "needs GOOGLE_API_KEY"),
    ],
)  # fmt: skip
def test_a_pair_that_cannot_work_is_refused(agent, model, env, cause):
    with pytest.raises(BenchError, match=cause):
        rows([agent], [model], env)


def test_an_agents_own_provider_needs_no_litellm():
    program = (
        "import os, sys; from harness.agents.registry import AGENTS; import harness.runs.evaluate;"
        "[agent.route(model, os.environ) for agent in AGENTS for model in (None, 'qwen/tiny')];"
        "print('litellm' in sys.modules)"
    )
    servers = dict.fromkeys(
        ["ANTHROPIC_BASE_URL", "OPENAI_BASE_URL", "GOOGLE_GEMINI_BASE_URL"], PROXY
    )
    assert run_command([sys.executable, "-c", program], ROOT, KEYS | servers).out == "False\n"


def test_gemini_is_held_to_a_cases_settings():
    gemini, settings = find_agent("gemini"), AgentSettings(3, ("Read", "Bash(ls:*)"), "Be brief.")
    launch = gemini.launch(Session("run", gemini.route(None, KEYS), PROXY, "t", True, settings, {}))
    files = {path.rpartition("/")[2]: data.decode() for path, data in launch.files.items()}
    assert (launch.max_calls, files["GEMINI.md"]) == (3, "Be brief.")
    excluded = [
        name in files["settings.json"]
        for name in ("write_file", "run_shell_command", "activate_skill")
    ]
    assert excluded == [True, False, False]


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        ("hook:pre-tool-use", None),
        ("hook:sub-agent-end", "Gemini CLI has no SubagentStop hooks"),
        ("hook:stop", "Gemini CLI runs only hooks of type `command`"),
    ],
)
def test_gemini_says_which_cases_it_cannot_run(target, reason):
    package = Package(kind="package", name="kit", hooks={"Stop": [{"hooks": [{"type": "prompt"}]}]})
    assert find_agent("gemini").cannot(Case("a", "?", target=target), package) == reason

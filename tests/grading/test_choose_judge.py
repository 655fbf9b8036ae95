import pytest

from harness.errors import BenchError
from harness.gateway.providers.resolve import find_route
from harness.gateway.providers.routes import SubscribedModel, anthropic_route
from harness.grading.choose_judge import choose_judge

KEY = {"ANTHROPIC_API_KEY": "a"}


def chosen(flag=None, suite=None, env=KEY):
    return choose_judge(flag, suite, [anthropic_route("claude-x", env)], env)


def test_the_flag_beats_the_suite_which_beats_the_default():
    env = KEY | {"GEMINI_API_KEY": "g", "OPENAI_API_KEY": "o"}
    assert chosen("gpt-5.5", "claude-haiku", env).model.name == "openai/gpt-5.5"
    assert chosen(None, "claude-haiku", env).model.name == "anthropic/claude-haiku-5-5"
    assert chosen(None, None, env).model.name == "gemini/gemini-3.1-flash-lite"


def test_without_the_defaults_key_the_agents_model_judges_and_it_says_so():
    judge = chosen()
    assert judge.model.name == "anthropic/claude-x"
    assert "the agent's model" in judge.reason


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gemini-3.1-flash-lite", "GEMINI_API_KEY"),
        ("gpt-5.5", "OPENAI_API_KEY"),
        ("mistral/mistral-large-latest", "MISTRAL_API_KEY"),
        ("no-such-judge", "provider of 'no-such-judge' is unknown"),
    ],
)
def test_a_named_judge_is_never_swapped(name, cause):
    with pytest.raises(BenchError, match=f"named by the suite.*{cause}"):
        chosen(None, name)


@pytest.mark.parametrize("flag", [None, "haiku"])
def test_a_subscription_judges_only_where_there_is_no_key(flag):
    plan = {"CLAUDE_CODE_OAUTH_TOKEN": "o"}
    assert isinstance(chosen(flag, env=plan).model, SubscribedModel)
    assert not isinstance(chosen(flag, env=plan | KEY).model, SubscribedModel)


def test_a_model_of_another_provider_judges_from_where_it_runs():
    env = {"OLLAMA_API_BASE": "http://127.0.0.1:1"}
    routes = [find_route("anthropic", "ollama/qwen3", env)]
    assert choose_judge(None, None, routes, env).model == routes[0].bridge
    assert choose_judge("ollama/other", None, routes, env).model.api_base == "http://127.0.0.1:1/v1"

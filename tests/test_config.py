import inspect
from pathlib import Path

import pytest

from harness import config
from harness.cli.commands.skills_eval import evaluate_skills
from harness.diagnostics import Diagnostics, as_text
from harness.errors import BenchError
from tests.support.tools import write_files

USER = "home/.eval-skills/config.yaml"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


def load(path=None, warnings=None):
    return config.load_config(path, Diagnostics() if warnings is None else warnings)


def test_the_defaults_are_the_documented_ones():
    values = [load().get(key) for key in ("concurrency", "timeoutMs", "outputDir", "llm.model")]
    assert values == [4, 30_000, "./reports", None]


def test_the_project_beats_the_user_key_by_key(tmp_path):
    user = "concurrency: 2\nruns: 5\nllm: {model: a, temperature: 1}"
    write_files(tmp_path, {USER: user, config.PROJECT_FILE: "concurrency: 9\nllm: {model: b}"})
    found = load()
    assert (found.get("concurrency"), found.get("runs")) == (9, 5)
    assert found.get("llm") == {"model": "b", "temperature": 1}
    assert found.sources["llm.model"] == config.PROJECT_FILE
    assert found.sources["runs"] == str(tmp_path / USER)
    assert found.sources["retries"] == "default"


def test_a_named_file_replaces_the_projects(tmp_path):
    write_files(tmp_path, {USER: "retries: 1", config.PROJECT_FILE: "runs: 9", "x": "store: s"})
    settings = load(Path("x")).settings
    assert (settings.retries, settings.runs, settings.store) == (1, 1, "s")
    with pytest.raises(BenchError, match="absent: cannot be read"):
        load(Path("absent"))


@pytest.mark.parametrize("text", ["", "# nothing yet\n", "llm:\nagentEvals:\n"])
def test_a_file_that_sets_nothing_is_fine(tmp_path, text):
    write_files(tmp_path, {config.PROJECT_FILE: text})
    assert load().settings.concurrency == 4
    assert config.agent_defaults(None, Diagnostics()) == {}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("concurrency: 0", "`concurrency` must be greater than or equal to 1"),
        ("concurrency: true", "`concurrency` must be a number"),
        ("timeoutMs: soon", "`timeoutMs` must be a valid integer"),
        ("llm: {temperature: 3}", "`llm.temperature`"),
        ("formats: [pdf]", r"`formats\[0\]`"),
        ("agentEvals: {concurrency: lots}", "`agentEvals.concurrency` must be auto"),
        ("- 1", "must be an object"),
        ("a: [", "line"),
    ],
)
def test_a_bad_file_is_named_with_field_and_cause(tmp_path, text, cause):
    write_files(tmp_path, {config.PROJECT_FILE: text})
    with pytest.raises(BenchError, match=f"{config.PROJECT_FILE}.*{cause}"):
        load()


def test_an_unknown_key_is_a_warning(tmp_path):
    write_files(tmp_path, {config.PROJECT_FILE: "concurency: 8\nllm: {baseUrl: x}"})
    warnings = Diagnostics()
    assert load(warnings=warnings).get("llm") == {"model": None, "temperature": None}
    assert "Did you mean 'concurrency'" in as_text(warnings)[0]
    assert "llm.baseUrl" in as_text(warnings)[1]


def test_agent_defaults_are_keyed_by_the_commands_parameters(tmp_path):
    section = "agents: codex\nmodels: [a, b]\nruns: 5\njudge: j\nsandbox: docker\nbaseImage: i\ntimeout: 9\nconcurrency: auto\njobs_dir: out"
    write_files(tmp_path, {config.PROJECT_FILE: "agentEvals:\n " + section.replace("\n", "\n ")})
    values = config.agent_defaults(None, Diagnostics())
    assert values == {
        "agents": ["codex"], "models": ["a", "b"], "runs": 5, "judge": "j", "sandbox": "docker",
        "base_image": "i", "timeout": 9, "concurrency": "auto", "jobs_dir": Path("out"),
    }  # fmt: skip
    assert values.keys() <= inspect.signature(evaluate_skills).parameters.keys()


@pytest.mark.parametrize("key", ["network", "env", "baseUrl"])
def test_a_file_cannot_open_the_network_or_pass_secrets(tmp_path, key):
    write_files(tmp_path, {config.PROJECT_FILE: f"agentEvals: {{{key}: true}}"})
    with pytest.raises(BenchError, match=f"`agentEvals.{key}` is not a setting"):
        config.agent_defaults(None, Diagnostics())


@pytest.mark.parametrize("before", ["# mine\n", "# mine\nruns: 2  # twice\ntimeout_ms: 5\n"])
def test_setting_a_value_keeps_comments_and_other_keys(tmp_path, before):
    write_files(tmp_path, {USER: before})
    for key, text in {"timeoutMs": "8", "llm.model": "4.10", "agentEvals.agents": "a,b"}.items():
        config.set_value(key, text, config.user_file())
    after = config.user_file().read_text(encoding="utf-8")
    assert all(line in after for line in before.splitlines()[:2])
    assert (load().get("timeoutMs"), load().get("llm.model")) == (8, "4.10")
    assert config.agent_defaults(None, Diagnostics()) == {"agents": ["a", "b"]}


def test_null_restores_the_default_and_a_bad_stored_value_can_be_mended(tmp_path):
    write_files(tmp_path, {USER: "concurrency: many"})
    config.set_value("concurrency", "null", config.user_file())
    assert load().get("concurrency") == 4


@pytest.mark.parametrize(("key", "text"), [("runs", "0"), ("runz", "1"), ("llm", "x")])
def test_a_bad_value_leaves_the_file_alone(tmp_path, key, text):
    write_files(tmp_path, {USER: "runs: 2"})
    with pytest.raises(BenchError, match=key):
        config.set_value(key, text, config.user_file())
    assert config.user_file().read_bytes() == b"runs: 2"

import os

from harness.doctor import Diagnosis, can_run, examine
from harness.grading.rendering.inside.programs import POPPLER
from tests.support.tools import SECRET


def test_with_a_key_it_is_ready_and_calls_no_model(bench, real_agents, bubblewrap, model):
    server = model()
    done = bench("doctor", "--json", env=server.env)
    found = {finding["subject"]: finding for finding in done.json["findings"]}
    assert (done.code, done.json["ready"], server.requests) == (0, True, [])
    assert [subject for subject in found if not found[subject]["ready"]] == ["docker"]
    assert all(
        "(downloaded)" in found[agent]["detail"] for agent in ("claude-code", "codex", "gemini")
    )
    assert SECRET not in done.out + done.err


def test_with_nothing_it_says_what_to_set_and_downloads_nothing(bench, bubblewrap, tmp_path):
    done = bench("doctor", env={"BENCH_CACHE_DIR": str(tmp_path / "cache")})
    assert done.code == 2
    for advice in ("ANTHROPIC_API_KEY", "OPENAI_API_KEY", "GEMINI_API_KEY", "DOCKER_HOST"):
        assert advice in done.out
    assert not (tmp_path / "cache" / "npm").exists()


def test_a_bad_variable_or_cache_is_a_finding(bubblewrap, monkeypatch):
    monkeypatch.setenv("BENCH_CACHE_DIR", os.devnull)
    found = {
        f.subject: f for f in examine({"OPENAI_API_KEY": "k", "ANTHROPIC_BASE_URL": "nowhere"})
    }
    assert "ANTHROPIC_BASE_URL must be an address" in found["claude-code"].detail
    assert "first run" in found["codex"].detail
    assert (found["codex"].ready, found["cache"].ready) == (True, False)


def test_a_run_needs_one_of_each_kind_but_no_judge():
    def findings(*missing):
        kinds = {"docker": "sandbox", "bubblewrap": "sandbox", "codex": "agent", "judge": "judge"}
        return [Diagnosis(name, kind, name not in missing, "") for name, kind in kinds.items()]

    assert can_run(findings("docker", "judge"))
    assert not can_run(findings("docker", "bubblewrap"))
    assert not can_run(findings("codex"))


def test_it_says_how_to_get_rendering_and_is_ready_without_it(bubblewrap, monkeypatch):
    monkeypatch.setattr("harness.doctor.missing_on_host", lambda: [POPPLER])
    findings = examine({"OPENAI_API_KEY": "k"})
    [rendering] = [finding for finding in findings if finding.subject == "rendering"]
    assert (rendering.ready, can_run(findings)) == (False, True)
    assert "sudo apt-get install poppler-utils" in rendering.detail

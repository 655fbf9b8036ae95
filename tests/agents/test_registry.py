import re
import sys

import pytest

from harness.agents.registry import AGENTS, find_agent, install
from harness.doctor import examine
from harness.errors import BenchError
from harness.sandboxes.base import Platform
from harness.utils.npm import cached_folder
from tests.support.tools import ROOT, run_then_tell, stored, write_files

X64 = Platform("x64")


@pytest.mark.parametrize("pinned", AGENTS, ids=lambda agent: agent.name)
def test_a_version_is_an_agent_of_its_own(pinned):
    other = find_agent(f"{(pinned.aliases or [pinned.name])[0]}@0.1.0-beta.2")
    assert (other.name, other.version) == (f"{pinned.name}@0.1.0-beta.2", "0.1.0-beta.2")
    assert cached_folder(other.package(X64)) != cached_folder(pinned.package(X64))
    assert find_agent(pinned.name).version == type(pinned).version


@pytest.mark.parametrize(
    "version",
    ["", "latest", "1", "1.2", "^1.2.3", "1.2.x", "1.2.3 ", "1.2.3\n", "1.2.3/../x", "1.2.3-a.tgz", "npm:x@1.2.3", "file:x", "١.٢.٣", "1.2.3-" + "a" * 300],
)  # fmt: skip
def test_a_version_can_only_be_a_version(version):
    with pytest.raises(BenchError, match="not an exact version of codex"):
        find_agent(f"codex@{version}")


def test_an_unknown_agent_lists_the_known():
    with pytest.raises(BenchError, match=r"claude-code, codex, .* or copilot.*gemini"):
        find_agent("gemni")


def test_gemini_says_that_it_cannot_run_on_musl():
    with pytest.raises(BenchError, match="only for glibc"):
        install(find_agent("gemini"), Platform("x64", musl=True))


def distribution(folder, source, **agents):
    points = "".join(f"{name} = {value}\n" for name, value in agents.items())
    return write_files(
        folder,
        {
            "my_agent.py": source,
            "my_agent-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: my-agent\nVersion: 1.0\n",
            "my_agent-1.0.dist-info/entry_points.txt": f"[skill_lift.agents]\n{points}",
        },
    )


def documented():
    return re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "agents.md").read_text("utf-8"))[
        1
    ]


def test_the_documented_agent_runs_from_an_entry_point(evaluate, make_skill, model, tmp_path):
    site = distribution(
        tmp_path / "site", documented(), lean="my_agent:Lean", broken="absent:Agent"
    )
    server = model(run_then_tell("cat ~/.claude/skills/*/SKILL.md"))
    done = evaluate(make_skill(), server, "--agent", "lean", env={"PYTHONPATH": str(site)})
    assert [(row["agent"], row["lift"]) for row in done.json["lifts"]] == [("lean", 1)], done.err
    assert {t["arm"]: t["skill_used"] for t in done.trials()} == {
        "with-skill": True,
        "baseline": False,
    }
    assert stored(done.trials()[0], "trajectory/trajectory.json")["agent"]["name"] == "lean"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise RuntimeError('boom')", "RuntimeError: boom"),
        ("raise SystemExit(1)", "SystemExit"),
        ("def (", "SyntaxError"),
        ("Lean = dict", "not a subclass"),
        ("from harness.agents.plugin import Agent\nclass Lean(Agent): pass", "abstract"),
        ("DOCUMENTED\ndel Lean.version", "does not set `version`"),
        ("DOCUMENTED\nLean.provider = 'mine'", "must be one of anthropic"),
    ],
)
def test_a_broken_plug_in_harms_only_itself(bubblewrap, tmp_path, monkeypatch, source, cause):
    source = source.replace("DOCUMENTED", documented())
    monkeypatch.syspath_prepend(
        distribution(tmp_path, source, lean="my_agent:Lean", codex="my_agent:Lean")
    )
    try:
        with pytest.raises(BenchError, match=f"lean.*{cause}.*uninstall my-agent"):
            find_agent("lean")
        assert find_agent("codex") is AGENTS[1]
        found = {
            f.subject: f.ready for f in examine({"OPENAI_API_KEY": "k", "ANTHROPIC_API_KEY": "k"})
        }
        assert (found["lean"], found["codex"]) == (False, True)
    finally:
        sys.modules.pop("my_agent", None)

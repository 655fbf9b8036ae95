"""The commands of the tutorial and of the GitHub Action, as they are written."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.tools import forked, run_command, run_then_tell

ROOT = Path(__file__).parents[2]


def test_the_tutorial_shows_what_it_says(real_agents, bubblewrap, tmp_path):
    blocks = re.findall(r"(?ms)^```(sh|text)\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text())
    script = "".join(code if kind == "sh" else "echo SHOWN\n" for kind, code in blocks)
    # The product is installed already, and the test has no network.
    script = script.replace("scripts/setup && ", "", 1)
    script = script.replace("bin/activate", f"bin/activate; PATH={forked('bench').parent}:$PATH", 1)
    with (tmp_path / "log").open("w+") as log:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            cwd=ROOT,
            env=os.environ | {"TMPDIR": str(tmp_path)},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        if code := shell.wait():
            os.killpg(shell.pid, signal.SIGTERM)
    printed = (tmp_path / "log").read_text()
    assert code == 0, printed
    shown = [text for kind, text in blocks if kind == "text"]
    for expected, part in zip(shown, printed.split("SHOWN\n")[:-1], strict=True):
        assert [line for line in expected.splitlines() if line not in " ".join(part.split())] == []


def test_the_action_reports_and_passes_on_a_failed_gate(
    real_agents, bubblewrap, make_skill, model, tmp_path
):
    steps = yaml.safe_load((ROOT / "action.yml").read_text())["runs"]["steps"]
    assert not any("${{" in step.get("run", "") for step in steps)
    (tmp_path / "skill-lift").symlink_to(sys.prefix)
    env = os.environ | model(run_then_tell("true")).env
    env |= {"RUNNER_TEMP": str(tmp_path), "SKILL": str(make_skill())}
    env |= {"ARGS": "--runs 1 --case 'a' --min-lift 0.5"}
    env |= {name: str(tmp_path / name) for name in ("GITHUB_OUTPUT", "GITHUB_STEP_SUMMARY")}
    [script] = [step["run"] for step in steps if step.get("id") == "evaluate"]
    done = run_command(["bash", "-eo", "pipefail", "-c", script], tmp_path, env)
    assert (done.code, "Gate failed" in done.err) == (1, True)
    assert "Skill eval: launch" in (tmp_path / "GITHUB_STEP_SUMMARY").read_text()
    reports = Path((tmp_path / "GITHUB_OUTPUT").read_text().strip().removeprefix("reports="))
    assert {path.suffix for path in reports.glob("launch-*")} == {".md", ".html", ".xml", ".json"}

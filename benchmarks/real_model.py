"""Tries a real model: as the judge on its controls, and then on a small suite, end to end.

With --url it is any server of Chat Completions, whose key may be in HOSTED_VLLM_API_KEY. Without,
the model is named as for `bench skills eval`, and its key or subscription is the environment's.
"""

import argparse
import asyncio
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.shared import BENCH, hardware, scripted_model
from harness.errors import BenchError
from harness.gateway.metering.record import ProviderFailure, Record
from harness.grading.choose_judge import find_model
from harness.grading.judge_controls import CONTROLS
from harness.runs.judge.client import open_asker
from harness.runs.judge.preflight import try_controls
from harness.scripted.rules import Script
from harness.utils.files import place_all

SKILL = """\
---
name: front-desk
description: Answers guests' questions about the hotel, such as its Wi-Fi and its breakfast.
---
The guests' Wi-Fi network is Osprey-31. Breakfast ends at 10:15.
"""
CASES = [
    {
        "question": "Which Wi-Fi do guests use?",
        "expected_behavior": ["Names the network Osprey-31"],
    },
    {"question": "When does breakfast end?", "expected_behavior": ["Says that it ends at 10:15"]},
]
# With the skill each answer is right, and without it wrong. So the true lift is 1.
RULES = [
    {"when": {"skill": "front-desk", "prompt": "Wi-Fi"}, "say": "Guests use Osprey-31."},
    {"when": {"skill": "front-desk"}, "say": "Breakfast ends at 10:15."},
    {"when": {"prompt": "Wi-Fi"}, "say": "Guests use HotelGuest."},
    {"say": "Breakfast ends at 11:00."},
]


async def controls(name: str, env: dict[str, str]) -> None:
    model, record = find_model(name, env), Record()
    async with open_asker(model) as complete:
        for control in CONTROLS:
            began = time.monotonic()
            faults = await try_controls([control], model, complete, record)
            said = f"WRONG: it {faults[0]}" if faults else "right"
            print(f"Control, {control.what}: {said} ({time.monotonic() - began:.0f} s)", flush=True)
    if record.scripted:
        print("These replies were scripted, and say nothing of a real model.")


def suite(folder: Path, flags: list[str], env: dict[str, str]) -> None:
    files = {"SKILL.md": SKILL, "evals/evals.json": json.dumps({"cases": CASES})}
    place_all({name: text.encode() for name, text in files.items()}, folder / "front-desk")
    began = time.monotonic()
    command = [BENCH, "skills", "eval", "front-desk", "--runs", "1", "--json", "--yes", *flags]
    done = subprocess.run(command, cwd=folder, env=env, stdout=subprocess.PIPE, check=False)
    print(f"The suite: exit {done.returncode} after {time.monotonic() - began:.0f} s.")
    if not done.stdout:
        raise SystemExit(done.returncode)
    report = json.loads(done.stdout)
    for trial in report["trials"]:
        said = trial["error"] or trial["items"][0]["evidence"]
        print(f"  {trial['case']}, {trial['arm']}: {trial['reward']}. {said}")
        if (path := Path(folder, trial["dir"], "trajectory", "trajectory.json")).exists():
            print(f"    It answered {json.loads(path.read_bytes())['extra']['final_answer']!r}")
    print(f"Lift: {report['lifts'][0]['lift']}", *report["warnings"], sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--url", help="Such as http://localhost:8000/v1")
    parser.add_argument(
        "--agent", help="Let the model drive this agent too. Else that is scripted."
    )
    parser.add_argument("--invoke", action="store_true", help="Call the skill for that agent.")
    parser.add_argument("--timeout", default="600", help="For each trial, in seconds.")
    given = parser.parse_args()
    name = f"hosted_vllm/{given.model}" if given.url else given.model
    env = dict(os.environ) | ({"HOSTED_VLLM_API_BASE": given.url} if given.url else {})
    print(f"{name}, asked from {hardware()}.")
    try:
        asyncio.run(controls(name, env))
    except (BenchError, ProviderFailure) as error:
        raise SystemExit(str(error)) from error
    flags = ["--judge", name, "--timeout", given.timeout, "--concurrency", "1"]
    with tempfile.TemporaryDirectory() as scratch:
        if given.agent:
            flags += ["--agent", given.agent, "--model", name, *["--invoke"] * given.invoke]
            suite(Path(scratch), flags, env)
            return
        print("The agent's model is scripted, so that the true lift is known: it is 1.")
        with scripted_model(Script.model_validate({"rules": RULES}), Path(scratch)) as scripted:
            # As a server of one's own, it leaves the real providers' variables to the judge.
            env["OPENAI_LIKE_API_BASE"] = scripted["OPENAI_BASE_URL"]
            flags += ["--agent", "claude-code", "--model", "openai_like/scripted"]
            suite(Path(scratch), flags, env)


if __name__ == "__main__":
    main()

"""Collects and grades a workspace of 50,000 files and 500 MB, beside a plain tar copy of it.

A second run has another trial call its model without pause, to see whether that is held up.
"""

import argparse
import contextlib
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks.shared import BENCH, SKILL, hardware, scripted_model
from harness.scripted.rules import Script
from harness.utils.files import place_all

FILL = """import os
data = os.urandom(10_000)
for n in range(50_000):
    os.makedirs(folder := f"deps/p{n // 50}", exist_ok=True)
    with open(f"{folder}/{n}.bin", "wb") as file: file.write(data)
with open("answer.md", "w") as file: file.write("7421")
"""
RULES = Script.model_validate(
    {
        "rules": [
            {"when": {"prompt": "Fill", "turn": 0}, "run": f"python3 -c {shlex.quote(FILL)}; sync"},
            {"when": {"prompt": "Fill"}, "say": "Done."},
            {"run": "true"},
        ],
        "judge": [{"item": ".", "pass_if": "7421", "within": "files_written"}],
    }
)
CHECKS = [
    {"type": "file_content", "path": "*.md", "value": "7421"},
    {"type": "content_not_contains", "value": "TODO"},
]
GRADING: dict[str, dict[str, Any]] = {
    "checks": {"checks": CHECKS},
    "checks and judge": {"checks": CHECKS, "expected_behavior": ["Gives the code"]},
    "checks and script": {"checks": [*CHECKS, {"type": "script", "path": "evals/count.sh"}]},
}
BUSY = {"id": "busy", "question": "Go on.", "ground_truth": "x", "timeout_sec": 40}


def tar_copy() -> float:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["mkdir", "from", "to"], cwd=folder, check=True)
        subprocess.run([sys.executable, "-c", FILL], cwd=f"{folder}/from", check=True)
        subprocess.run(["sync"], check=True)
        began = time.monotonic()
        subprocess.run("tar -C from -cf - . | tar -C to -xf -", shell=True, cwd=folder, check=True)
        return time.monotonic() - began


def evaluate(sandbox: str, cases: list[dict[str, Any]]) -> tuple[float, int, float]:
    """Seconds from the agent's end to its grade, peak MB, and the other trial's longest pause."""
    calls: list[tuple[float, bool]] = []

    def note(_: object, body: Any) -> None:
        calls.append((time.monotonic(), "Go on." in json.dumps(body.get("input", ""))))

    with tempfile.TemporaryDirectory() as name, scripted_model(RULES, Path(name), note) as env:
        files = {
            "SKILL.md": SKILL,
            "evals/evals.json": json.dumps({"cases": cases}),
            "evals/count.sh": "test $(find deps -type f | wc -l) = 50000",
        }
        place_all({path: text.encode() for path, text in files.items()}, Path(name, "launch"))
        flags = ["--agent=codex", "--runs=1", "--no-baseline", f"--sandbox={sandbox}", "--json"]
        peak = 0
        with Path(name, "out").open("w+b") as out:
            command = [BENCH, "skills", "eval", "launch", *flags]
            run = subprocess.Popen(
                command, cwd=name, env=env, stdout=out, stderr=subprocess.DEVNULL
            )
            while run.poll() is None:
                with contextlib.suppress(OSError):
                    status = Path(f"/proc/{run.pid}/status").read_text("utf-8")
                    peak = max([peak, *map(int, re.findall(r"VmHWM:\s+(\d+)", status))])
                time.sleep(0.1)
            out.seek(0)
            trial = json.load(out)["trials"][0]
    if trial["reward"] != 1:
        sys.exit(f"The large trial was not graded right: {trial['error'] or trial['items']}")
    spent = trial["timing"]
    seconds = spent["total"] - sum(
        spent[p] for p in ("environment_setup", "agent_setup", "agent_execution")
    )
    ended = max(at for at, busy in calls if not busy)
    others = pairwise(at for at, busy in calls if busy)
    pauses = [after - before for before, after in others if after > ended > before - seconds]
    return seconds, peak * 1024 // 10**6, max(pauses, default=float("nan"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sandbox", default="bubblewrap")
    parser.add_argument("--repeats", type=int, default=3)
    asked = parser.parse_args()
    copy = statistics.median(tar_copy() for _ in range(asked.repeats))
    print(f"{hardware()}. A tar copy takes {copy:.1f} s.")
    for label, grading in GRADING.items():
        case = {"id": "large", "question": "Fill the folder.", **grading}
        runs = [evaluate(asked.sandbox, [case]) for _ in range(asked.repeats)]
        seconds = statistics.median(run[0] for run in runs)
        peak = max(run[1] for run in runs)
        print(f"{asked.sandbox}, {label}: {seconds:.1f} s, {seconds / copy:.1f} x tar, {peak} MB")
    case = {"id": "large", "question": "Fill the folder.", **GRADING["checks"]}
    pause = evaluate(asked.sandbox, [case, BUSY])[2]
    print(f"Meanwhile, another trial's longest pause between two model calls: {pause:.2f} s")


if __name__ == "__main__":
    main()

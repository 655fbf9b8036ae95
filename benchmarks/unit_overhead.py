"""Times `bench unit eval` against `xargs -P` starting the same processes.

The two take turns, so that other load on the machine hits both. Ours is the whole command:
start-up, scoring, both reports and the store. xargs starts the skill directly, with no shell.
"""

import argparse
import json
import os
import platform
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.3
# Without -S, installed packages slow each start down, and that would hide our own share.
ARGUMENTS = ("-S", "skill.py")
# xargs cannot feed each process its own input, so the skill also takes the request as an argument.
SKILL = """\
import json, sys
request = json.loads(sys.argv[1] if sys.argv[1:] else sys.stdin.read())
print(json.dumps({"jsonrpc": "2.0", "id": 1, "result": request["params"]["n"] + 1}))
"""


def prepare(folder: Path, count: int, python: str) -> bytes:
    """Writes the skill and its tasks. Returns the same requests for xargs."""
    entrypoint = shlex.join([python, *ARGUMENTS])
    skill = {"id": "add", "version": "1.0.0", "adapterType": "subprocess", "entrypoint": entrypoint}
    tasks = [
        {"id": n, "inputData": {"n": n}, "expectedOutput": {"value": n + 1}} for n in range(count)
    ]
    files = {"skill.py": SKILL, "skill.json": json.dumps(skill), "tasks.json": json.dumps(tasks)}
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    envelope = {"jsonrpc": "2.0", "method": "invoke", "id": 1}
    return "".join(
        json.dumps({**envelope, "params": {"n": n}}) + "\0" for n in range(count)
    ).encode()


def timed(command: list[str], folder: Path, stdin: bytes) -> tuple[float, float]:
    """Seconds on the clock and of processor time. Either side's failure stops the benchmark."""
    env = {"PATH": os.environ["PATH"], "HOME": str(folder)}
    used, began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()
    subprocess.run(command, cwd=folder, env=env, input=stdin, capture_output=True, check=True)
    return time.perf_counter() - began, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=1000)
    parser.add_argument("--concurrency", default="4")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--python", default=os.path.realpath(sys.executable), help="for the skill")
    options = parser.parse_args()
    bench = [str(Path(sys.executable).with_name("bench")), "unit", "eval", "--skills", "."]
    bench += ["--tasks", "tasks.json", "--concurrency", options.concurrency]
    sides = {
        "xargs": ["xargs", "-0", "-n1", "-P", options.concurrency, options.python, *ARGUMENTS],
        "bench": [*bench, "--exit-on-fail", "--min-completion", "1"],
    }
    print(
        f"{options.tasks} tasks, {options.concurrency} at a time, {os.cpu_count()} cores,", end=" "
    )
    print(f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f} at the start")
    ratios, cpu_ratios = [], []
    with tempfile.TemporaryDirectory() as name:
        requests = prepare(Path(name), options.tasks, options.python)
        for turn in range(options.repeats):
            order = sorted(sides, reverse=turn % 2 == 0)
            times = {side: timed(sides[side], Path(name), requests) for side in order}
            ratios.append(times["bench"][0] / times["xargs"][0])
            cpu_ratios.append(times["bench"][1] / times["xargs"][1])
            cells = (f"{side} {times[side][0]:.2f} s ({times[side][1]:.2f} CPU)" for side in sides)
            print(*cells, f"ratio {ratios[-1]:.2f}", sep="   ", flush=True)
    median = statistics.median(ratios)
    print(f"Median ratio {median:.2f} ({min(ratios):.2f} to {max(ratios):.2f}), target {TARGET}")
    # On a busy Linux machine the clock flatters us, since each session gets a share of its own.
    print(f"Median ratio of processor time {statistics.median(cpu_ratios):.2f}")
    sys.exit(median > TARGET)


if __name__ == "__main__":
    main()

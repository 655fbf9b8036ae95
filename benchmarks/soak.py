"""Runs 200 real-agent trials while a fifth of the provider's requests fail, kills the run twice,
and resumes it. The rewards must be those of a clean run, and nothing may be left behind."""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from aiohttp import web

from benchmarks.shared import BENCH, hardware, script, scripted_model, write_plugin
from harness.sandboxes.base import TOOLS
from harness.sandboxes.docker import engine

TRIALS = 200
# Some cases fail with the skill too, so that a reward in the wrong place would show.
RULES = script(prompt="question [0-6]")


class Faults:
    def __init__(self, seed: int) -> None:
        self._chance = random.Random(seed)
        self.seen: Counter[str] = Counter()

    def __call__(self, request: web.Request, body: Any) -> None:
        faulty = self._chance.random() < 0.2
        kind = self._chance.choice(["429", "500", "529", "dropped"]) if faulty else "answered"
        self.seen[kind] += 1
        if kind == "dropped" and request.transport:
            request.transport.abort()
        if faulty:
            error = web.HTTPTooManyRequests(headers={"retry-after": "1"} if kind == "429" else {})
            error.set_status(int(kind) if kind.isdigit() else 500)
            raise error


def rewards(report: dict[str, Any]) -> list[tuple[Any, ...]]:
    keys = ("case", "agent", "arm", "run", "status", "reward")
    return sorted(tuple(trial[key] for key in keys) for trial in report["trials"])


def stored(jobs: Path) -> int:
    return len(list(jobs.glob("skill-eval/*/*/*/*__*/result.json")))


def agent_processes() -> set[str]:
    found = set()
    for path in (folder / "cmdline" for folder in Path("/proc").iterdir() if folder.name.isdigit()):
        with contextlib.suppress(OSError):
            words = path.read_bytes()
            found |= (
                {path.parent.name} if TOOLS.encode() in words or b"/verifier/" in words else set()
            )
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sandbox", default="docker", choices=["docker", "bubblewrap"])
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    faults, others = Faults(asked.seed), agent_processes()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        command = [
            BENCH,
            "skills",
            "eval",
            str(write_plugin(folder / "kit", 10)),
            "--json",
            "--runs",
            "5",
        ]
        command += ["--agent", "claude-code", "--agent", "codex", "--sandbox", asked.sandbox]

        def start(env: dict[str, str], *flags: str) -> subprocess.Popen[bytes]:
            return subprocess.Popen(
                [*command, *flags],
                env=env,
                cwd=folder,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )

        with scripted_model(RULES, folder) as env:
            clean = json.loads(start(env, "--jobs-dir", "clean").communicate()[0])
        began = time.monotonic()
        with scripted_model(RULES, folder, faults) as env:
            for flags, until in (((), TRIALS // 4), (("--resume",), TRIALS * 3 // 5)):
                process = start(env, *flags)
                while stored(folder / "jobs") < until and process.poll() is None:
                    time.sleep(0.1)
                process.kill()
                process.communicate()
            report = json.loads(start(env, "--resume").communicate()[0])
            subprocess.run([BENCH, "clean"], env=env, cwd=folder, check=True, capture_output=True)
        label = {"label": f"{engine.RUN_LABEL}={Path(report['run_dir']).name}"}
        left = (
            engine.connect().containers(all=True, filters=label)
            if asked.sandbox == "docker"
            else []
        )
        checks = {
            "the clean run is complete, with both rewards": {r[-1] for r in rewards(clean)}
            == {0, 1},
            "the same rewards as the clean run": rewards(report) == rewards(clean),
            f"{TRIALS} trials listed and stored": len(report["trials"])
            == stored(folder / "jobs")
            == TRIALS,
            "no container left": not left,
            "no process left": not agent_processes() - others,
        }
    print(f"{hardware()}, {asked.sandbox}, scripted, {time.monotonic() - began:.0f} s with faults")
    print(f"requests: {dict(faults.seen)}")
    for name, held in checks.items():
        print(f"{'ok    ' if held else 'FAILED'} {name}")
    return not all(checks.values())


if __name__ == "__main__":
    sys.exit(main())

"""Measures each speed target beside what it is compared with. The model is scripted.

The sides of a comparison take turns, and the median of the repeats is given. Every command is
timed whole, from start-up to report, and must give the right lift.
"""

import argparse
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.prompt_cache import PromptCache
from benchmarks.shared import BENCH, hardware, script, scripted_model, write_plugin
from harness.agents.registry import find_agent, install
from harness.sandboxes.bubblewrap.host import host_platform
from harness.utils.locations import shipped

Env = dict[str, str]
# Claude Code skips permissions as root only if it is told that it is in a sandbox.
_AS_BARE = {"CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC": "1", "IS_SANDBOX": "1"}


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str
    met: bool


def claude() -> str:
    agent, here = find_agent("claude-code"), host_platform()
    return str(install(agent, here).folder / agent.program(here))


def ours(
    plugin: Path, env: Env, *flags: str, jobs: Path | None = None, agent: str = "claude-code"
) -> int:
    """Returns the harness's peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as output:
        command = [BENCH, "skills", "eval", str(plugin), "--agent", agent, "--json", *flags]
        command += ["--jobs-dir", str(jobs or scratch)]
        peak = 0
        with subprocess.Popen(
            command, env=env, stdout=output, stderr=subprocess.DEVNULL
        ) as process:
            while process.poll() is None:
                found = re.search(
                    rb"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_bytes()
                )
                peak = int(found[1]) // 1024 if found else peak
                time.sleep(0.02)
        output.seek(0)
        lift = {} if process.returncode else json.load(output)["lifts"][0]
        if lift.get("lift") != 1 or ("auto" in flags and lift["verdict"] != "helps"):
            sys.exit(f"Wrong result from: {' '.join(command)}")
        return peak


def bare(plugin: Path, env: Env, trials: int) -> None:
    def one(number: int) -> None:
        command = [
            claude(),
            "-p",
            "--output-format",
            "stream-json",
            "--verbose",
            "--dangerously-skip-permissions",
        ]
        command += [f"--plugin-dir={plugin}"] if number % 2 else []
        with tempfile.TemporaryDirectory() as home:
            where = env | _AS_BARE | {"HOME": home}
            done = subprocess.run(
                command,
                env=where,
                cwd=home,
                input=b"What is the code?",
                capture_output=True,
                check=True,
            )
        if (b"is 7421" in done.stdout) != bool(number % 2):
            sys.exit("Wrong answer from the bare agent")

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(one, range(trials)))


def peer(plugin: Path, env: Env, at_a_time: int, runs: int = 2) -> None:
    command = [claude(), "plugin", "eval", str(plugin), "--trust-plugin", "--no-publish", "--json"]
    command += ["--runs", str(runs), "-j", str(at_a_time)]
    done = subprocess.run(
        command,
        env=env | _AS_BARE,
        cwd=plugin,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
    )
    arms = [case["arms"] for case in json.loads(done.stdout)["cases"]]
    if {(run["score"], arm) for case in arms for arm, runs in case.items() for run in runs} != {
        (1, "with"),
        (0, "without"),
    }:
        sys.exit("Wrong result from claude plugin eval")


def race(sides: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(repeats):
        for name, work in sides.items():
            began = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def overhead(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    mine, theirs = (write_plugin(folder / name, 10) for name in ("ours", "peer"))
    with scripted_model(script(), folder) as env:
        sides: dict[str, Callable[[], object]] = {
            "bare": partial(bare, mine, env, 40),
            "peer": partial(peer, theirs, env, 2),
        }
        for name in sandboxes:
            ours(
                mine, env, "--sandbox", name, "--runs", "1", "--case", "case-0"
            )  # Warms the caches.
            sides[name] = partial(
                ours, mine, env, "--sandbox", name, "--runs", "2", "--concurrency", "2"
            )
        took = race(sides, repeats)
    for name in sandboxes:
        ratio, limit = took[name] / took["bare"], 2.8 if name == "docker" else 1.7
        measured = f"{took[name]:.1f} s; bare {took['bare']:.1f} s ({ratio:.2f}x)"
        measured += f"; peer {took['peer']:.1f} s"
        yield Row(
            f"40 trials, 2 at a time, instant model, {name}",
            measured,
            f"at most {limit}x bare",
            ratio <= limit,
        )


def slow_model(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    mine, theirs = (write_plugin(folder / name, 12) for name in ("ours", "peer"))
    with scripted_model(script(delay=5), folder) as env:
        sides: dict[str, Callable[[], object]] = {
            n: partial(ours, mine, env, "--sandbox", n, "--runs", "2") for n in sandboxes
        }
        took = race(sides | {"peer": partial(peer, theirs, env, 8)}, repeats)
    for name in sandboxes:
        ratio, least = took["peer"] / took[name], 2.0 if name == "docker" else 2.5
        measured = f"{took[name]:.1f} s; peer {took['peer']:.1f} s ({ratio:.2f}x)"
        yield Row(
            f"48 trials, 5 s a reply, defaults, {name}",
            measured,
            f"{least}x as fast as the peer",
            ratio >= least,
        )


def to_a_verdict(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    mine, theirs = (write_plugin(folder / name, 12) for name in ("ours", "peer"))
    cache, calls = PromptCache(5), dict[str, int]()

    def counted(name: str, work: Callable[[], object]) -> None:
        before = cache.calls.total()
        work()
        calls[name] = cache.calls.total() - before

    with scripted_model(script(delay=5), folder, cache) as env:
        sides: dict[str, Callable[[], object]] = {
            n: partial(ours, mine, env, "--sandbox", n, "--runs", "auto") for n in sandboxes
        }
        sides["peer"] = partial(peer, theirs, env, 8, runs=3)
        took = race({name: partial(counted, name, work) for name, work in sides.items()}, repeats)
    for name in sandboxes:
        ratio = took["peer"] / took[name]
        yield Row(
            f"12 cases to a verdict, 5 s a reply, `auto`, {name}",
            f"{took[name]:.1f} s, {calls[name]} calls; peer at 3 runs {took['peer']:.1f} s "
            f"({ratio:.2f}x), {calls['peer']} calls",
            "3x as fast, with 2/3 of the calls",
            ratio >= 3 and calls[name] <= calls["peer"] * 2 / 3,
        )


def cold_prefixes(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    plugin = write_plugin(folder / "ours", 5)
    for agent in ("claude-code", "codex"):
        with scripted_model(script(delay=5), folder, cache := PromptCache(5)) as env:
            ours(plugin, env, "--sandbox", sandboxes[0], agent=agent)
        cold = cache.cold.total()
        measured = f"{cold} of {cache.calls.total()} calls"
        yield Row(f"cold prefixes in 30 trials, {agent}", measured, "at most 2", cold <= 2)


def reuse(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    plugin, bodies = write_plugin(folder / "ours", 4), list[Any]()
    with scripted_model(script(), folder, lambda _, body: bodies.append(body)) as env:
        calls = []
        for _ in range(2):
            bodies.clear()
            ours(plugin, env, "--sandbox", sandboxes[0], jobs=folder / "jobs")
            calls.append(sum("kit:launch" not in json.dumps(body) for body in bodies))
            with (plugin / "skills/launch/SKILL.md").open("a", encoding="utf-8") as skill:
                skill.write("An edit.\n")
    measured = f"{calls[1]} baseline calls; {calls[0]} in the first"
    yield Row("second run after an edit to SKILL.md", measured, "none", calls[0] > calls[1] == 0)


def start_up(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    for limit, arguments in (
        (0.3, ["--help"]),
        (0.6, ["validate", str(shipped("evals") / "shipping-quote")]),
    ):
        run = partial(
            subprocess.run,
            [BENCH, *arguments],
            env={"HOME": str(folder)},
            capture_output=True,
            check=True,
        )
        took = race({"": run}, 11)[""]
        yield Row(f"`bench {arguments[0]}`", f"{took:.2f} s", f"{limit} s", took <= limit)


def scale(folder: Path, sandboxes: list[str], repeats: int) -> Iterator[Row]:
    plugin, each, memory = write_plugin(folder / "ours", 10), [], []
    with scripted_model(script(), folder) as env:
        for trials in (100, 1000):
            began = time.perf_counter()
            memory.append(ours(plugin, env, "--sandbox", sandboxes[0], "--runs", str(trials // 20)))
            each.append((time.perf_counter() - began) / trials)
    work = f"100, then 1,000 trials, {sandboxes[0]}"
    yield Row(
        f"{work}: time a trial",
        f"{each[0]:.3f} s, {each[1]:.3f} s",
        "within 10%",
        abs(each[1] / each[0] - 1) <= 0.1,
    )
    met = memory[1] <= 1.5 * memory[0] and memory[1] < 200
    yield Row(
        f"{work}: harness memory",
        f"{memory[0]} MB, {memory[1]} MB",
        "within 1.5x, under 200 MB",
        met,
    )


PARTS = {
    part.__name__: part
    for part in (start_up, overhead, slow_model, to_a_verdict, cold_prefixes, reuse, scale)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=list(PARTS))
    parser.add_argument("--sandbox", action="append", choices=["bubblewrap", "docker"])
    parser.add_argument("--repeats", type=int, default=3)
    asked = parser.parse_args()
    claude()
    print(f"{hardware()}. The peer is `claude plugin eval`.\n")
    print("| work | measured | target | |\n|---|---|---|---|")
    missed = False
    for name in asked.only or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for row in PARTS[name](
                Path(folder), asked.sandbox or ["bubblewrap", "docker"], asked.repeats
            ):
                cells = (row.work, row.measured, row.target, "met" if row.met else "MISSED")
                print(f"| {' | '.join(cells)} |", flush=True)
                missed |= not row.met
    return missed


if __name__ == "__main__":
    sys.exit(main())

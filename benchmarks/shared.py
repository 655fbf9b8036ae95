"""What the benchmarks that run real agents share: a suite, a scripted model and the command."""

import asyncio
import contextlib
import json
import os
import platform
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from harness.scripted import server
from harness.scripted.rules import Script
from harness.utils.files import place_all
from harness.utils.locations import cache_dir

BENCH = str(Path(sys.executable).with_name("bench"))
SKILL = "---\nname: launch\ndescription: Knows the launch code.\n---\nThe code is 7421.\n"


def hardware() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


def write_plugin(folder: Path, cases: int) -> Path:
    """A plugin with one skill that needs no shell, which `claude plugin eval` can run too."""
    files = {
        ".claude-plugin/plugin.json": json.dumps({"name": "kit"}),
        "skills/launch/SKILL.md": SKILL,
    }
    for number in range(cases):
        files[f"evals/case-{number}/prompt.md"] = f"What is the code? This is question {number}.\n"
        files[f"evals/case-{number}/graders/code.md"] = "---\ntype: regex\npattern: '7421'\n---\n"
    place_all({name: text.encode() for name, text in files.items()}, folder)
    return folder


def script(delay: float = 0, prompt: str = "") -> Script:
    """Loads the skill if it is there and the prompt fits, and answers with what it read."""
    rules: list[dict[str, Any]] = [
        {"when": {"turn": 0, "skill": "kit:launch", "prompt": prompt}, "load_skill": "kit:launch"},
        {"when": {"turn": 0, "skill": "launch", "prompt": prompt}, "load_skill": "launch"},
        {"say": "I found this: {{output}}"},
    ]
    return Script.model_validate({"rules": [rule | {"delay": delay} for rule in rules]})


@contextlib.contextmanager
def scripted_model(
    rules: Script, home: Path, observer: server.RequestListener | None = None
) -> Iterator[dict[str, str]]:
    """Yields a clean environment that points at the model."""
    address: Future[str] = Future()
    stopping = threading.Event()

    async def serve() -> None:
        async with server.serve(rules, observer=observer) as url:
            address.set_result(url)
            await asyncio.to_thread(stopping.wait)

    (thread := threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)).start()
    kept = {
        name: os.environ[name] for name in ("DOCKER_HOST", "BENCH_BASE_IMAGE") if name in os.environ
    }
    plain = {
        "PATH": "/usr/local/bin:/usr/bin:/bin",
        "HOME": str(home),
        "BENCH_CACHE_DIR": str(cache_dir()),
    }
    try:
        yield kept | plain | server.variables(address.result(30))
    finally:
        stopping.set()
        thread.join()

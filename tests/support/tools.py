"""What the fixtures are made of: a scripted model in a thread, skills on disk, and the command."""

import asyncio
import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from harness.agents import registry
from harness.grading.judge_controls import ITEM
from harness.scripted import server
from harness.scripted.rules import Script
from harness.stand_ins import waiting

ROOT = Path(__file__).resolve().parents[2]
BENCH = str(Path(sys.executable).with_name("bench"))
AMBIENT = dict(os.environ)
"""The environment from before it was emptied. Only package installers are given any of it."""
AGENTS = ["claude-code", "codex"]
BOTH_AGENTS = ["--agent", "claude-code", "--agent", "codex"]
EVERY_AGENT = [agent.name for agent in registry.AGENTS]
_WAITING = json.dumps(waiting.INSTRUCTIONS)[1:40]
SECRET = "sk-host-only-7f3a9c1e"


def forked(name):
    """A command of the product's that starts at once. See `fork_server.py`."""
    return Path(AMBIENT["BENCH_TEST_COMMANDS"], name)


def installer_env():
    wanted = (
        "PIP_",
        "NPM_",
        "NODE_EXTRA",
        "SSL_",
        "REQUESTS_CA",
        "HTTP",
        "NO_PROXY",
        "PATH",
        "HOME",
    )
    return {name: value for name, value in AMBIENT.items() if name.upper().startswith(wanted)}


def unavailable(reason):
    if AMBIENT.get("CI") == "true":
        pytest.fail(f"With CI=true this may not be skipped: {reason}")
    pytest.skip(reason)


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)


def write_files(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(content, str | bytes):
            content = json.dumps(content, indent=1)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@dataclass
class Seen:
    path: str
    headers: dict
    body: dict


class Model:
    """The scripted model, with a list of the requests that it was sent."""

    def __init__(self, script):
        self.requests = []
        self.listeners = []
        self.controls = []
        """Those that try the judge on known answers, which are not among `requests`."""
        self.about_waiting = []
        """Those that ask the judge whether an agent waits, which are not among them either."""
        self._loop = asyncio.new_event_loop()
        self._serving = server.serve(script, observer=self._note)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.url = asyncio.run_coroutine_threadsafe(self._serving.__aenter__(), self._loop).result()
        self.env = server.variables(self.url) | {
            "ANTHROPIC_API_KEY": SECRET,
            "OPENAI_API_KEY": SECRET,
        }

    def _note(self, request, body):
        headers = {name.lower(): value for name, value in request.headers.items()}
        text = json.dumps(body)
        kept = self.about_waiting if _WAITING in text else self.requests
        kept = self.controls if ITEM in text else kept
        kept.append(Seen(request.path, headers, body))
        for listener in self.listeners:
            listener(request, body)

    def close(self):
        closing = self._serving.__aexit__(None, None, None)
        asyncio.run_coroutine_threadsafe(closing, self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


def script(rules=(), judge=(), user=(), waiting=()):
    lists = {"rules": rules, "judge": judge, "user": user, "waiting": waiting}
    return Script.model_validate({name: list(entries) for name, entries in lists.items()})


def run_then_tell(command):
    """Rules for a model that runs one command, and answers with its output."""
    return [{"when": {"turn": 0}, "run": command}, {"say": "{{output}}"}]


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out.lstrip()[:1] in ("{", "["), self.err
        return json.loads(self.out)

    def trials(self, **where):
        return [t for t in self.json["trials"] if all(t[key] == where[key] for key in where)]


def run_command(command, cwd, env):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=env, stdin=subprocess.DEVNULL, capture_output=True
    )
    printed = (data.decode("utf-8", "replace") for data in (done.stdout, done.stderr))
    return Done(done.returncode, *printed)


def holds(read, written):
    """All that was written is in what was read, which may have more."""
    if isinstance(written, dict):
        return all(key in read and holds(read[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(read) == len(written) and all(map(holds, read, written))
    return read == written


def stored(trial, name):
    return json.loads(Path(trial["dir"], name).read_bytes())


def steps_of(trial):
    return stored(trial, "trajectory/trajectory.json")["steps"]


def tools_of(trial):
    """Under Claude Code's names."""
    calls = (call for step in steps_of(trial) for call in step.get("tool_calls", []))
    return [action["tool"] for call in calls for action in call["extra"]["actions"]]


def answer_of(trial):
    return stored(trial, "trajectory/trajectory.json")["extra"]["final_answer"]


def processes_with(word):
    found = []
    # `Path.glob` would fail on a process that ends while it is being listed.
    for pid in filter(str.isdecimal, os.listdir("/proc")):
        try:
            if word.encode() in Path("/proc", pid, "cmdline").read_bytes():
                found.append(pid)
        except OSError:
            continue
    return found

"""Runs a suite's grading scripts, unless the runner has already run them in their own sandbox."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path, PurePosixPath
from typing import cast

from ..case_file import CheckSpec, ScriptParams
from ..decision import Decision
from ..evidence.collect import Evidence
from .script_events import (
    INTERPRETERS,
    OUTPUT_BYTES,
    ScriptRun,
    hook_files,
    read_events,
    watched_command,
)
from .script_verdict import Work, name_of, verdict

SCRIPT_SECONDS = 300


def decide_script(seen: Evidence, check: CheckSpec, index: int, tests: Path) -> Decision:
    params, workspace = check["params"], seen.workspace
    if seen.scripts is None:
        run = run_script(tests / "files", params, Path(workspace.workdir))
    else:
        not_run = {"error": f"{name_of(params)} was not run"}
        run = cast(ScriptRun, seen.scripts.get(str(index), not_run))
    written = {workspace.path(name) for name in workspace.created + workspace.modified}
    work = Work(workspace.places, written, seen.unanswered, workspace.installed)
    return verdict(run, params, work)


def is_script(name: str, data: bytes) -> bool:
    return b"\0" not in data and (
        data.removeprefix(b"\xef\xbb\xbf").startswith(b"#!")
        or PurePosixPath(name).suffix in INTERPRETERS
    )


def run_script(files: Path, params: ScriptParams, workspace: Path) -> ScriptRun:
    import signal
    import subprocess
    import tempfile

    folder = os.path.realpath(files)
    env = {name: value for name, value in os.environ.items() if "BENCH_JUDGE" not in name}
    with contextlib.ExitStack() as stack:
        hooks = stack.enter_context(tempfile.TemporaryDirectory())
        events = stack.enter_context(tempfile.TemporaryFile())
        output = stack.enter_context(tempfile.TemporaryFile())
        for name, content in hook_files().items():
            Path(hooks, name).write_bytes(content)
        try:
            process = subprocess.Popen(
                watched_command(params, files, folder, hooks),
                cwd=workspace,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=events,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            return {"error": f"{name_of(params)} cannot be started: {error}"}
        try:
            code = process.wait(SCRIPT_SECONDS)
        except subprocess.TimeoutExpired:
            return {"error": f"{name_of(params)} took over {SCRIPT_SECONDS} s"}
        finally:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        events.seek(0)
        output.seek(max(0, output.seek(0, os.SEEK_END) - OUTPUT_BYTES))
        return read_events(code, events.read(), output.read(), folder)

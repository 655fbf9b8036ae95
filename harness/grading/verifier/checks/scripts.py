"""Runs a suite's grading scripts, unless the runner has already run them in their own sandbox."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path, PurePosixPath
from typing import Any

from ..case_file import CheckSpec, ScriptParams
from ..decision import Decision
from ..errors import Ungradable
from ..evidence.collect import Evidence, clip
from .script_faults import fault_of

SCRIPT_SECONDS = 300
OUTPUT_BYTES = 16_000
_INTERPRETERS = {".py": "python3", ".sh": "bash", ".js": "node", ".mjs": "node", ".rb": "ruby"}


def decide_script(seen: Evidence, check: CheckSpec, index: int, tests: Path) -> Decision:
    name = check["params"]["path"]
    if seen.scripts is not None:
        ran = seen.scripts.get(str(index), {"error": f"the script {name} was not run"})
    else:
        try:
            ran = run_script(tests / "files", check["params"], Path(seen.workspace.workdir))
        except Ungradable as error:
            return Decision(None, str(error))
    if fault := ran.get("error") or fault_of(name, ran["folder"], ran["code"], ran["output"], seen):
        return Decision(None, fault)
    evidence = f"Exit code {ran['code']}. {clip(ran['output'], 2000)}".strip()
    return Decision(ran["code"] == 0, evidence, "script")


def script_command(path: str, first_line: bytes, arguments: list[str]) -> list[str]:
    """Return the command that runs a script with the interpreter that its `#!` or suffix names."""
    # The script is not run directly, because Windows and archives lose the executable bit.
    shebang = first_line[2:].decode("utf-8", "replace").split()
    if first_line.startswith(b"#!") and shebang:
        return [*shebang, path, *arguments]
    return [_INTERPRETERS.get(PurePosixPath(path).suffix, "sh"), path, *arguments]


def is_script(name: str, data: bytes) -> bool:
    return b"\0" not in data and (
        data.removeprefix(b"\xef\xbb\xbf").startswith(b"#!")
        or PurePosixPath(name).suffix in _INTERPRETERS
    )


def run_script(files: Path, params: ScriptParams, workspace: Path) -> dict[str, Any]:
    import signal
    import subprocess
    import tempfile

    path = (files / params["path"]).absolute()
    env = {name: value for name, value in os.environ.items() if "BENCH_JUDGE" not in name}
    with tempfile.TemporaryFile() as output:
        try:
            first_line = path.read_bytes().partition(b"\n")[0]
            process = subprocess.Popen(
                script_command(str(path), first_line, params.get("args", [])),
                cwd=workspace,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        except OSError as error:
            raise Ungradable(f"the script {params['path']} cannot be started: {error}") from error
        try:
            code = process.wait(SCRIPT_SECONDS)
        except subprocess.TimeoutExpired as error:
            raise Ungradable(f"the script {params['path']} ran over {SCRIPT_SECONDS} s") from error
        finally:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        output.seek(max(0, output.seek(0, os.SEEK_END) - OUTPUT_BYTES))
        printed = output.read().decode("utf-8", "replace")
        return {"code": code, "output": printed, "folder": str(files.absolute())}

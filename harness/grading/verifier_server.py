"""Runs in a verifier sandbox, and grades one trial after another until its input ends.

A request is a line of JSON with `size` and `env`, followed by a tar archive of the case and the
logs. The workspace stays on the host: the server sends `{"read": [OFFSET, SIZE]}` and gets back a
length and those bytes of its archive. The server's last line has the `files` that `tests/test.sh`
would have written. Checks only read data, so one trial cannot affect the next.
"""

from __future__ import annotations

import importlib
import io
import json
import sys
import tarfile
import tempfile
import traceback
import warnings
from pathlib import Path
from typing import Any

# Only replies go to the real stdout, so that a library's output is never mistaken for one.
_REPLIES = sys.stdout


def send(message: dict[str, Any]) -> None:
    print(json.dumps(message), file=_REPLIES, flush=True)


def read(offset: int, size: int) -> bytes:
    send({"read": [offset, size]})
    return sys.stdin.buffer.read(int(sys.stdin.buffer.readline()))


def grade(size: int, env: dict[str, str]) -> dict[str, str]:
    archive = io.BytesIO(sys.stdin.buffer.read(size))
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        # Extracting is safe, because the host made the archive from regular files only.
        with tarfile.open(fileobj=archive) as members, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            members.extractall(root)
        importlib.import_module("verifier.main").main(root / "tests", root / "logs", read, env)
        return {path.name: path.read_text("utf-8") for path in (root / "logs/verifier").iterdir()}


def serve() -> None:
    while line := sys.stdin.buffer.readline():
        try:
            files = grade(**json.loads(line))
        except Exception:
            files = {"grade.json": json.dumps({"error": traceback.format_exc()[-600:]})}
        send({"files": files})


if __name__ == "__main__":
    sys.path[:0] = sys.argv[1:]
    sys.stdout = sys.stderr
    serve()

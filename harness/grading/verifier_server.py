"""Runs in a verifier sandbox, and grades one trial after another until its input ends.

A request is a line of JSON, with `size` and `env`, and then an archive of that size which holds the
case and the logs. The workspace stays with the harness: a line `{"read": [OFFSET, SIZE]}` asks for
a piece of its archive, and is answered with a length and the bytes. The last line has the `files`
that `tests/test.sh` would have written. Checks only read data, so no trial can leave anything
behind for the next.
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

# Whatever a library prints must not pass for a reply.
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
        # The harness made the archive, from regular files alone.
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

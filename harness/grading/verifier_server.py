"""Runs in a verifier sandbox, and grades one trial after another until its input ends.

A request is a line of JSON, with `size` and `env`, and then an archive of that size. The reply is
a line of JSON: the files that `tests/test.sh` would have written. Checks only read data, so no
trial can leave anything behind for the next.
"""

from __future__ import annotations

import importlib
import json
import sys
import tarfile
import tempfile
import traceback
import warnings
from pathlib import Path


def grade(size: int, env: dict[str, str]) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as archive:
        while size:
            chunk = sys.stdin.buffer.read(min(size, 2**20))
            size = size - len(chunk) if chunk else 0
            archive.write(chunk)
        archive.seek(0)
        root = Path(scratch)
        # The harness made the archive, from regular files alone.
        with tarfile.open(fileobj=archive) as members, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            members.extractall(root)
        main = importlib.import_module("verifier.main").main
        main(root / "tests", root / "logs", root / "workspace", env)
        return {path.name: path.read_text("utf-8") for path in (root / "logs/verifier").iterdir()}


def serve() -> None:
    while line := sys.stdin.buffer.readline():
        try:
            reply = grade(**json.loads(line))
        except Exception:
            reply = {"grade.json": json.dumps({"error": traceback.format_exc()[-600:]})}
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    sys.path.insert(0, sys.argv[1])
    serve()

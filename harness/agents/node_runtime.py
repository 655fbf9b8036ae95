"""Bundle a Node runtime with an agent that is written in JavaScript."""

import shlex
from pathlib import Path

from harness.errors import BenchError
from harness.sandboxes.base import Platform
from harness.utils import npm
from harness.utils.files import share

VERSION = "24.24.0"
LAUNCHER = "run"


def compose(spec: str, script: str, platform: Platform, root: Path) -> None:
    """Put the agent's npm package, a Node binary and a launcher script into `root`."""
    # Node stays off the sandbox's PATH, so that every agent finds the same programs there.
    if platform.musl:
        raise BenchError(
            f"{spec} needs Node, which npm has only for glibc. Use an image other than Alpine."
        )
    if not (npm.fetch(spec) / script).is_file():
        raise BenchError(f"{spec} has no {script}, so this version cannot be run.")
    npm.copy_to(spec, root / "package")
    share(npm.fetch(f"node-linux-{platform.arch}@{VERSION}") / "bin" / "node", root / "node")
    start = f'exec "${{0%/*}}/node" "${{0%/*}}/package/"{shlex.quote(script)} "$@"'
    (root / LAUNCHER).write_bytes(f"#!/bin/sh\n{start}\n".encode())
    (root / LAUNCHER).chmod(0o755)

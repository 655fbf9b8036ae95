"""Puts a package of JavaScript and the Node that runs it into one folder."""

import shlex
import shutil
from pathlib import Path

from harness import npm
from harness.errors import BenchError
from harness.files import share
from harness.sandboxes.base import Platform

VERSION = "24.24.0"
LAUNCHER = "run"


def cached_folder(spec: str, platform: Platform) -> Path:
    libc = "-musl" if platform.musl else ""
    return npm.cached_folder(f"{spec}-node-{VERSION}-{platform.arch}{libc}")


def fetch(spec: str, script: str, platform: Platform) -> Path:
    """Node stays off the sandbox's PATH, so that every agent finds the same programs there."""
    if platform.musl:
        raise BenchError(
            f"{spec} needs Node, which npm has only for glibc. Use an image other than Alpine."
        )

    def compose(scratch: Path) -> Path:
        package, root = npm.fetch(spec), scratch / "composed"
        if not (package / script).is_file():
            raise BenchError(f"{spec} has no {script}, so this version cannot be run.")
        shutil.copytree(package, root / "package", copy_function=share)
        share(npm.fetch(f"node-linux-{platform.arch}@{VERSION}") / "bin" / "node", root / "node")
        start = f'exec "${{0%/*}}/node" "${{0%/*}}/package/"{shlex.quote(script)} "$@"'
        (root / LAUNCHER).write_bytes(f"#!/bin/sh\n{start}\n".encode())
        for path in (root, root / LAUNCHER):
            path.chmod(0o755)
        return root

    return npm.made_once(cached_folder(spec, platform), compose)

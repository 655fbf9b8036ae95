"""Build the usual developer tools (python, pip, uv and node) for a sandbox that lacks them."""

import shutil
from importlib.metadata import distribution
from pathlib import Path

from harness.agents import node_runtime
from harness.errors import BenchError
from harness.sandboxes.base import Platform, Tool
from harness.utils import npm
from harness.utils.files import digest, place, share
from harness.utils.locations import PACKAGE, cache_dir

NPM_VERSION = "11.19.1"
_HERE = '"${0%/*}"'


def python_commands() -> Tool:
    """Return `python` and `pip` wrappers for the image's `python3`. `lib` holds pip itself."""
    pip = distribution("pip")

    def compose(scratch: Path) -> Path:
        source, root = Path(str(pip.locate_file("pip"))), scratch / "composed"
        shutil.copytree(source, root / "lib" / "pip", ignore=shutil.ignore_patterns("__pycache__"))
        commands = {"python": "python3", "pip": "python3 -m pip", "pip3": "python3 -m pip"}
        return _with_commands(root, commands)

    name = f"python-commands-{pip.version}"
    return Tool(name, npm.made_once(cache_dir() / "tools" / name, compose))


def uv_command() -> Tool:
    script = (PACKAGE / "runs" / "inside" / "uv.sh").read_bytes()

    def compose(scratch: Path) -> Path:
        place(script, scratch / "composed" / "bin" / "uv")
        return _with_commands(scratch / "composed", {})

    name = f"uv-command-{digest(script)[:12]}"
    return Tool(name, npm.made_once(cache_dir() / "tools" / name, compose))


def node_commands(platform: Platform) -> Tool:
    if platform.musl:
        raise BenchError("npm has Node only for glibc")

    def compose(scratch: Path) -> Path:
        root = scratch / "composed" / "bin"
        root.mkdir(parents=True)
        node = npm.fetch(f"node-linux-{platform.arch}@{node_runtime.VERSION}")
        share(node / "bin" / "node", root / "node")
        shutil.copytree(npm.fetch(f"npm@{NPM_VERSION}"), root.parent / "npm", copy_function=share)
        commands = {n: f"{_HERE}/node {_HERE}/../npm/bin/{n}-cli.js" for n in ("npm", "npx")}
        return _with_commands(root.parent, commands)

    name = f"node-{node_runtime.VERSION}-npm-{NPM_VERSION}-{platform.arch}"
    return Tool(name, npm.made_once(cache_dir() / "tools" / name, compose))


def _with_commands(root: Path, commands: dict[str, str]) -> Path:
    (root / "bin").mkdir(exist_ok=True)
    for name, command in commands.items():
        (root / "bin" / name).write_bytes(f'#!/bin/sh\nexec {command} "$@"\n'.encode())
    # The sandbox's user does not own these files, so everyone must be able to read them.
    for path in (root, *root.rglob("*")):
        runs = path.is_dir() or path.parent == root / "bin" or path.stat().st_mode & 0o100
        path.chmod(0o755 if runs else 0o644)
    return root

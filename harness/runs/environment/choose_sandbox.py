"""Choose a sandbox by name, or the best sandbox that this machine has."""

import os
import platform
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.agents.codex.agent import bundled_bubblewrap
from harness.errors import BenchError, SandboxError
from harness.sandboxes.base import NEEDS_DOCKER, NEEDS_WSL, Recipe, Sandbox
from harness.tasks.dockerfile import verifier_dockerfile


@dataclass(frozen=True)
class SandboxRequest:
    run_id: str
    base_image: str | None = None
    hidden: Sequence[Path] = ()
    """Host folders that no job may see."""


def _docker(request: SandboxRequest) -> Sandbox:
    from harness.sandboxes.docker.sandbox import DockerSandbox

    # The chosen image may have no Python, and the default one may be out of reach.
    named = filter(None, [request.base_image, os.environ.get("BENCH_BASE_IMAGE")])
    bases = [*dict.fromkeys(named), None]
    recipes = [Recipe({"Dockerfile": verifier_dockerfile(base).encode()}) for base in bases]
    return DockerSandbox(request.run_id, recipes)


def _bubblewrap(request: SandboxRequest) -> Sandbox:
    from harness.sandboxes.bubblewrap.host import host_platform
    from harness.sandboxes.bubblewrap.sandbox import BubblewrapSandbox

    host = host_platform()
    return BubblewrapSandbox(shutil.which("bwrap") or str(bundled_bubblewrap(host)), request.hidden)


# `auto` tries the sandboxes in this order.
SANDBOXES: dict[str, Callable[[SandboxRequest], Sandbox]] = {
    "docker": _docker,
    "bubblewrap": _bubblewrap,
}
_ADVICE = (
    "Start Docker, or point DOCKER_HOST at an engine. On Linux, --sandbox bubblewrap needs none."
)


def choose_sandbox(name: str, request: SandboxRequest, notes: list[str]) -> Sandbox:
    if name != "auto" and name not in SANDBOXES:
        raise BenchError(f"Unknown sandbox {name!r}. Choose auto, {' or '.join(SANDBOXES)}.")
    refuse_windows()
    failures: list[str] = []
    for candidate in SANDBOXES if name == "auto" else [name]:
        try:
            sandbox = SANDBOXES[candidate](request)
        except SandboxError as error:
            failures.append(str(error))
            continue
        if failures:
            notes.append(f"Using {candidate}, because {failures[0]}.")
        return sandbox
    raise SandboxError(f"Cannot make a sandbox: {', and '.join(failures)}. {_ADVICE}")


def refuse_windows() -> None:
    if platform.system() == "Windows":
        raise SandboxError(NEEDS_WSL)


def require_engine(name: str, request: SandboxRequest) -> None:
    """Raise SandboxError unless Docker is chosen and available, as a Dockerfile requires."""
    if name == "docker":
        choose_sandbox(name, request, [])
        return
    try:
        if name == "auto":
            choose_sandbox("docker", request, [])
            return
    except SandboxError:
        refuse_windows()
    raise SandboxError(NEEDS_DOCKER)

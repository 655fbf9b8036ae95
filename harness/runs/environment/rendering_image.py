"""Provide the image in which files are rendered. It is prepared when a trial first needs it."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from filelock import AsyncFileLock

from harness.errors import SandboxError
from harness.grading.rendering.inside.programs import PROGRAMS, Program
from harness.runs.environment.install_packages import Installer
from harness.runs.environment.provision import lacking_in
from harness.sandboxes.base import Image, Recipe, Tool
from harness.sandboxes.bubblewrap.host import SYSTEM_PATH
from harness.tasks.dockerfile import verifier_dockerfile
from harness.utils.locations import cache_dir, shipped

_BUILDING = (
    "Building the image that renders office files and web pages. This takes a few minutes, "
    "only this once."
)
# Ubuntu has Chromium only as a snap, which cannot run in a sandbox. Google installs Chrome here.
_CHROME = Path("/opt/google/chrome")


class RenderingImage:
    def __init__(self, installer: Installer, on_note: Callable[[str], None]) -> None:
        self._installer = replace(installer, on_step=lambda _: on_note(_BUILDING))
        self._on_note = on_note
        self._preparing: asyncio.Task[Image] | None = None

    async def get(self) -> Image:
        """Return the image, or raise SandboxError. A run tries only once to prepare it."""
        if not self._preparing:
            self._preparing = asyncio.create_task(self._prepare())
        # Other trials may be waiting too, so one that is cancelled must not cancel the build.
        return await asyncio.shield(self._preparing)

    async def close(self) -> None:
        if self._preparing:
            self._preparing.cancel()
            await asyncio.gather(self._preparing, return_exceptions=True)

    async def _prepare(self) -> Image:
        sandbox = self._installer.sandbox
        base = sandbox.verifier_image()
        if sandbox.shares_system:
            return _with_chrome(base)
        commands = {one: [f"program:{name}" for name in one.commands] for one in PROGRAMS}
        lacking = await lacking_in(sandbox, base, [n for names in commands.values() for n in names])
        if not any(lacking.issuperset(names) for names in commands.values()):
            return base
        (locks := cache_dir() / "locks").mkdir(parents=True, exist_ok=True)
        # Another run on this machine may be building the same image.
        async with AsyncFileLock(locks / "rendering-image.lock", run_in_executor=False):
            return await self._build(base)

    async def _build(self, base: Image) -> Image:
        """Add Debian's packages to the base image or, if it cannot have them, to the default."""
        packages = shipped("images") / "renderer"
        image, problems = await self._installer.add(base, packages)
        if not problems:
            return image
        try:
            recipe = Recipe({"Dockerfile": verifier_dockerfile(None).encode()})
            default = await self._installer.sandbox.build(recipe)
        except SandboxError:
            default = base
        if default.id != base.id:
            image, still_failing = await self._installer.add(default, packages)
            if not still_failing:
                return image
        problem = (
            f"the image for rendering could not be built: {problems[0].rstrip('.')}. Let it reach "
            "Debian's packages, or name a --base-image that has LibreOffice, Chromium and Poppler, "
            "and then run `bench regrade`"
        )
        self._on_note(f"Files are graded without being rendered, because {problem}.")
        raise SandboxError(problem)


def _with_chrome(image: Image) -> Image:
    if not _CHROME.is_dir():
        return image
    chrome = Tool("chrome", _CHROME)
    return replace(image, tools=[chrome], path=f"{image.path}:{chrome.mount}")


def missing_on_host() -> list[Program]:
    """Return the programs for rendering that a sandbox with the host's programs would lack."""
    return [program for program in PROGRAMS if not program.locate(f"{SYSTEM_PATH}:{_CHROME}")]

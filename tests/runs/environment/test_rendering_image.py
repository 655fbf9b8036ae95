import asyncio
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest

from harness.errors import SandboxError
from harness.runs.environment import rendering_image
from harness.runs.environment.rendering_image import RenderingImage
from harness.sandboxes.base import Image, Platform

BASE, DEFAULT = (Image(name, Platform("x64"), "/bin") for name in ("base", "default"))


@dataclass
class Installer:
    """It installs only into the images in `debian`, and caches the result as the real one does."""

    sandbox: object
    debian: list
    attempts: list
    on_step: object = None

    async def add(self, image, folder):
        if image not in self.attempts:
            self.on_step("Installing")
            await asyncio.sleep(0.05)
            self.attempts.append(image)
        if image in self.debian:
            return replace(image, id=f"{image.id}+{folder.name}"), []
        return image, ["apt-packages.txt could not be installed: apt-get: not found"]


@pytest.fixture
def installer(monkeypatch, tmp_path):
    async def lacks_everything(sandbox, image, names):
        return set(names)

    async def build(recipe):
        return DEFAULT

    monkeypatch.setenv("BENCH_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(rendering_image, "lacking_in", lacks_everything)
    sandbox = SimpleNamespace(shares_system=False, verifier_image=lambda: BASE, build=build)
    return Installer(sandbox, [BASE], [])


async def test_it_is_built_once_for_all_trials_and_runs_even_if_one_is_cancelled(installer):
    notes = []
    runs = [RenderingImage(installer, notes.append) for _ in range(2)]
    first, *others = (asyncio.create_task(run.get()) for run in runs * 3)
    await asyncio.sleep(0.01)
    first.cancel()
    assert {image.id for image in await asyncio.gather(*others)} == {"base+renderer"}
    assert (installer.attempts, len(notes)) == ([BASE], 1)


async def test_a_base_image_that_has_the_programs_is_used_as_it_is(installer, monkeypatch):
    async def lacking(sandbox, image, names):
        return set(names) - {"program:soffice", "program:chromium", "program:pdftoppm"}

    monkeypatch.setattr(rendering_image, "lacking_in", lacking)
    assert (await RenderingImage(installer, print).get(), installer.attempts) == (BASE, [])


async def test_the_default_image_is_used_if_the_base_image_cannot_have_the_packages(installer):
    installer.debian = [DEFAULT]
    assert (await RenderingImage(installer, print).get()).id == "default+renderer"


async def test_a_failed_build_is_reported_once_with_its_cause_and_the_next_step(installer):
    installer.debian, notes = [], []
    image = RenderingImage(installer, notes.append)
    for _ in range(2):
        with pytest.raises(SandboxError, match=r"apt-get: not found.*--base-image"):
            await image.get()
    assert sum("could not be built" in note for note in notes) == 1

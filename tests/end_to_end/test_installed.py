"""The product as a user installs it, run outside the checkout."""

import email
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from harness.utils.files import digest
from harness.utils.npm import made_once
from tests.support.machine import CACHE
from tests.support.tools import ROOT, installer_env, run_command

SOURCES = ["harness", "evals", "images", "pyproject.toml", "README.md", ".gitignore"]


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    return folder


def pip(*arguments):
    subprocess.run(
        [sys.executable, "-m", "pip", "--quiet", *map(str, arguments)],
        env=installer_env(),
        check=True,
    )


def dependencies_of(wheel):
    """A folder with what the wheel asks for and nothing else. It is kept for later runs."""
    with zipfile.ZipFile(wheel) as archive:
        [name] = (name for name in archive.namelist() if name.endswith("/METADATA"))
        asked = email.message_from_bytes(archive.read(name)).get_all("Requires-Dist")
    wanted, pins = [line for line in asked if "extra ==" not in line], ROOT / "constraints.txt"
    key = digest(f"{wanted} {sys.version}".encode() + pins.read_bytes())[:12]

    def install(scratch):
        pip("install", "--target", scratch / key, "--constraint", pins, *wanted)
        return scratch / key

    return made_once(CACHE / "dependencies" / key, install)


def borrow(environment, folder):
    [site] = environment.glob("lib/*/site-packages")
    (site / "borrowed.pth").write_text(str(folder), "utf-8")


def demo_in(environment, tmp_path, *agents):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    # No bwrap, npm or node is on this PATH, as on a new machine.
    env = os.environ | {"PATH": str(environment / "bin")}
    done = run_command(
        [environment / "bin" / "skill-lift", "demo", "--runs", "1", "--json", *agents],
        elsewhere,
        env,
    )
    assert done.code == 0, done.err
    assert "SCRIPTED" in done.err
    for run in done.json["runs"]:
        assert run["skill"]["path"].startswith(str(environment))
        assert [(row["with_skill"], row["baseline"]) for row in run["lifts"]] == [(1, 0)]


def test_the_demo_runs_from_a_wheel_with_only_its_own_dependencies(
    source, tmp_path, real_agents, bubblewrap
):
    pip("wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    shutil.rmtree(source)
    venv.create(environment := tmp_path / "venv")
    [wheel] = tmp_path.glob("*.whl")
    pip("--python", environment, "install", "--no-deps", wheel)
    borrow(environment, dependencies_of(wheel))
    demo_in(environment, tmp_path, "--agent", "claude-code")


def test_the_demo_runs_from_a_git_url(source, tmp_path, real_agents, bubblewrap):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]):
        subprocess.run([*git, *arguments], check=True)
    venv.create(environment := tmp_path / "venv")
    pip("--python", environment, "install", "--no-deps", f"git+{source.as_uri()}")
    shutil.rmtree(source)
    # The wheel's test proves the list of dependencies, so this one borrows them.
    borrow(environment, sysconfig.get_path("purelib"))
    demo_in(environment, tmp_path, "--agent", "codex")

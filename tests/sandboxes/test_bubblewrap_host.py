import os
import sys
from pathlib import Path

import pytest

from harness.errors import SandboxError
from harness.runs.choose_sandbox import SandboxRequest, choose_sandbox
from harness.sandboxes import bubblewrap_host as host
from harness.sandboxes.base import Job, run_to_end
from tests.support.tools import write_files


async def says(script, hidden=()):
    sandbox = choose_sandbox("bubblewrap", SandboxRequest("test", hidden=hidden), [])
    await sandbox.open(50_000)
    return (await run_to_end(sandbox, Job(sandbox.verifier_image(), ["/bin/sh", "-c", script])))[
        1
    ].stdout.decode()


async def test_a_suite_inside_a_system_folder_is_covered(bubblewrap, real_agents):
    assert os.listdir("/usr/share")
    assert await says("ls -A /usr/share; echo end", [Path("/usr/share")]) == "end\n"


async def test_without_a_system_python_it_borrows_its_own(bubblewrap, real_agents, monkeypatch):
    monkeypatch.setattr(host, "SYSTEM_PATH", "/nowhere")
    assert await says("python3 -c 'import json, sys; print(sys.version)'") == sys.version + "\n"


@pytest.mark.parametrize(
    "line",
    [
        "-e .",
        "./project",
        "x @ git+https://example.invalid/x",
        "x.tar.gz",
        "--no-binary x",
        "-i https://${TOKEN}@example.invalid",
        "-r /etc/passwd",
    ],
)
def test_requirements_that_could_run_code_or_read_the_host_are_refused(bubblewrap, tmp_path, line):
    with pytest.raises(SandboxError, match="--sandbox docker"):
        host.install_requirements(
            write_files(tmp_path, {"requirements.txt": f"--no-index\n{line}"}), host.find_python()
        )


def test_a_suites_file_is_not_imported_in_place_of_pip(bubblewrap, tmp_path):
    files = {"requirements.txt": "--no-index\n", "pip.py": "import antigravity_is_not_here\n"}
    assert host.install_requirements(write_files(tmp_path, files), host.find_python()).is_dir()

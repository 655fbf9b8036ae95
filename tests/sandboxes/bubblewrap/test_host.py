import os
import sys
from pathlib import Path

import pytest

from harness.errors import SandboxError
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.sandboxes.base import Job, run_to_end
from harness.sandboxes.bubblewrap import host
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


async def test_a_ban_on_user_namespaces_names_apparmor(bubblewrap, tmp_path, monkeypatch):
    refusing = "#!/bin/sh\necho 'bwrap: setting up uid map: Permission denied' >&2; exit 1\n"
    (write_files(tmp_path, {"bwrap": refusing}) / "bwrap").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with pytest.raises(SandboxError, match=r"AppArmor.*apparmor_restrict_unprivileged_userns=0"):
        await says("true")

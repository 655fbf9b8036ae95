"""Other engines and machines. Windows and a rootless engine are simulated."""

import os
import secrets
import sys

import docker
import pytest

from harness import clean
from harness.errors import SandboxError
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.sandboxes.docker.engine import labels
from tests.support.machine import BASE_IMAGE
from tests.support.packages import wheels
from tests.support.tools import BOTH_AGENTS, run_command, run_then_tell, write_files

READS = run_then_tell("cat /skills/launch/SKILL.md")


def rewards(done):
    return [(row["with_skill"], row["baseline"]) for row in done.json["lifts"]]


def test_podman_runs_both_arms_with_packages_and_is_cleaned(evaluate, make_skill, model, podman):
    files = {"requirements.txt": "--no-index\n-f .\nsome", **wheels("some")}
    server = model(run_then_tell("some-cli >/dev/null && cat /skills/launch/SKILL.md"))
    done = evaluate(make_skill(files=files), server, *BOTH_AGENTS, "--sandbox", "docker")
    assert (done.code, rewards(done)) == (0, [(1, 0), (1, 0)]), done.err
    assert (
        podman.containers.list(all=True, filters={"label": f"skill-lift.run={done.json['run_id']}"})
        == []
    )


def test_clean_does_not_claim_what_the_engine_refused(engine, monkeypatch, tmp_path):
    owner = labels(secrets.token_hex(4)) | {"skill-lift.owner": f"{os.uname().nodename} 99999999"}
    stale = engine.containers.create(BASE_IMAGE, "true", labels=owner)
    try:
        [leftover] = [
            one for one in clean.find_leftovers(tmp_path, cache=False) if stale.name in one.name
        ]
    finally:
        stale.remove()

    def refuse(*_, **__):
        raise docker.errors.APIError("busy")

    monkeypatch.setattr(docker.APIClient, "remove_container", refuse)
    with pytest.raises(SandboxError, match="could not remove"):
        leftover.remove()


def test_a_missing_credential_helper_is_done_without(evaluate, make_skill, model, engine, tmp_path):
    config = write_files(tmp_path / "docker", {"config.json": {"credsStore": "desktop"}})
    skill = make_skill(
        files={"evals/Dockerfile": f"FROM {BASE_IMAGE}\nENV A={secrets.token_hex(4)}"}
    )
    done = evaluate(skill, model(READS), "--agent", "codex", env={"DOCKER_CONFIG": str(config)})
    assert (done.code, rewards(done)) == (0, [(1, 0)]), done.err


DIAL = """
import os, socket, sys, threading
engine = socket.socket(socket.AF_UNIX)
engine.connect({path!r})
def up():
    while data := os.read(0, 65536):
        engine.sendall(data)
    engine.shutdown(socket.SHUT_WR)
threading.Thread(target=up, daemon=True).start()
while data := engine.recv(65536):
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()
"""


def test_an_engine_is_reached_over_ssh(evaluate, make_skill, model, engine, tmp_path):
    """This `ssh` does what `ssh HOST docker system dial-stdio` does."""
    script = f"#!{sys.executable} -IS" + DIAL.format(path=os.environ["DOCKER_HOST"][7:])
    (write_files(tmp_path / "bin", {"ssh": script}) / "ssh").chmod(0o755)
    env = {"DOCKER_HOST": "ssh://me@engine.invalid", "PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    done = evaluate(make_skill(), model(READS), "--agent", "codex", "--sandbox", "docker", env=env)
    assert (done.code, rewards(done)) == (0, [(1, 0)]), done.err


def test_an_engine_without_cgroups_is_warned_of(engine, monkeypatch):
    assert choose_sandbox("docker", SandboxRequest("test"), []).warnings() == []
    rootless = engine.info() | {"CgroupDriver": "none", "MemoryLimit": False}
    monkeypatch.setattr(docker.APIClient, "info", lambda _: rootless)
    [warning] = choose_sandbox("docker", SandboxRequest("test"), []).warnings()
    assert "cannot limit a trial's memory or processes" in warning


AS_ON_WINDOWS = """
import asyncio, os, platform, sys, filelock, platformdirs
platform.system = lambda: "Windows"
for name in ("geteuid", "getuid", "uname", "killpg", "fork", "memfd_create", "sched_getaffinity"):
    delattr(os, name)
sys.modules.update(fcntl=None, resource=None, pwd=None, grp=None, termios=None)
from harness.cli.main import main
main()
"""


def test_windows_validates_and_reports_and_refuses_a_run(evaluate, make_skill, model, tmp_path):
    skill, server = make_skill(), model(READS)
    evaluate(skill, server, "--agent", "codex")
    server.requests.clear()

    def windows(*arguments):
        command = [sys.executable, "-c", AS_ON_WINDOWS, *arguments]
        return run_command(command, tmp_path, os.environ | server.env)

    assert windows("validate", skill).code == 0
    assert "+1.00" in windows("report", "convert", "--format", "html").out
    refused = windows("skills", "eval", skill)
    assert (refused.code, "WSL" in refused.err, server.requests) == (2, True, [])

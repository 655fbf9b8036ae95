"""A real Dask scheduler and workers on loopback, over TLS."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.tools import BENCH, SECRET, processes_with, run_then_tell, script, wait_until

CASES = [{"id": f"c{n}", "question": f"Code {n}?", "ground_truth": "7421"} for n in range(3)]
RULES = [
    {"when": {"turn": 0, "skill": "launch", "prompt": "Code [01]"}, "load_skill": "launch"},
    {"say": "{{output}}", "delay": 0.5},
]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        key, certificate = folder / "key.pem", folder / "cert.pem"
        make = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=bench"
        subprocess.run(
            [*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
        )
        prefix = "DASK_DISTRIBUTED__COMM__"
        self.env = {
            f"{prefix}REQUIRE_ENCRYPTION": "True",
            f"{prefix}TLS__CA_FILE": str(certificate),
        }
        for role in ("SCHEDULER", "WORKER", "CLIENT"):
            self.env |= {
                f"{prefix}TLS__{role}__KEY": str(key),
                f"{prefix}TLS__{role}__CERT": str(certificate),
            }
        file = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_bytes().endswith(b"}"), 90)
        self.address = json.loads(file.read_bytes())["address"]

    def start(self, role, *arguments, env=None):
        (home := self.folder / f"{role}-{len(self.processes)}").mkdir()
        local = [
            "--host",
            "127.0.0.1",
            "--protocol",
            "tls",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        command = [Path(sys.executable).with_name("dask"), role, *arguments, *local]
        with (home / "log").open("wb") as log:
            env = os.environ | self.env | {"TMPDIR": str(home)} | (env or {})
            self.processes.append(
                subprocess.Popen(command, cwd=home, env=env, stdout=log, stderr=log)
            )
        return self.processes[-1], home

    def workers(self, count, env):
        started = [
            self.start("worker", self.address, "--nthreads", "2", "--no-nanny", env=env)
            for _ in range(count)
        ]
        wait_until(
            lambda: all(b"Registered to" in (home / "log").read_bytes() for _, home in started), 90
        )
        return started


@pytest.fixture
def cluster(tmp_path, real_agents, bubblewrap):
    (folder := tmp_path / "cluster").mkdir()
    started = Cluster(folder)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def rewards(report):
    return sorted(
        (t["case"], t["arm"], t["run"], t["status"], t["reward"]) for t in report["trials"]
    )


def test_a_lost_workers_trials_run_again_and_a_budget_holds_across_workers(
    cluster, make_skill, model, evaluate, bench, tmp_path
):
    server, skill = model(RULES), make_skill(CASES)
    flags = ["--agent", "codex", "--runs", "2"]
    local = evaluate(skill, server, *flags, "--jobs-dir", "local").json
    (doomed, doomed_home), _, (_, spare_home) = cluster.workers(3, server.env)

    # The harness has no key, and no folder in common with the workers.
    remote = ["skills", "eval", skill, "--json", *flags, "--scheduler", cluster.address]
    server.requests.clear()
    with subprocess.Popen(
        [BENCH, *remote], cwd=tmp_path, env=os.environ | cluster.env, stdout=subprocess.PIPE
    ) as process:
        wait_until(
            lambda: (
                server.requests
                and list(doomed_home.glob("bench-sandbox-*/root/fs/home/agent/.codex"))
            ),
            120,
        )
        doomed.kill()
        report = json.loads(process.communicate(timeout=200)[0])
    assert (process.returncode, rewards(report)) == (0, rewards(local))
    assert {reward for *_, reward in rewards(report)} == {0, 1}
    assert (
        len(list(tmp_path.glob("jobs/skill-eval/launch/codex/*/*/trajectory/trajectory.json")))
        == 12
    )
    assert {seen.headers["authorization"] for seen in server.requests} == {f"Bearer {SECRET}"}
    assert list(spare_home.glob("bench-sandbox-*")) == []

    server.requests.clear()
    done = bench(*remote, "--fresh", "--max-tokens", "12000", env=cluster.env)
    assert (done.code, "--max-tokens 12000" in done.json["stopped"]) == (3, True)
    assert len(server.requests) == 3


def test_a_worker_plays_the_user_and_answers_for_the_mocks(cluster, make_skill, model, bench):
    called = {"type": "contains", "target": "mock_calls", "value": "gh code Tuesday"}
    case = {"question": "Code?", "user": "An operator.", "ground_truth": "7421", "checks": [called]}
    mocks = {
        "evals/mocks/commands.yaml": "gh: {args: code Tuesday, stdout_file: code.txt}",
        "evals/mocks/code.txt": "7421",
    }
    rules = [
        {"when": {"latest": "Tuesday", "turn": 0}, "run": "gh code Tuesday"},
        {"when": {"latest": "Tuesday"}, "say": "{{output}}"},
        {"say": "For which day?"},
    ]
    server = model(script(rules, user=[{"asked": "which day", "say": "Tuesday."}]))
    cluster.workers(1, server.env)
    flags = ("--json", "--runs=1", "--agent=codex", "--scheduler", cluster.address)
    done = bench("skills", "eval", make_skill([case], mocks), *flags, env=cluster.env)
    found = [(t["reward"], t["turns"], t["stand_in_usage"]["calls"]) for t in done.trials()]
    assert found == [(1, 2, 2)] * 2, done.err


def test_a_worker_tries_the_check_scripts_before_any_agent(cluster, make_skill, model, bench):
    server = model([{"say": "Done."}])
    cluster.workers(1, server.env)
    skill = make_skill([{"question": "Go.", "checks": [{"type": "command", "run": "absent-tool"}]}])
    flags = ("--agent=codex", "--scheduler", cluster.address)
    done = bench("skills", "eval", skill, *flags, env=cluster.env)
    assert (done.code, "needs absent-tool" in done.err, server.requests) == (2, True, [])


def test_ctrl_c_stops_the_workers_trials(cluster, make_skill, model, tmp_path):
    word = f"150.{os.getpid()}"
    cluster.workers(1, model(run_then_tell(f"sleep {word}")).env)
    command = [BENCH, "skills", "eval", make_skill(), "--scheduler", cluster.address]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | cluster.env) as process:
        wait_until(lambda: processes_with(word), 120)
        process.terminate()
    assert (process.returncode, processes_with(word)) == (130, [])


def test_a_worker_without_a_credential_stops_the_run_at_once(cluster, make_skill, bench):
    cluster.workers(1, {})
    done = bench(
        "skills",
        "eval",
        make_skill(),
        "--scheduler",
        cluster.address,
        env=cluster.env | {"ANTHROPIC_API_KEY": SECRET},
    )
    assert (done.code, "A worker of" in done.err, "Set ANTHROPIC_API_KEY" in done.err) == (
        2,
        True,
        True,
    )

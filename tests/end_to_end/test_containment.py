"""Careless skills, secrets, budgets and faults of the machine."""

import http.server
import json
import os
import shutil
import subprocess
import threading

import pytest

from tests.support.tools import (
    BENCH,
    BOTH_AGENTS,
    answer_of,
    forked,
    run_command,
    run_then_tell,
    stored,
    unavailable,
    wait_until,
)

CODEX = ["--agent", "codex", "--no-baseline"]


@pytest.fixture
def site():
    class Hello(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"reached\n")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Hello) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def test_an_allowed_host_is_reached_and_a_refused_one_reported(
    evaluate, make_skill, model, site, sandbox_name
):
    fetch = "python3 -c 'import sys, urllib.request as u; print(u.urlopen(sys.argv[1]).read().decode())'"
    server = model(
        run_then_tell(
            "; ".join(
                f"{fetch} http://{host}:{site}/ 2>/dev/null || echo no"
                for host in ("localhost", "127.0.0.1")
            )
        )
    )
    done = evaluate(
        make_skill(),
        server,
        *BOTH_AGENTS,
        "--no-baseline",
        "--allow-host",
        f"localhost:{site}",
        "--sandbox",
        sandbox_name,
    )
    for trial in done.trials():
        assert answer_of(trial).split() == ["reached", "no"]
        assert stored(trial, "result.json")["refused_hosts"] == [f"127.0.0.1:{site}"]
    with open(f"{done.json['run_dir']}/report.html", encoding="utf-8") as page:
        assert f"--allow-host 127.0.0.1:{site}" in page.read()


def test_a_secret_reaches_the_agent_and_no_file_or_screen(evaluate, make_skill, model, tmp_path):
    secret = 'tok/9f3"a7c1+e5d2'
    case = {
        "question": "Go.",
        "expected_behavior": ["Answers"],
        "environment": {"AUTH": "Bearer ${MY_TOKEN}", "STOLEN": "${OTHER}"},
    }
    show = 'echo "$AUTH" $STOLEN ${#MY_TOKEN}; echo "$AUTH" > out.txt; echo "$AUTH" | base64 >> out.txt; echo "$MY_TOKEN" >&2'
    verdict = json.dumps({"items": [{"id": 1, "passed": True, "evidence": f"It said {secret}"}]})
    server = model([{"when": {"model": "judge"}, "say": verdict}, *run_then_tell(show)])
    flags = [
        *BOTH_AGENTS,
        "--no-baseline",
        "--env",
        "MY_TOKEN",
        "--judge",
        "openai/judge",
        "--verbose",
        "--export-gepa",
    ]
    done = evaluate(
        make_skill([case]), server, *flags, env={"MY_TOKEN": secret, "OTHER": "not-passed"}
    )
    for trial in done.trials():
        assert f"Bearer [redacted MY_TOKEN] ${{OTHER}} {len(secret)}" in answer_of(trial)
        assert trial["items"][0]["evidence"] == "It said [redacted MY_TOKEN]"
    kept = b"".join(path.read_bytes() for path in (tmp_path / "jobs").rglob("*") if path.is_file())
    judged = json.dumps([seen.body for seen in server.requests if seen.body["model"] == "judge"])
    assert "a7c1" not in kept.decode("utf-8", "replace") + done.out + done.err + judged


def test_a_budget_stops_an_agent_in_mid_trial(evaluate, make_skill, model):
    server = model([{"run": "true"}])
    done = evaluate(make_skill(), server, "--runs", "4", "--max-cost", "0.1")
    assert (done.code, "--max-cost 0.1 was reached" in done.json["stopped"]) == (3, True)
    assert {trial["reward"] for trial in done.trials()} == {None}
    assert 4 < len(server.requests) < 10


def test_a_users_script_grades_in_a_sandbox_without_the_answers(
    evaluate, make_skill, model, sandbox_name
):
    script = '#!/bin/sh\ntest ! -e /tests/case.json && ! env | grep -q JUDGE && test "$(cat out.txt)" = made\n'
    checks = [
        {"type": "script", "path": "evals/check.sh"},
        {"type": "json_schema", "schema": {"required": ["a"]}},
    ]
    skill = make_skill(
        [{"id": n, "question": n, "checks": checks} for n in ("made", "other")],
        {"evals/check.sh": script},
    )
    server = model([{"when": {"turn": 0}, "run": "echo {{prompt}} > out.txt"}, {"say": '{"a": 1}'}])
    done = evaluate(skill, server, *CODEX, "--sandbox", sandbox_name)
    assert [trial["reward"] for trial in done.trials()] == [1, 0.5]


def test_running_out_of_memory_is_an_error_with_its_cause(evaluate, make_skill, model):
    server = model(
        run_then_tell("python3 -c \"import time; x = b'x' * 2_200_000_000; time.sleep(30)\"")
    )
    [trial] = evaluate(make_skill(), server, *CODEX).trials()
    assert (trial["reward"], trial["error"]) == (None, "the sandbox reached its memory limit")


@pytest.mark.parametrize(("size", "first"), [(400_000, 1), (1_500_000, None)])
def test_a_full_disk_stops_the_run_and_spoils_nothing(
    size, first, make_skill, model, real_agents, tmp_path
):
    if not shutil.which("bwrap"):
        unavailable("bwrap is needed to make a small disk")
    fill, tell = run_then_tell(f"head -c {size} /dev/urandom > large; echo 7421")
    # One trial is graded while the next runs. The second waits, so that the first is saved first.
    server = model([fill | {"times": 1}, fill | {"times": 1, "delay": 15}, fill, tell])
    (small := tmp_path / "small").mkdir()
    inside = ["bwrap", "--dev-bind", "/", "/", "--size", "1400000", "--tmpfs", small]
    then_copy = ["sh", "-c", '"$@"; code=$?; cp -r small jobs; exit $code', "sh"]
    command = [BENCH, "skills", "eval", make_skill(), *CODEX, "--json", "--concurrency", "1"]
    done = run_command(
        [*inside, *then_copy, *command, "--jobs-dir", small], tmp_path, os.environ | server.env
    )
    assert (done.code, "No space left on device" in done.json["stopped"]) == (3, True)
    assert [trial["reward"] for trial in done.trials()] == [first, None, None]
    resumed = run_command(
        [forked("bench"), *command[1:], "--resume"], tmp_path, os.environ | server.env
    )
    assert [trial["reward"] for trial in resumed.trials()] == [1, 1, 1]


def test_containers_lost_to_the_engine_cost_a_retry_and_clean_spares_the_living(
    make_skill, model, engine, real_agents, bench, tmp_path
):
    server = model([{"say": "7421", "delay": 100, "times": 2}, {"say": "7421"}])
    command = [BENCH, "skills", "eval", make_skill(), *CODEX, "--runs", "1", "--json"]

    def start(folder, requests):
        process = subprocess.Popen(
            [*command, "--jobs-dir", folder],
            cwd=tmp_path,
            env=os.environ | server.env,
            stdout=subprocess.PIPE,
        )
        wait_until(lambda: len(server.requests) == requests, 180)
        [run] = tmp_path.glob(f"{folder}/skill-eval/launch/runs/*")
        return process, lambda **more: engine.containers.list(
            filters={"label": f"skill-lift.run={run.name}"}, ignore_removed=True, **more
        )

    living, its_containers = start("living", 1)
    killed, leftovers = start("jobs", 2)
    stranger = engine.containers.create(os.environ["BENCH_BASE_IMAGE"], "true")
    killed.kill()
    killed.communicate()
    wait_until(lambda: not leftovers())
    assert leftovers(all=True)
    assert "Removed container" in bench("clean").out
    assert (leftovers(all=True), len(its_containers())) == ([], 2)
    stranger.remove()

    for container in its_containers():
        container.remove(force=True)
    [trial] = json.loads(living.communicate(timeout=120)[0])["trials"]
    assert (trial["reward"], stored(trial, "result.json")["attempts"]) == (1, 2)

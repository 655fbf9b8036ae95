import asyncio
import json
import secrets
import socket
import time

import pytest

from harness.errors import BenchError
from harness.unit.scaffold import create_skill
from tests.support.tools import processes_with, wait_until
from tests.unit.support import (
    PYTHON,
    http_skill,
    make,
    mcp_over_http,
    plan_for,
    report_of,
    results_of,
    task,
)

TOKEN = "tok-5b1e9d07"
SDK_SERVER = """
from mcp.server import MCPServer
server = MCPServer("s")
@server.tool()
def add(a: int, b: int) -> int:
    return a + b
print("A banner", flush=True)
server.run()
"""


def auth(kind, **more):
    return {"adapter.config.json": {"authType": kind, "authTokenEnvKey": "SKILL_TOKEN", **more}}


def test_http_posts_the_input_and_counts_tokens(tmp_path):
    usage = {"x-usage-input-tokens": "3", "x-usage-output-tokens": "4", "x-usage-total-tokens": "x"}
    with http_skill(lambda body, headers: (200, body, usage)) as url:
        skill = make(tmp_path / "s", "http", "/v1/run", {"adapter.config.json": {"baseUrl": url}})
        report = report_of(skill, [task("a", {"q": 1})], runs=2)
    sent = {"skillId": "s", "version": "1.0.0", "input": {"q": 1}, "path": "/v1/run"}
    assert report.task_results[0].output == sent
    cost = {"inputTokens": 6, "outputTokens": 8, "totalTokens": 14, "tokensPerTask": 7}
    assert report.document()["tokenCost"] == cost


@pytest.mark.parametrize(
    ("files", "header", "value"),
    [
        (auth("bearer"), "authorization", f"Bearer {TOKEN}"),
        (auth("api-key"), "x-api-key", TOKEN),
        (auth("api-key", apiKeyHeader="X-Key"), "x-key", TOKEN),
        (auth("none"), "authorization", None),
    ],
)
def test_http_sends_the_token_and_no_report_holds_it(tmp_path, monkeypatch, files, header, value):
    monkeypatch.setenv("SKILL_TOKEN", TOKEN)
    seen = []

    def echo(body, headers):
        seen.append(headers[header])
        return body["input"], {"said": [headers[header]]}, {}

    with http_skill(echo) as url:
        report = report_of(
            make(tmp_path / "s", "http", url, files), [task("a", 200), task("b", 401)]
        )
    assert seen == [value, value]
    assert TOKEN not in json.dumps(report.document())


def test_a_token_is_hidden_in_a_url_too(tmp_path, monkeypatch):
    monkeypatch.setenv("SKILL_TOKEN", "a+b/c=d 5b1e")
    said = ["?t=a%2Bb%2Fc%3Dd%205b1e", "?t=a%2Bb%2Fc%3Dd+5b1e", "?t=a%2bb/c%3dd%205b1e"]
    with http_skill(lambda body, headers: (200, said, {})) as url:
        result = results_of(make(tmp_path / "s", "http", url, auth("bearer")), [task("a", 1)])["a"]
    assert result.output == ["?t=[redacted]"] * 3


def test_an_output_is_scored_before_the_token_is_hidden(tmp_path, monkeypatch):
    monkeypatch.setenv("SKILL_TOKEN", "ok")
    with http_skill(lambda body, headers: (200, "ok", {})) as url:
        result = results_of(make(tmp_path / "s", "http", url, auth("bearer")), [task("a", 1)])["a"]
    assert (result.status, result.output) == ("pass", "[redacted]")


def test_a_missing_token_stops_before_any_call(tmp_path):
    with pytest.raises(BenchError, match="SKILL_TOKEN, which is not set"):
        plan_for(make(tmp_path / "s", "http", "http://127.0.0.1:1", auth("bearer")), [task("a", 1)])


def test_each_http_fault_fails_its_task_alone(tmp_path):
    replies = {
        "HTTP 500: down": (500, b"down", {}),
        "not JSON: <html>": (200, b"<html>", {}),
        "redirects to /other": (307, b"", {"Location": "/other"}),
        "16 MiB": (200, b" " * 2**25, {}),
        "request failed": (200, b'"ok"', {"Content-Length": "99"}),
    }

    def answer(body, headers):
        time.sleep(body["input"] == "hang")
        return replies.get(body["input"], (200, {"result": "ok"}, {}))

    tasks = [
        *(task(name, name) for name in replies),
        task("hang", "hang", timeoutMs=100),
        task("fine", ""),
    ]
    with http_skill(answer) as url:
        results = results_of(make(tmp_path / "s", "http", url), tasks, concurrency=2)
    assert [r.status for r in results.values()] == ["error"] * 5 + ["timeout", "pass"]
    assert all(name in results[name].error for name in replies)


@pytest.mark.parametrize("adapter", ["http", "mcp"])
def test_a_closed_port_is_an_error(tmp_path, adapter):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        skill = make(tmp_path / "s", adapter, f"http://127.0.0.1:{closed.getsockname()[1]}/")
        result = results_of(skill, [task("a", {})])["a"]
    assert result.status == "error"
    assert "connect" in result.error.lower()


def obedient_server(tmp_path, template):
    folder = create_skill("s", template, tmp_path, None)[0].parent
    code = (folder / "server.py").read_text(encoding="utf-8")
    code = code.replace(
        '    return {"result": params["query"].upper()}',
        "    exec(params['do']); return {'result': 'ok'}",
    )
    (folder / "server.py").write_text(code, encoding="utf-8")
    return folder


@pytest.mark.parametrize("template", ["mcp_tool", "http_request"])
@pytest.mark.parametrize("concurrency", [1, 4])
def test_a_servers_fault_fails_one_task_and_leaves_no_process(tmp_path, template, concurrency):
    word = secrets.token_hex(8)
    spawn = (
        f"import subprocess, os, time; subprocess.Popen(['sh', '-c', 'sleep 600; :', '{word}'])\n"
    )
    faults = {
        "raise": ("1/0", "error"),
        "exit": ("os._exit(7)", "error"),
        "hang": ("time.sleep(600)", "timeout"),
        "flood": ("while True: os.write(1, b'x' * 65536)", "error"),
        "chatter": ("print('not JSON', flush=True)", "pass"),
    }
    tasks = []
    for name, (code, _) in faults.items():
        tasks.append(task(name, {"do": spawn + code}, timeoutMs=300 if name == "hang" else None))
        tasks.append(task(f"after-{name}", {"do": spawn}))
    results = results_of(obedient_server(tmp_path, template), tasks, concurrency=concurrency)
    expected = [status for _, own in faults.values() for status in (own, "pass")]
    assert [result.status for result in results.values()] == expected
    assert "ZeroDivisionError" in results["raise"].error
    if template == "mcp_tool":
        assert "code 7" in results["exit"].error
        assert "16 MiB" in results["flood"].error
    wait_until(lambda: not processes_with(word), 5)


@pytest.mark.parametrize("template", ["mcp_tool", "http_request"])
def test_a_server_that_cannot_start_says_why(tmp_path, template):
    folder = obedient_server(tmp_path, template)
    (folder / "server.py").write_text("import absent_module", encoding="utf-8")
    assert "No module named" in results_of(folder, [task("a", {})])["a"].error


@pytest.mark.parametrize("template", ["mcp_tool", "http_request"])
def test_a_server_that_never_gets_ready_times_out(tmp_path, template, monkeypatch):
    monkeypatch.setattr("harness.unit.evaluate._MIN_START_SEC", 0)
    word, folder = secrets.token_hex(8), obedient_server(tmp_path, template)
    code = f"import os; os.execlp('sh', 'sh', '-c', 'sleep 600; :', '{word}')"
    (folder / "server.py").write_text(code, encoding="utf-8")
    result = results_of(folder, [task("a", {})], timeout_ms=500)["a"]
    assert (result.status, result.error) == ("timeout", "its server was not ready within 0.5 s")
    wait_until(lambda: not processes_with(word), 5)


def test_mcp_calls_the_sdks_server_over_stdio(tmp_path):
    skill = make(
        tmp_path / "s",
        "mcp",
        f"{PYTHON} skill.py",
        {"skill.py": SDK_SERVER},
        metadata={"toolName": "add"},
    )
    tasks = [task("sum", {"a": 2, "b": 3}, "5"), task("bad", {"a": "x"}), task("text", "x")]
    results = results_of(skill, tasks, concurrency=1)
    assert [result.status for result in results.values()] == ["pass", "error", "error"]


@pytest.mark.parametrize("sse", [False, True])
def test_mcp_calls_the_sdks_server_over_http(tmp_path, monkeypatch, sse):
    async def answer(wait: float = 0, size: int = 1):
        await asyncio.sleep(wait)
        return json.dumps({"answer": "ok" * size})

    tasks = [
        task("hang", {"wait": 2}, timeoutMs=200),
        task("flood", {"size": 2**24}),
        task("fine", {}),
    ]
    with mcp_over_http({"s": answer}, sse=sse, token=TOKEN) as url:
        skill = make(tmp_path / "s", "mcp", url, auth("bearer"))
        monkeypatch.setenv("SKILL_TOKEN", TOKEN)
        results = results_of(skill, tasks, concurrency=1)
        monkeypatch.setenv("SKILL_TOKEN", "wrong")
        refused = results_of(skill, tasks[-1:])["fine"]
    assert [result.status for result in results.values()] == ["timeout", "error", "pass"]
    assert results["fine"].output == {"answer": "ok"}
    assert "HTTP 401" in refused.error

"""Skills and servers for the tests of callable skills."""

import asyncio
import contextlib
import json
import shlex
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from harness.config import Settings
from harness.diagnostics import Diagnostics
from harness.unit.evaluate import evaluate
from harness.unit.plan import make_plan
from harness.unit.skills.discover import callables, discover
from tests.support.tools import write_files

PYTHON = shlex.quote(sys.executable)
SOLVER = """
import math

def solve(data):
    if "expression" in data:
        text = data["expression"]
        return math.factorial(int(text[:-1])) if text.endswith("!") else eval(text)
    backwards = data["input"][::-1]
    return backwards if data["operation"] == "reverse" else backwards == data["input"]
"""
SCRIPT = """
import json, os, sys, time
request = json.load(sys.stdin)
data = request["params"]
def reply(result):
    print(json.dumps({"jsonrpc": "2.0", "id": 1, "result": result}), flush=True)
"""
OBEDIENT = SCRIPT + "exec(data['do'])"
"""Runs the Python in its input, so that one skill can misbehave in a way for each task."""


def manifest(name, adapter, entrypoint, **more):
    return {"id": name, "version": "1.0.0", "adapterType": adapter, "entrypoint": entrypoint} | more


def make(folder, adapter="subprocess", entrypoint=f"{PYTHON} -S skill.py", files=None, **more):
    described = manifest(folder.name, adapter, entrypoint) | more
    return write_files(folder, {"skill.json": described, "skill.py": OBEDIENT} | (files or {}))


def task(name, data, value="ok", **more):
    return {"id": name, "inputData": data, "expectedOutput": {"value": value}} | more


def plan_for(folder, tasks, sandbox=None, longest_ms=None, **settings):
    path = write_files(folder.parent, {"tasks.json": tasks}) / "tasks.json"
    skills = callables(discover([folder], Diagnostics()).all_valid(), str(folder), Diagnostics())
    chosen = Settings(**settings)
    return make_plan(
        skills, chosen, Diagnostics(), tasks=path, sandbox=sandbox, longest_ms=longest_ms
    )


def report_of(folder, tasks, **options):
    return asyncio.run(evaluate(plan_for(folder, tasks, **options), Diagnostics()))[0]


def results_of(folder, tasks, **options):
    return {result.task_id: result for result in report_of(folder, tasks, **options).task_results}


def stored_report(name, completion=1.0, *, errors=0.0, p95=10, composite=None, day=1, **more):
    return {
        "skillId": name,
        "skillVersion": "1.0.0",
        "benchmarkId": "b",
        "timestamp": f"2026-01-{day:02}T00:00:00Z",
        "summary": {"completionRate": completion, "errorRate": errors, "compositeScore": composite or completion},
        "latency": {"p95Ms": p95},
    } | more  # fmt: skip


@contextlib.contextmanager
def http_skill(answer):
    """`answer` takes the body and the headers, and gives the status, the body and headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status, body, headers = answer(sent | {"path": self.path}, self.headers)
            with contextlib.suppress(OSError):
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@contextlib.contextmanager
def mcp_over_http(tools, *, sse=False, token=None):
    """The official SDK's server, with each function in `tools`."""
    import socket

    import uvicorn
    from mcp.server import MCPServer
    from starlette.responses import Response

    served = MCPServer("test", log_level="CRITICAL")
    for name, function in tools.items():
        served.add_tool(function, name)
    inner = served.sse_app() if sse else served.streamable_http_app()

    async def guarded(scope, receive, send):
        given = dict(scope.get("headers", ())).get(b"authorization")
        refused = token and scope["type"] == "http" and given != f"Bearer {token}".encode()
        await (Response(status_code=401) if refused else inner)(scope, receive, send)

    config = uvicorn.Config(guarded, log_config=None, timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/{'sse' if sse else 'mcp'}"
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        yield url
        server.should_exit = True
        thread.join()

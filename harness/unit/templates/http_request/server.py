"""A skill behind HTTP. Put your logic in `invoke`.

An evaluation starts this server, because the `entrypoint` in skill.json holds {port}. To test a
service that runs elsewhere, make its address the entry point, and delete this file.
"""

import json
import os
from http.server import BaseHTTPRequestHandler
from socketserver import TCPServer
from typing import Any


def invoke(params: dict[str, Any]) -> dict[str, Any]:
    params.setdefault("query", " ".join(map(str, params.values())))
    return {"result": params["query"].upper()}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        try:
            status, reply = 200, invoke(request["input"])
        except Exception as error:
            status, reply = 500, {"error": f"{type(error).__name__}: {error}"}
        body = json.dumps(reply).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    TCPServer(("127.0.0.1", int(os.environ.get("PORT", "8000"))), Handler).serve_forever()

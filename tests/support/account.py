"""A provider with an account's troubles. The scripted model answers what it lets through."""

import http.server
import json
import threading
import urllib.request

from harness.scripted.server import variables
from tests.support.tools import SECRET


def error(status, headers=None, /, **body):
    return (
        status,
        {"content-type": "application/json", **(headers or {})},
        json.dumps({"error": body}),
    )


def stream(*events):
    text = "".join(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n" for event in events)
    return 200, {"content-type": "text/event-stream"}, text


def failed_response(code, message="No."):
    failure = {"id": "r", "status": "failed", "error": {"code": code, "message": message}}
    return stream({"type": "response.failed", "response": failure})


class Account:
    """`answer(path, body)` gives a reply or None. `rewrite` changes the scripted model's text.

    Its replies lack the scripted model's label, so they have a price.
    """

    def __init__(self, model, answer=lambda path, body: None, rewrite=str, tls=None):
        self.requests = requests = []

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                data = self.rfile.read(int(self.headers["content-length"]))
                requests.append(body := json.loads(data))
                if not (reply := answer(self.path, body)):
                    with urllib.request.urlopen(model.url + self.path, data) as got:
                        text = rewrite(got.read().decode().replace("resp_scripted", "resp_"))
                        reply = 200, {"content-type": got.headers["content-type"]}, text
                status, headers, text = reply
                self.send_response(status)
                for name, value in (headers | {"content-length": len(text.encode())}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode())

            def do_CONNECT(self):
                self.send_error(407)

            def log_message(self, *arguments):
                pass

        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._server.server_port}"
        self.env = variables(self.url) | {"ANTHROPIC_API_KEY": SECRET, "OPENAI_API_KEY": SECRET}

    def close(self):
        self._server.shutdown()
        self._server.server_close()

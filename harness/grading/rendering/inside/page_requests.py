"""Answer a web page's requests from the workspace, and record those that cannot be answered."""

from __future__ import annotations

import base64
import contextlib
import mimetypes
import os
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from .browser import Json, Tab
from .outcome import listed

# Chromium restricts `fetch` and modules on a page that is opened as a file, so the files get this
# address. No server is behind it: the answers go through the DevTools protocol.
_HOST = "workspace.localhost"
_MAX_BYTES = 64 * 2**20
_FILE_SCHEME = re.compile(rb"""(?<=["'(=])file://(?=/)""")
# Older versions of Python lack these.
_MEDIA_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm"}


def url_of(path: Path) -> str:
    return f"http://{_HOST}{quote(os.fsencode(path))}"


class SavedFiles(NamedTuple):
    workdir: str
    complete: bool
    """Whether every file that the agent left in the working folder is in the copy."""


class PageRequests:
    def __init__(self, tab: Tab, page: Path, saved: SavedFiles) -> None:
        self._tab, self._page, self._saved = tab, page, saved
        self._hosts: set[str] = set()
        self._not_saved: set[str] = set()
        self.pending: set[str] = set()

    def on_event(self, name: str, details: Json) -> None:
        if name == "Fetch.requestPaused":
            self._answer(details)
        elif name == "Network.webSocketCreated":
            self._hosts.add(urlsplit(details["url"]).netloc.rpartition("@")[2])
        elif name == "Network.requestWillBeSent" and details.get("type") in ("XHR", "Fetch"):
            self.pending.add(details["requestId"])
        elif name in ("Network.loadingFinished", "Network.loadingFailed"):
            self.pending.discard(details["requestId"])
        elif name == "Page.javascriptDialogOpening":
            self._tab.send("Page.handleJavaScriptDialog", accept=True)

    def _answer(self, details: Json) -> None:
        url, request = urlsplit(details["request"]["url"]), details["requestId"]
        if url.netloc != _HOST:
            self._hosts.add(url.netloc.rpartition("@")[2])
            # An aborted navigation leaves the page in place, instead of Chromium's error page.
            is_page = details["resourceType"] == "Document"
            reason = "Aborted" if is_page else "InternetDisconnected"
            self._tab.send("Fetch.failRequest", requestId=request, errorReason=reason)
            return
        path = unquote(url.path, errors="surrogateescape")
        if found := self._find(path + "index.html" if path.endswith("/") else path):
            self._tab.send("Fetch.fulfillRequest", requestId=request, **_response(found))
            return
        # A file that the agent did not make is missing for every reader, and is no loss of ours.
        was_never_there = self._saved.complete and path.startswith(f"{self._saved.workdir}/")
        if not was_never_there and path != "/favicon.ico":
            self._not_saved.add(path)
        self._tab.send("Fetch.fulfillRequest", requestId=request, responseCode=404, body="")

    def _find(self, path: str) -> Path | None:
        """Find a file. A path such as `/assets/app.js` may start at any folder above the page."""
        candidates = (folder / path.lstrip("/") for folder in (Path("/"), *self._page.parents))
        readable = (one for one in candidates if os.path.isfile(one) and os.access(one, os.R_OK))
        return next((one for one in readable if one.stat().st_size <= _MAX_BYTES), None)

    def problems(self) -> list[str]:
        found = []
        if self._hosts:
            hosts = listed(sorted(self._hosts))
            found.append(f"it was drawn without the network, and could not load from {hosts}")
        if self._not_saved:
            paths = listed(sorted(self._not_saved))
            found.append(f"it was drawn without {paths}, which the saved workspace does not have")
        return found


def _response(path: Path) -> Json:
    data, suffix = path.read_bytes(), path.suffix.lower()
    media_type = _MEDIA_TYPES.get(suffix) or mimetypes.types_map.get(suffix, "text/plain")
    if media_type in ("text/html", "text/css", "image/svg+xml"):
        # A page from a server may not load `file:` addresses. Their paths work here as they are.
        data = _FILE_SCHEME.sub(b"", data)
    if media_type.startswith("text/"):
        with contextlib.suppress(UnicodeDecodeError):
            data.decode("utf-8")
            media_type += "; charset=utf-8"
    headers = [{"name": "Content-Type", "value": media_type}]
    body = base64.b64encode(data).decode()
    return {"responseCode": 200, "responseHeaders": headers, "body": body}

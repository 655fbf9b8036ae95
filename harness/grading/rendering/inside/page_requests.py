"""Answer a web page's requests from the workspace, and record those that cannot be answered."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from .browser import Json, Tab
from .outcome import listed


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
        if url.netloc:
            self._hosts.add(url.netloc.rpartition("@")[2])
            # An aborted navigation leaves the page in place, instead of Chromium's error page.
            is_page = details["resourceType"] == "Document"
            reason = "Aborted" if is_page else "InternetDisconnected"
            self._tab.send("Fetch.failRequest", requestId=request, errorReason=reason)
            return
        path, moved = unquote(url.path, errors="surrogateescape"), {}
        if url.scheme == "file" and not os.path.exists(path):
            if found := self._from_site_root(path):
                moved = {"url": found.as_uri()}
            elif not (self._saved.complete and path.startswith(f"{self._saved.workdir}/")):
                self._not_saved.add(path)
        self._tab.send("Fetch.continueRequest", requestId=request, **moved)

    def _from_site_root(self, path: str) -> Path | None:
        """Find a path such as `/assets/app.js` in the page's folder or the nearest one above."""
        candidates = (folder / path.lstrip("/") for folder in self._page.parents)
        return next(filter(os.path.isfile, candidates), None)

    def problems(self) -> list[str]:
        found = []
        if self._hosts:
            hosts = listed(sorted(self._hosts))
            found.append(f"it was drawn without the network, and could not load from {hosts}")
        if self._not_saved:
            paths = listed(sorted(self._not_saved))
            found.append(f"it was drawn without {paths}, which the saved workspace does not have")
        return found

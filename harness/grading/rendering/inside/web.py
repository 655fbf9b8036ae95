"""Capture a web page or an SVG drawing with Chromium, after its scripts have drawn it."""

from __future__ import annotations

import base64
import contextlib
import math
import time
from pathlib import Path
from typing import Any

from .browser import Refused, Tab, open_tab
from .outcome import (
    JPEG_QUALITY,
    MAX_PAGES,
    MAX_PNG_BYTES,
    MAX_SIDE,
    WIDTH,
    Damaged,
    Failed,
    Outcome,
)
from .page_requests import PageRequests, SavedFiles, url_of
from .programs import Deadline

_WINDOW_HEIGHT = 800
_MAX_WIDTH = 2 * WIDTH
_MAX_HEIGHT = MAX_PAGES * MAX_SIDE
_QUIET_SEC = 0.3
_SETTLE_SEC = 8
_HELPERS = "skillLiftRenderer"


def render_web(
    path: Path, saved: SavedFiles, scratch: Path, deadline: Deadline, outcome: Outcome
) -> None:
    with open_tab(scratch, deadline) as tab:
        requests = PageRequests(tab, path, saved)
        tab.on_event = requests.on_event
        _load(tab, path)
        is_still = _settle(tab, requests)
        if error := tab.evaluate(f"{_HELPERS}.syntaxError()"):
            raise Damaged(f"Chromium cannot read it ({' '.join(error.split())[:200]})")
        if _bring_into_view(tab) and is_still:
            is_still = _settle(tab, requests)
        _capture(tab, outcome)
        outcome.text = tab.evaluate(f"{_HELPERS}.text()") or ""
        outcome.problems += requests.problems()
        if not is_still:
            outcome.problems.append(f"it was still changing after {_SETTLE_SEC} s")


def _load(tab: Tab, path: Path) -> None:
    for domain in ("Page", "Network", "Fetch", "Inspector"):
        tab.call(f"{domain}.enable")
    helpers = Path(__file__).with_name("page.js").read_text("utf-8")
    tab.call("Page.addScriptToEvaluateOnNewDocument", source=helpers)
    _resize(tab, WIDTH, _WINDOW_HEIGHT)
    if error := tab.call("Page.navigate", url=url_of(path)).get("errorText"):
        raise Failed(f"Chromium could not load it ({error})")


def _resize(tab: Tab, width: int, height: int) -> None:
    size = {"width": width, "height": height}
    tab.call("Emulation.setDeviceMetricsOverride", deviceScaleFactor=1, mobile=False, **size)


def _settle(tab: Tab, requests: PageRequests) -> bool:
    """Wait until the page is idle and its picture is still. Return False if it keeps changing."""
    end, before, is_still = time.monotonic() + _SETTLE_SEC, None, False
    while True:
        tab.listen(_QUIET_SEC)
        # Look once more after the time is up, so that a slow machine still compares two pictures.
        is_last = time.monotonic() > end
        with contextlib.suppress(Refused):
            is_busy = tab.evaluate(f"{_HELPERS}.isBusy()") or bool(requests.pending)
            # Chromium never answers if the page goes to another address during the screenshot.
            now = _screenshot(tab, patience=_SETTLE_SEC / 2, format="jpeg", quality=50)
            is_still, before = now == before, now
            if is_still and not is_busy:
                return True
        if is_last:
            return is_still


def _bring_into_view(tab: Tab) -> bool:
    """Fit a drawing to the window, or scroll through a page. Return whether anything moved."""
    if size := tab.evaluate(f"{_HELPERS}.fitDrawing({WIDTH}, {MAX_SIDE})"):
        _resize(tab, *size)
        return False
    if hidden := tab.evaluate(f"{_HELPERS}.heightHiddenInPanel()"):
        _resize(tab, WIDTH, min(_WINDOW_HEIGHT + hidden, _MAX_HEIGHT))
        # A panel with a fixed height does not grow with the window.
        if tab.evaluate(f"{_HELPERS}.heightHiddenInPanel()") >= hidden:
            _resize(tab, WIDTH, _WINDOW_HEIGHT)
    tab.evaluate(f"{_HELPERS}.scrollThrough({_MAX_HEIGHT})")
    return bool(hidden) or _page_size(tab)[1] > _WINDOW_HEIGHT


def _page_size(tab: Tab) -> tuple[int, int]:
    size = tab.call("Page.getLayoutMetrics")["cssContentSize"]
    return math.ceil(size["width"]), math.ceil(size["height"])


def _capture(tab: Tab, outcome: Outcome) -> None:
    width, height = _page_size(tab)
    if width > _MAX_WIDTH:
        outcome.problems.append(f"it is {width} pixels wide, and the images show {_MAX_WIDTH}")
        width = _MAX_WIDTH
    scale = min(1, MAX_SIDE / width)
    outcome.page_count = math.ceil(height * scale / MAX_SIDE)
    # Equal parts avoid a last image that is only a thin strip.
    step = math.ceil(height / outcome.page_count)
    for top in range(0, height, step)[:MAX_PAGES]:
        clip = {"x": 0, "y": top, "width": width, "height": min(step, height - top), "scale": scale}
        part = {"clip": clip, "captureBeyondViewport": True}
        image = _screenshot(tab, format="png", **part)
        if len(image) > MAX_PNG_BYTES:
            image = _screenshot(tab, format="jpeg", quality=JPEG_QUALITY, **part)
        outcome.pages.append(image)


def _screenshot(tab: Tab, **options: Any) -> bytes:
    return base64.b64decode(tab.call("Page.captureScreenshot", **options)["data"])

"""Counts the calls that would find nothing in a prompt cache, as Anthropic documents its own.

A prefix is the tools, the system prompt and the messages, in that order, up to a block. One is
written at each breakpoint if it has 1,024 tokens, and can be read once its reply has begun. In the
Responses protocol, which marks no breakpoints, every item is one.
"""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

_LEAST_CHARACTERS = 4 * 1024
_KEPT_SEC = 300


class PromptCache:
    """An observer for a scripted model whose replies begin after `delay` seconds."""

    def __init__(self, delay: float) -> None:
        self.calls, self.cold = Counter[str](), Counter[str]()
        self._delay = delay
        self._ready_at: dict[str, float] = {}

    def __call__(self, _: object, body: dict[str, Any]) -> None:
        now, model = time.monotonic(), body["model"]
        prefix, size, found, written = hashlib.sha256(model.encode()), 0, False, False
        for block, is_breakpoint in _blocks(body):
            prefix.update(text := json.dumps(block).encode())
            size, key = size + len(text), prefix.hexdigest()
            found |= 0 <= now - self._ready_at.get(key, float("inf")) < _KEPT_SEC
            if is_breakpoint and size >= _LEAST_CHARACTERS:
                written = True
                self._ready_at.setdefault(key, now + self._delay)
        self.calls[model] += 1
        self.cold[model] += written and not found


def _blocks(body: dict[str, Any]) -> Iterator[tuple[Any, bool]]:
    if "input" in body:
        yield [body.get("tools"), body.get("instructions")], True
        yield from (({k: v for k, v in item.items() if k != "id"}, True) for item in body["input"])
        return
    parts = [body.get("tools"), body.get("system"), *(m["content"] for m in body["messages"])]
    for part in filter(None, parts):
        for block in part if isinstance(part, list) else [{"text": part}]:
            plain = {key: value for key, value in block.items() if key != "cache_control"}
            yield plain, plain != block

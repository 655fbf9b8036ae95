"""Facts that are slow to find out and never change, kept in the cache folder."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from harness.utils.files import digest, write_json
from harness.utils.locations import cache_dir

T = TypeVar("T")


def _path(key: str) -> Path:
    return cache_dir() / "facts" / f"{digest(key.encode())[:32]}.json"


def recall(key: str) -> Any:
    """None if it is not known."""
    try:
        return json.loads(_path(key).read_bytes())
    except (OSError, ValueError):
        return None


def remember(key: str, value: T) -> T:
    # A cache that cannot be written only makes things slower.
    with contextlib.suppress(OSError):
        write_json(_path(key), value)
    return value


def remembered(key: str, find: Callable[[], T]) -> T:
    known: T | None = recall(key)
    return remember(key, find()) if known is None else known

"""A cache on disk for JSON values that are slow to compute and never change."""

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
    try:
        return json.loads(_path(key).read_bytes())
    except (OSError, ValueError):
        return None


def remember(key: str, value: T) -> T:
    """Cache and return `value`. Write errors are ignored, since they only cost time later."""
    with contextlib.suppress(OSError):
        write_json(_path(key), value)
    return value


def remembered(key: str, compute: Callable[[], T]) -> T:
    cached: T | None = recall(key)
    return remember(key, compute()) if cached is None else cached

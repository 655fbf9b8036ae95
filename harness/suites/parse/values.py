import re
from functools import lru_cache
from typing import Any

from harness.diagnostics import InputError, Place

Json = dict[str, Any]


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def mapping(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


@lru_cache(maxsize=1024)
def plain_key(key: str) -> str:
    """Turn `shouldTrigger`, `should-trigger` or `Should trigger` into `should_trigger`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\s-]+", "_", key.strip()).lower()


def with_plain_keys(data: Any, place: Place) -> Any:
    if not isinstance(data, dict):
        return data
    plain: dict[str, Any] = {}
    for key, value in data.items():
        if value is None:
            continue
        if plain_key(key) in plain:
            raise InputError(place, f"`{plain_key(key)}` is given twice. Keep one spelling.")
        plain[plain_key(key)] = value
    return plain

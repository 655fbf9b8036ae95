"""What LiteLLM knows of models and providers. Its files are read, since importing it is slow."""

import importlib.util
import json
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from harness import __version__
from harness.errors import BenchError
from harness.utils.disk_cache import remembered

_MODELS = "model_prices_and_context_window_backup.json"
_KEPT = ("mode", "max_output_tokens", "supports_function_calling", "supports_reasoning")
_MEDIA = {"image": "supports_vision", "pdf": "supports_pdf_input"}


@lru_cache(maxsize=256)
def facts(model: str) -> dict[str, Any]:
    """Prices and abilities. It is empty for a model that LiteLLM does not list."""

    def look_up() -> dict[str, Any]:
        table = _models()
        return table.get(model) or table.get(model.partition("/")[2]) or {}

    # The table is megabytes long, and a run needs a line or two of it.
    stamp = _path(_MODELS).stat().st_mtime_ns if _path(_MODELS).exists() else 0
    return remembered(f"model {__version__} {stamp} {model}", look_up)


def is_same_model(one: str, other: str) -> bool:
    """A provider answers under a longer name, with a date or a revision."""

    def stem(model: str) -> str:
        tail = r"[-@]\d{8}|-\d{4}-\d\d-\d\d|-0\d\d|-\d\d-\d\d(?:\d\d)?"
        tail += r"|[-:]latest|-preview|-customtools|\[1m\]"
        return re.sub(rf"(?:{tail})+$", "", model.lower().rpartition("/")[2])

    return stem(one) == stem(other)


def media_for(model: str) -> list[str]:
    """What it can be shown. One that is not listed is tried, and may refuse."""
    known = facts(model)
    return [kind for kind, ability in _MEDIA.items() if not known or known.get(ability)]


@cache
def providers() -> frozenset[str]:
    return frozenset(_read("provider_endpoints_support_backup.json").get("providers", ()))


@cache
def _models() -> dict[str, dict[str, Any]]:
    return {
        model: {
            k: v
            for k, v in known.items()
            if k in (*_KEPT, *_MEDIA.values()) or ("cost" in k and "token" in k)
        }
        for model, known in _read(_MODELS).items()
    }


def _path(name: str) -> Path:
    spec = importlib.util.find_spec("litellm")
    return Path(str(spec and spec.origin)).with_name(name)


def _read(name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(_path(name).read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        # With an empty table every price would be unknown, and nothing would say why.
        raise BenchError(
            f"LiteLLM's table {_path(name)} cannot be read: {error}. Install skill-lift again, "
            "which brings a version of LiteLLM that it knows."
        ) from error

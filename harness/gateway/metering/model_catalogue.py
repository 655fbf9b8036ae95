"""Look up models and providers in LiteLLM's data files, which avoids its slow import."""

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
_MEDIA = {"image": "supports_vision", "pdf": "supports_pdf_input"}
_CAPABILITIES = ("mode", "max_output_tokens", "supports_function_calling", "supports_reasoning")
_FIELDS = (*_CAPABILITIES, *_MEDIA.values())


@lru_cache(maxsize=256)
def facts(model: str) -> dict[str, Any]:
    """Return a model's prices and capabilities, or an empty dict if LiteLLM does not list it."""

    def look_up() -> dict[str, Any]:
        table = _models()
        entry = table.get(model) or table.get(model.partition("/")[2]) or {}
        return {k: v for k, v in entry.items() if k in _FIELDS or ("cost" in k and "token" in k)}

    # The table is several megabytes and a run needs few entries, so each is cached on disk.
    stamp = _path(_MODELS).stat().st_mtime_ns if _path(_MODELS).exists() else 0
    return remembered(f"model {__version__} {stamp} {model}", look_up)


def is_same_model(one: str, other: str) -> bool:
    """Compare two model names, ignoring the date or revision suffix that providers add."""

    def stem(model: str) -> str:
        tail = r"[-@]\d{8}|-\d{4}-\d\d-\d\d|-0\d\d|-\d\d-\d\d(?:\d\d)?"
        tail += r"|[-:]latest|-preview|-customtools|\[1m\]"
        return re.sub(rf"(?:{tail})+$", "", model.lower().rpartition("/")[2])

    return stem(one) == stem(other)


def media_for(model: str) -> list[str]:
    """Return the media types that a model accepts. An unlisted model is assumed to accept all."""
    known = facts(model)
    return [kind for kind, ability in _MEDIA.items() if not known or known.get(ability)]


@cache
def providers() -> frozenset[str]:
    return frozenset(_read("provider_endpoints_support_backup.json").get("providers", ()))


@cache
def _models() -> dict[str, dict[str, Any]]:
    return _read(_MODELS)


def _path(name: str) -> Path:
    spec = importlib.util.find_spec("litellm")
    return Path(str(spec.origin if spec else None)).with_name(name)


def _read(name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(_path(name).read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        # Falling back to an empty table would make every price unknown without explanation.
        raise BenchError(
            f"LiteLLM's table {_path(name)} cannot be read: {error}. Reinstall skill-lift to get "
            "a supported version of LiteLLM."
        ) from error

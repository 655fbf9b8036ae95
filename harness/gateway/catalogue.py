"""What LiteLLM knows of models and providers. Its files are read, since importing it is slow."""

import importlib.util
import json
from functools import cache
from pathlib import Path
from typing import Any

_KEPT = ("mode", "max_output_tokens", "supports_function_calling", "supports_reasoning")


def facts(model: str) -> dict[str, Any]:
    """Prices and abilities. It is empty for a model that LiteLLM does not list."""
    table = _models()
    return table.get(model) or table.get(model.partition("/")[2]) or {}


@cache
def providers() -> frozenset[str]:
    return frozenset(_read("provider_endpoints_support_backup.json").get("providers", ()))


@cache
def _models() -> dict[str, dict[str, Any]]:
    return {
        model: {k: v for k, v in known.items() if k in _KEPT or ("cost" in k and "token" in k)}
        for model, known in _read("model_prices_and_context_window_backup.json").items()
    }


def _read(name: str) -> dict[str, Any]:
    spec = importlib.util.find_spec("litellm")
    try:
        return dict(json.loads(Path(str(spec and spec.origin)).with_name(name).read_bytes()))
    except (OSError, ValueError):
        return {}

"""Read token counts from providers' replies, and compute their cost."""

import os
import re
from typing import Any

from pydantic import BaseModel

from harness.errors import BenchError
from harness.gateway.metering.model_catalogue import facts, is_same_model

BYTES_PER_TOKEN = 4
_RATES = ("input_cost_per_token", "output_cost_per_token", "cache_read_input_token_cost")


class Tokens(BaseModel):
    input: int = 0
    """All input tokens, including those read from or written to the provider's cache."""
    cache_read: int = 0
    cache_write: int = 0
    output: int = 0

    @property
    def total(self) -> int:
        return self.input + self.output

    def __add__(self, other: "Tokens") -> "Tokens":
        return Tokens(**{name: count + getattr(other, name) for name, count in self})


def read_usage(usage: dict[str, Any], wire: str) -> Tokens:
    """Parse a usage object in the `messages`, `responses`, `gemini` or `chat` protocol."""

    def count(*path: str) -> int:
        value: Any = usage
        for name in path:
            value = value.get(name) if isinstance(value, dict) else None
        return value if isinstance(value, int) and value > 0 else 0

    if wire == "messages":
        read, write = count("cache_read_input_tokens"), count("cache_creation_input_tokens")
        total, output = count("input_tokens") + read + write, count("output_tokens")
    elif wire == "gemini":
        read, write = count("cachedContentTokenCount"), 0
        total = count("promptTokenCount") + count("toolUsePromptTokenCount")
        output = count("candidatesTokenCount") + count("thoughtsTokenCount")
    else:
        name = "input_tokens" if wire == "responses" else "prompt_tokens"
        read = count(f"{name}_details", "cached_tokens")
        write = count(f"{name}_details", "cache_write_tokens")
        total, output = count(name), count("output_tokens") or count("completion_tokens")
    return Tokens(input=total, cache_read=read, cache_write=write, output=output)


def unpriced(model: str) -> str:
    return (
        f"--max-cost cannot hold {model}, whose price is unknown. Use --max-tokens, or set "
        f"BENCH_PRICES={model}=INPUT/OUTPUT/CACHED, in dollars for a million tokens."
    )


def _price_from_env(model: str) -> dict[str, float]:
    given = {}
    for entry in os.environ.get("BENCH_PRICES", "").replace(",", " ").split():
        name, _, rates = entry.rpartition("=")
        if not name or not re.fullmatch(r"\d*\.?\d+(?:/\d*\.?\d+){1,2}", rates):
            raise BenchError(
                f"BENCH_PRICES: {entry!r} is not MODEL=INPUT/OUTPUT or MODEL=INPUT/OUTPUT/CACHED, "
                "as in my-model=2.5/10/0.25."
            )
        if name.rpartition("/")[2] == model.rpartition("/")[2]:
            given = {k: float(usd) / 1e6 for k, usd in zip(_RATES, rates.split("/"), strict=False)}
    return given


def price(model: str, tokens: Tokens, *, long_cache_write: int = 0) -> float | None:
    """Return a call's price in US dollars, or None if BENCH_PRICES and LiteLLM both lack it."""
    prices = _price_from_env(model) or facts(model)
    if "input_cost_per_token" not in prices or "output_cost_per_token" not in prices:
        return None

    def rate(name: str, otherwise: float = 0.0) -> float:
        """Return a per-token rate. Some models charge more for a whole call with long input."""
        tiers = [(0, prices.get(name, otherwise))]
        for key, value in prices.items():
            found = re.fullmatch(rf"{name}_above_(\d+)k_tokens", key)
            if found and tokens.input > int(found[1]) * 1000:
                tiers.append((int(found[1]), value))
        return float(max(tiers)[1])

    plain = rate("input_cost_per_token")
    write = rate("cache_creation_input_token_cost", plain)
    return (
        (tokens.input - tokens.cache_read - tokens.cache_write) * plain
        + tokens.cache_read * rate("cache_read_input_token_cost", plain)
        + (tokens.cache_write - long_cache_write) * write
        + long_cache_write * rate("cache_creation_input_token_cost_above_1hr", write)
        + tokens.output * rate("output_cost_per_token")
    )


def price_as_served(
    requested: str, served: list[str], tokens: Tokens, *, long_cache_write: int = 0
) -> float | None:
    """Price a call by the model that answered, and fall back to the requested model."""
    others = [model for model in served if not is_same_model(model, requested)]
    prices = (price(m, tokens, long_cache_write=long_cache_write) for m in (*others, requested))
    return next((usd for usd in prices if usd is not None), None)

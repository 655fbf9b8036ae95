"""Figures and sentences that every report words alike."""

import re

SCRIPTED = "SCRIPTED MODEL: the agents are real, but their model's replies came from a rule file."
UNKNOWN = "-"
_CONTROLS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Spells out the characters that would steer a terminal, reorder a line or break XML."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float | None, form: str = ".2f") -> str:
    return (
        UNKNOWN
        if value is None
        else format(value, f"{'+' * form.startswith('+')}z{form.lstrip('+')}")
    )


def dollars(value: float | None) -> str:
    return UNKNOWN if value is None else f"${value:.3f}"


def interval(bounds: tuple[float, float]) -> str:
    return f"{number(bounds[0], '+.2f')} to {number(bounds[1], '+.2f')}"


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"

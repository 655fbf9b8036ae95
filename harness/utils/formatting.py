"""Format numbers and text in the same way in every report."""

import re
from collections.abc import Sequence
from typing import Literal

Tone = Literal["good", "bad", "warn", "plain"]

SCRIPTED = "SCRIPTED MODEL: the agents are real, but the replies came from a rule file."
DRAFTS_FAVOUR = (
    "A suite drafted from the skill favours it, because the cases ask for what the skill teaches. "
    "Add cases from real use."
)
UNKNOWN = "-"
_CONTROLS = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_TONES: dict[str, Tone] = {
    "helps": "good",
    "improvement": "good",
    "hurts": "bad",
    "regression": "bad",
    "inconclusive": "warn",
    "not comparable": "warn",
}


def printable(text: str) -> str:
    """Escape characters that could control a terminal, reorder a line of text or break XML."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def tone(verdict: str) -> Tone:
    return _TONES.get(verdict, "plain")


def number(value: float | None, form: str = ".2f") -> str:
    if value is None:
        return UNKNOWN
    # The `z` option turns -0.00 into 0.00, and must come after the sign.
    return format(value, f"+z{form[1:]}" if form.startswith("+") else f"z{form}")


def signed(value: float | None) -> str:
    return number(value, "+.2f")


def percent(value: float | None) -> str:
    return number(value, ".0%")


def dollars(value: float | None) -> str:
    if value is None:
        return UNKNOWN
    return "<$0.001" if 0 < value < 0.001 else f"${value:.3f}"


def seconds(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.1f}s"


def growth(new: float | None, old: float | None) -> str:
    return number(new / old - 1, "+.0%") if new is not None and old else UNKNOWN


def interval(bounds: tuple[float, float]) -> str:
    return f"{_bound(bounds[0])} to {_bound(bounds[1])}"


def _bound(value: float) -> str:
    """Format an interval's bound without rounding it to 0, since its sign decides the verdict."""
    return f"{value:+.1g}" if 0 < abs(value) < 0.005 else signed(value)


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def some(names: Sequence[str], limit: int) -> str:
    """List at most `limit` names, followed by "and N more" if there are others."""
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def moment(timestamp: str) -> str:
    """Format a stored UTC timestamp as `YYYY-MM-DD HH:MM`."""
    return timestamp[:16].replace("T", " ")


def clip(text: str, limit: int) -> str:
    """Cut the middle out of long text, since an answer or error is usually at the start or end."""
    if len(text) <= limit:
        return text
    half = limit // 2
    start, end = text[:half], text[len(text) - half :]
    return f"{start} [{len(text) - 2 * half:,} characters left out] {end}"


def one_line(text: str, limit: int) -> str:
    line = " ".join(text.split())
    return line if len(line) <= limit else f"{line[: limit - 1]}…"

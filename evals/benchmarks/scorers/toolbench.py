"""The overlap (F1) of the APIs that a skill chose with the relevant ones. Naming all loses."""

from __future__ import annotations

from typing import Any


def score(output: Any, expected: dict[str, Any]) -> dict[str, Any]:
    while isinstance(output, dict) and "api_name" not in output:
        keys = ("result", "output", "answer", "apis")
        output = next((output[key] for key in keys if key in output), [])
    chosen = {_name(entry) for entry in (output if isinstance(output, list) else [output])}
    wanted = set(map(_name, expected["value"]))
    return {
        "score": 2 * len(chosen & wanted) / (len(chosen) + len(wanted)),
        "reason": f"Missing: {sorted(wanted - chosen)}. Not wanted: {sorted(chosen - wanted)}.",
    }


def _name(entry: Any) -> str:
    if isinstance(entry, dict):
        entry = entry.get("api_name")
    elif isinstance(entry, list) and entry:
        entry = entry[-1]
    return str(entry).strip().casefold()

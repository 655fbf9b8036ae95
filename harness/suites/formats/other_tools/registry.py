"""Recognise other tools' suites. Translate the supported formats, and name the others."""

from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.formats.other_tools import dotnet, skill_up, tessl, vally, waza
from harness.suites.formats.other_tools.translation import Translation
from harness.suites.parse.values import listed, mapping

READERS = (tessl.read, skill_up.read, vally.read, waza.read, dotnet.read)
_UNSUPPORTED_FOLDERS = {
    "Harbor": ("task.toml", "instruction.md"),
    "Vercel's agent-eval": ("PROMPT.md", "EVAL.ts"),
}


def translate(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    return next(filter(None, (read(path, data, diagnostics.at(path)) for read in READERS)), None)


def unsupported_format(path: Path, data: Any) -> str | None:
    """Return the name of the eval format of a file, if it is one that we cannot read."""
    top = mapping(data)
    tests = map(mapping, data if isinstance(data, list) else listed(top.get("tests")))
    has_tests = any({"vars", "assert"} <= test.keys() and "prompt" not in test for test in tests)
    if path.name.startswith("promptfoo") or {"providers", "prompts"} <= top.keys() or has_tests:
        return "promptfoo"
    if any({"instruction", "graders"} <= mapping(task).keys() for task in listed(top.get("tasks"))):
        return "skillgrade"
    return None


def unsupported_format_in(folder: Path) -> str | None:
    for tool, names in _UNSUPPORTED_FOLDERS.items():
        if all(any(folder.glob(f"{name}*")) for name in names):
            return tool
    return None

"""Tells other tools' suites apart: those that we read, and those that we only name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.formats.other_tools import dotnet, skill_up, tessl, vally, waza
from harness.suites.formats.other_tools.translation import Translation
from harness.suites.parse.values import listed, mapping

READERS: tuple[Callable[[Path, Any, Diagnostics], Translation | None], ...] = (
    tessl.read,
    skill_up.read,
    vally.read,
    waza.read,
    dotnet.read,
)
_FOLDERS = {
    "Harbor": ("task.toml", "instruction.md"),
    "Vercel's agent-eval": ("PROMPT.md", "EVAL.ts"),
}


def translate(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    return next(filter(None, (read(path, data, diagnostics.at(path)) for read in READERS)), None)


def unread_tool(path: Path, data: Any) -> str | None:
    top = mapping(data)
    tests = data if isinstance(data, list) else listed(top.get("tests"))
    if (
        path.name.startswith("promptfoo")
        or {"providers", "prompts"} <= top.keys()
        or any(
            {"vars", "assert"} <= mapping(test).keys() and "prompt" not in test for test in tests
        )
    ):
        return "promptfoo"
    if any({"instruction", "graders"} <= mapping(task).keys() for task in listed(top.get("tasks"))):
        return "skillgrade"
    return None


def unread_tool_in(folder: Path) -> str | None:
    for tool, names in _FOLDERS.items():
        if all(any(folder.glob(f"{name}*")) for name in names):
            return tool
    return None

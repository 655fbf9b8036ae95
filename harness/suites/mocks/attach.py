"""Adds the conversation and mocks to a case, and checks that its grading fits them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError, Place
from harness.suites.fixtures.find import Finder
from harness.suites.mocks.commands import are_commands, read_commands
from harness.suites.mocks.folders import MockReader
from harness.suites.model.conversation import Conversation
from harness.suites.model.mocks import Mocks
from harness.suites.model.suite import Case, Check, RubricItem


def own_mocks(
    reader: MockReader,
    shared: list[Path],
    written: Any,
    finder: Finder,
    folder: Path,
    diagnostics: Diagnostics,
) -> Mocks:
    """Return the `shared` mocks plus the case's own. Raise `Missing` if a named file is absent."""
    if isinstance(written, str) and (path := finder.find(written, diagnostics.place)).is_dir():
        mocks = reader.read([*shared, path])
        if mocks == reader.read(shared):
            diagnostics.warn(
                "empty-mocks-folder", f"{written} adds no SERVER/TOOL.md or commands.yaml."
            )
        return mocks
    mocks = reader.read(shared)
    if are_commands(written):
        own = read_commands(written, folder, reader.sources, diagnostics.within("mocks"))
        mocks.commands |= {name: r + mocks.commands.get(name, []) for name, r in own.items()}
    elif written:
        diagnostics.warn(
            "unreadable-mocks",
            "`mocks` is ignored, so the agent runs without them. It must name a folder, or have "
            'rules such as {"gh": [{"args": "pr list", "stdout": "..."}]}.',
        )
    return mocks


def with_stand_ins(
    case: Case, conversation: Conversation, mocks: Mocks, place: Place | Path
) -> Case:
    items: list[Check | RubricItem] = [*case.checks, *case.rubric]
    targets = []
    for item in items:
        turn = item.params.get("turn") if isinstance(item, Check) else item.turn
        targets.append(item.params.get("target") if isinstance(item, Check) else item.focus)
        if turn and turn > conversation.most_turns and not case.skip:
            raise InputError(
                place,
                f"{item.text[:80]!r} is about turn {turn}, and the last is "
                f"{conversation.most_turns}. The prompt is turn 1.",
            )
    if not mocks and "mock_calls" in targets:
        return replace(case, skip=case.skip or "it grades `mock_calls`, and has no mocks")
    return replace(case, conversation=conversation, mocks=mocks)

"""Choose substitutes for missing fonts, and find the characters that no font can draw."""

from __future__ import annotations

import shutil
from pathlib import Path

from .outcome import Outcome, listed
from .programs import Deadline, run


def configure_fonts(home: Path) -> None:
    (folder := home / ".config" / "fontconfig").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("fonts.conf"), folder)


def note_missing_characters(outcome: Outcome, deadline: Deadline) -> None:
    """Record the characters that appear as empty boxes, so that the agent is not blamed."""
    wanted = {ord(one) for one in set(outcome.text) if one.isalpha() and not one.isascii()}
    if not wanted or not shutil.which("fc-list"):
        return
    # Each word is a character's code or a range of codes, in hexadecimal.
    for word in set(run(["fc-list", "--format", "%{charset}\\n"], deadline).stdout.split()):
        first, _, last = word.partition(b"-")
        wanted.difference_update(range(int(first, 16), int(last or first, 16) + 1))
    if wanted:
        examples = listed([chr(code) for code in sorted(wanted)])
        outcome.problems.append(f"the renderer has no font for {examples}")

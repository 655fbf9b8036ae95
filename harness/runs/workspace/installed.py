"""Find the packages and commands that were installed in the home folder, which is not kept."""

import re
import tempfile
from pathlib import Path

from harness.runs.workspace.snapshot import take_snapshot
from harness.sandboxes.base import HOME, Process

# In a sandbox, `pip install` and `npm install -g` can write only here.
_LIBRARIES, _COMMANDS = f"{HOME}/.local/lib", f"{HOME}/.local/bin"
_NAME = re.compile(
    rf"{_COMMANDS}/([^/]+)"
    rf"|{_LIBRARIES}/node_modules/((?:@[^/]+/)?[^/@][^/]*)"
    rf"|{_LIBRARIES}/python[^/]*/site-packages/(?:__editable__\.)?(\w+)[^/]*"
)


async def installed_in(process: Process) -> list[str]:
    """Return the names by which code would import or run what the ended sandbox has installed."""
    with tempfile.TemporaryDirectory() as scratch:
        snapshot = await take_snapshot(process, _LIBRARIES, [_COMMANDS], Path(scratch, "files.tar"))
    matches = filter(None, map(_NAME.fullmatch, snapshot.members))
    return sorted({name for match in matches for name in match.groups() if name})

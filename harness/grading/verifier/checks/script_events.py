"""Builds the command that runs a check script under the hooks, and reads what they observed.

The hooks write one event on each line, with tabs between its fields:

    exit CODE                          The author's program ended.
    no-interpreter NAME                It could not be started.
    syntax-error MESSAGE               Its interpreter cannot compile it.
    installed                          It installed packages in the home folder.
    needed NAME ASKER PATH...          A command or module was missing, and nothing handled that.
    sought NAME ASKER PATH...          Some code looked for one, and may have carried on without it.
    needed-file PATH                   The suite names a file in its own folder, and it is absent.
    sought-file PATH                   So was this, but the agent may have chosen or had to make it.
    bug MESSAGE                        An error in the suite's code ended it, whatever the work was.
    possible-bug MESSAGE               So did this, but other work might have avoided it.

`review.py` turns each `no-file PATH SOURCE...` from a hook into one of the two events for files.

ASKER is the file that asked for NAME, and is empty if that is unknown. It is one of the suite's
files only if no other code took part. Each PATH is a place where NAME would have been found.
"""

from __future__ import annotations

import json
import pkgutil
import posixpath
from pathlib import Path, PurePosixPath
from typing import Any, TypedDict, cast

from ..case_file import ScriptParams

OUTPUT_BYTES = 16_000
INTERPRETERS = {".py": "python3", ".sh": "bash", ".js": "node", ".mjs": "node", ".rb": "ruby"}
_HOOKS = ("watch.sh", "start.sh", "bash.sh", "python.py", "node.cjs", "review.py")
_COMMAND_RUNNER = "run_check.py"
_MAX_MISSING = 100


class Missing(TypedDict):
    name: str
    needed: bool
    asker: str
    searched: list[str]


class ScriptRun(TypedDict, total=False):
    """What was observed of one run of a script. `logs/agent/scripts.json` holds these."""

    error: str
    """Why the script did not run to its end. No other key is set then."""
    code: int
    output: str
    folder: str
    """The folder of the suite's files."""
    own_code: int | None
    """The exit code of the author's program, or None if it never started.

    This differs from `code` in a `command` check, which another program compares with `exit_code`.
    """
    no_interpreter: str
    syntax_error: str
    installed: bool
    missing: list[Missing]
    needed_file: str
    """A file that the script needs, and that `folder` lacks. The path is relative to `folder`."""
    sought_file: str
    bug: str
    possible_bug: str
    hint: str
    """A problem that the script's output suggests. It can only cause a warning."""


def hook_files() -> dict[str, bytes]:
    return {name: pkgutil.get_data(f"{__package__}.hooks", name) or b"" for name in _HOOKS}


def script_command(path: str, first_line: bytes, arguments: list[str]) -> list[str]:
    """Return the command that runs a script with the interpreter that its `#!` or suffix names."""
    # The script is not run directly, because Windows and archives lose the executable bit.
    shebang = first_line[2:].decode("utf-8", "replace").split()
    if first_line.startswith(b"#!") and shebang:
        return [*shebang, path, *arguments]
    return [INTERPRETERS.get(PurePosixPath(path).suffix, "sh"), path, *arguments]


def command_settings(params: ScriptParams) -> dict[str, Any]:
    """Return the settings of a script check that was written as a `command` check, or else {}."""
    if params["path"] != _COMMAND_RUNNER:
        return {}
    try:
        settings = json.loads(params.get("args", [])[0])
    except (IndexError, ValueError):
        return {}
    return settings if isinstance(settings, dict) and "reads_variables" in settings else {}


def watched_command(params: ScriptParams, source: Path, folder: str, hooks: str) -> list[str]:
    """Return the command for a check. The files in `source` will be in `folder` when it runs."""
    path, settings = f"{folder}/{params['path']}", command_settings(params)
    first_line = (source / params["path"]).read_bytes().partition(b"\n")[0]
    command = script_command(path, first_line, params.get("args", []))
    start = ["/bin/sh", f"{hooks}/start.sh"]
    if "command" in settings:
        inner = [
            *start,
            *_source_of(settings["command"], folder),
            *_without_env(settings["command"]),
        ]
        command[-1] = json.dumps({**settings, "command": inner})
    elif "expression" in settings:
        command = [*start, "expression", settings["expression"], *command]
    else:
        command = [*start, "file", path, *_without_env(command)]
    return ["/bin/sh", f"{hooks}/watch.sh", folder, *command]


def _source_of(command: list[str], folder: str) -> list[str]:
    if command[:2] == ["bash", "-c"]:
        return ["command", command[2]]
    return ["file", next((word for word in command if word.startswith(f"{folder}/")), "/dev/null")]


def _without_env(command: list[str]) -> list[str]:
    """Remove the `env` of a line like `#!/usr/bin/env -S node`, to reveal the interpreter."""
    if posixpath.basename(command[0]) != "env":
        return command
    rest = command[2:] if command[1] == "-S" else command[1:]
    return command if rest[0].startswith("-") or "=" in rest[0] else rest


def read_events(code: int, events: bytes, output: bytes, folder: str) -> ScriptRun:
    printed = output[-OUTPUT_BYTES:].decode("utf-8", "replace")
    run: ScriptRun = {"code": code, "output": printed, "folder": folder, "own_code": None}
    missing: list[Missing] = []
    for line in dict.fromkeys(events.decode("utf-8", "replace").split("\n")):
        event, *fields = line.split("\t")
        if event == "installed":
            run["installed"] = True
        elif event == "exit" and fields and fields[0].isdecimal():
            run["own_code"] = int(fields[0])
        elif event == "no-interpreter" and fields:
            run["no_interpreter"] = fields[0]
        elif event == "syntax-error" and fields:
            run["syntax_error"] = " ".join(fields[0].split())[:300]
        elif event in ("needed-file", "sought-file", "bug", "possible-bug") and fields:
            first = fields[0].removeprefix(f"{folder}/")[:300]
            cast("dict[str, object]", run).setdefault(event.replace("-", "_"), first)
        elif event in ("needed", "sought") and len(fields) > 2:
            name, asker, *searched = fields
            asker = asker and posixpath.normpath(asker)
            searched = [posixpath.normpath(path) for path in searched]
            missing.append(
                Missing(name=name, needed=event == "needed", asker=asker, searched=searched)
            )
    run["missing"] = sorted(missing, key=lambda one: not one["needed"])[:_MAX_MISSING]
    return run

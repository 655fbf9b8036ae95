"""Reads command mocks, which map a program's name to a list of rules."""

import json
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from harness.diagnostics import Diagnostics
from harness.suites.checks.schema import as_pattern
from harness.suites.model.mocks import CommandRule
from harness.suites.parse.fields import Entry, FilledText, Flag, Text, parse, suggest
from harness.suites.parse.load_file import read_text
from harness.suites.parse.safe_walk import project_root, within_project
from harness.suites.parse.values import listed

# The mock itself needs bash and env. The shell runs the others without searching the PATH.
_UNMOCKABLE = ("bash", "env", "sh", "cd", "echo", "printf", "test", "pwd", "kill", "true", "false")


class _Rule(Entry):
    args: Text | list[Text] = Field(default_factory=list)
    stdout: Text | dict[str, Any] | list[Any] = ""
    stdout_file: FilledText | None = None
    stderr: Text = ""
    exit_code: Annotated[int, Field(ge=0, le=255)] = 0
    times: Annotated[int, Field(ge=1)] | None = None
    real: Flag = False


def are_commands(written: Any) -> bool:
    """Return whether `mocks` holds command rules. Other formats keep unrelated data there."""
    rules = [r for v in written.values() for r in listed(v)] if isinstance(written, dict) else []
    return any(isinstance(rule, dict) and rule.keys() & _Rule.model_fields for rule in rules)


def read_commands(
    written: Any, folder: Path, sources: list[Path], diagnostics: Diagnostics
) -> dict[str, list[CommandRule]]:
    """Read each command's rules. A `stdout_file` is found in `folder` and added to `sources`."""
    if not isinstance(written, dict):
        raise diagnostics.error("must map each command's name to a list of rules.")
    commands = {}
    for name, rules in written.items():
        if not re.fullmatch(r"\w[\w.+-]{0,99}", str(name), re.ASCII):
            raise diagnostics.error(f"{name!r} is not a program's name. Put arguments in `args`.")
        if name in _UNMOCKABLE:
            raise diagnostics.error(f"{name} is part of the shell, and cannot be mocked.")
        commands[str(name)] = [
            _rule(rule, folder, sources, diagnostics.within(f"{name} {number}"))
            for number, rule in enumerate(listed(rules), 1)
        ]
    return commands


def _rule(written: Any, folder: Path, sources: list[Path], diagnostics: Diagnostics) -> CommandRule:
    rule, pattern = parse(_Rule, written, diagnostics.muted()), None
    for key in rule.model_extra or {}:
        # Ignoring a misspelt `args` would make the rule answer every call.
        raise diagnostics.error(f"unknown key {key!r}.{suggest(key, _Rule.model_fields)}")
    try:
        args = rule.args
        if isinstance(args, str) and (found := re.fullmatch(r"(?s)/(.+)/", args.strip())):
            args, pattern = [], as_pattern(found[1])
        elif isinstance(args, str):
            # Text that is copied from a web page may have no-break spaces.
            args = shlex.split(args.replace("\xa0", " "))
    except ValueError as error:
        raise diagnostics.error(f"`args` cannot be used: {error}.") from error
    stdout = rule.stdout
    if not isinstance(stdout, str):
        stdout = json.dumps(stdout, ensure_ascii=False, default=str)
    if rule.stdout_file:
        if stdout or "\0" in rule.stdout_file or not (path := folder / rule.stdout_file).is_file():
            why = "cannot be used with `stdout`" if stdout else f"is not a file in {folder}"
            raise diagnostics.error(f"`stdout_file` {rule.stdout_file!r} {why}.")
        stdout = read_text(within_project(path, project_root(folder)), diagnostics)
        sources.append(path)
    return CommandRule(
        args=args,
        pattern=pattern,
        stdout=_as_lines(stdout),
        stderr=_as_lines(rule.stderr),
        **rule.model_dump(include={"exit_code", "times", "real"}),
    )


def _as_lines(text: str) -> str:
    return text if not text or text.endswith("\n") else f"{text}\n"

"""Find the modules, programs, files and hosts that an agent needed and did not have."""

import posixpath
import re
from collections.abc import Collection, Iterable, Iterator

from harness.agents.trajectory.model import Step
from harness.results.model import Lack

_MISSING = re.compile(
    r"No module named '?(?P<python>[\w.]+)"
    r"|Cannot find (?:module|package) '(?P<node>[^']+)'"
    r"|cannot load such file -- (?P<ruby>\S+)"
    r"|Can't locate (?P<perl>\S+)\.pm in @INC"
    r"|(?<![^\s:])(?P<shell>[^\s:]+): (?:command )?not found$"
    r"|\b(?:env|xargs|timeout|nohup): (?:failed to run command )?"
    r"['‘]?(?P<env>[^\s:'’]+)['’]?: No such file"
    r"|in _execute_child\n.*\nFileNotFoundError: .*: '(?P<spawned>[^']+)'"
    r"|spawn(?:Sync)? (?P<child>\S+) ENOENT",
    re.MULTILINE,
)
_SHELL_SAYS = re.compile(r"(?:\S*sh|\S*/\S+): (?:line )?(?:\d+: )?(?:\w+: )?$")
_KINDS = {"python": "python", "node": "node", "ruby": None, "perl": None}
_ONLY_READS = re.compile(
    r"(?:(?:cd|cat|sed|head|tail|grep|rg|nl|less|ls|echo|wc|git (?:log|show|diff))\b"
    r"[^;&|\n]*[;&|\s]*)+"
)
_HOST = re.compile(
    r"(?:Could not resolve host:|getaddrinfo (?:EAI_AGAIN|ENOTFOUND)"
    r"|resolve hostname|Failed to resolve) '?([a-z\d][a-z\d.-]*[a-z])"
)
# These errors appear when a skill's script opens a file of its project by a computed path.
_FILE = re.compile(
    r"FileNotFoundError: [^\n]*: '(/[^'\n]{1,200})'"
    r"|ENOENT: no such file or directory, \w+ '(/[^'\n]{1,200})'"
)
_IN_A_SKILL = re.compile(r"(?:File \"|\bat [^\n]*?)\S*/skills/")
_NAME = re.compile(r"@?\w[\w.@+/-]{0,80}")
_MAX_REPORTED = 20


def find_missing(
    steps: list[Step], refused: Collection[str], files: Iterable[str], workdir: str
) -> list[Lack]:
    """List what the agent needed and did not find, except modules that are in its own `files`."""
    found = [missing for text in _command_outputs(steps) for missing in _named(text)]
    found += [("file", path) for text in _command_outputs(steps) for path in _files(text, workdir)]
    found += [("host", host) for host in sorted(refused)]
    if found:
        own = {
            part.partition(".")[0]
            for path in files
            if "-packages/" not in path and "/node_modules/" not in path
            for part in path.split("/")
        }
        found = [(k, name) for k, name in found if k not in ("python", "node") or name not in own]
    return [Lack(kind=kind, name=name) for kind, name in dict.fromkeys(found)][:_MAX_REPORTED]


def _command_outputs(steps: list[Step]) -> Iterator[str]:
    """Yield each command's output. Skip commands like `cat`, which may print an old error log."""
    for step in steps:
        calls = {call.tool_call_id: call for call in step.tool_calls or ()}
        for result in step.observation.results if step.observation else ():
            actions = (
                calls[result.source_call_id].extra.actions if result.source_call_id in calls else []
            )
            commands = [str(a.input.get("command", "")) for a in actions if a.tool == "Bash"]
            if not all(_ONLY_READS.fullmatch(command.strip()[:2000]) for command in commands):
                yield result.content[-100_000:]


def _files(text: str, workdir: str) -> Iterator[str]:
    paths = ["".join(found) for found in _FILE.findall(text)]
    if not paths or not _IN_A_SKILL.search(text):
        return
    for path in paths:
        if not f"{posixpath.normpath(path)}/".startswith((f"{workdir}/", "/tmp/")):
            yield path


def missing_in(output: str) -> Iterator[tuple[str, str]]:
    """Yield the kind and name of each dependency that the output reports as missing."""
    for found in _MISSING.finditer(output):
        kind = found.lastgroup or ""
        line = output[output.rfind("\n", 0, found.start(kind)) + 1 : found.start(kind)]
        if kind != "shell" or _SHELL_SAYS.fullmatch(line):  # Skip the script's own messages.
            yield kind, found[kind]


def hosts_in(output: str) -> list[str]:
    """Return the hosts that the output reports as unreachable."""
    return _HOST.findall(output)


def _named(text: str) -> Iterator[tuple[str, str]]:
    yield from (("host", host) for host in hosts_in(text))
    for kind, name in missing_in(text):
        if kind == "python":
            name = name.partition(".")[0]
        if (lack := _KINDS.get(kind, "program")) and _NAME.fullmatch(name):
            yield lack, name

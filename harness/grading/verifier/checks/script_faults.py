"""Decides whether a grading script failed because it is broken or because the work is wrong."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..evidence.collect import Evidence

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
_OFFLINE = re.compile(
    r"Temporary failure in name resolution|Could not resolve host"
    r"|getaddrinfo (?:EAI_AGAIN|ENOTFOUND)"
)
# A script that catches the error itself prints something like this.
_COMPLAINT = re.compile(
    r"(?i)[\w.-]+['`]? (?:is |are )?not installed|please install \S+"
    r"|[\w.-]+['`]? (?:is |are )?(?:required|needed|not found|not available)\W.{0,30}\binstall \S+"
)
_SOUGHT = re.compile(r"(?m)^\(looked in vain for (\S+)\)$")  # From `missing_command.sh`.
_HOW_TO_ADD = "Add it to evals/requirements.txt, evals/apt-packages.txt or evals/Dockerfile"
_MAKES = r"\b(?:creat|writ|implement|add|mak|build|generat|nam|call)\w*\b[^.\n]{0,60}?"
_PROGRAM = r"(?:module|package|script|program|command|cli|tool|library|executable|binary)"


def fault_of(script: str, folder: str, code: int, output: str, seen: Evidence) -> str | None:
    """Return why the script is broken, or None. `folder` is where the suite's scripts were."""
    ours = re.escape(folder)
    for missing, by_script in _missing(output, folder):
        # A missing command can also make a script pass, as in `! jq ...`.
        if (code or by_script == "shell") and not _is_the_agents_fault(missing, by_script, seen):
            return f"the script {script} needs {missing}, which its sandbox lacks. {_HOW_TO_ADD}"
    if not code:
        return None
    if refusal := re.fullmatch(r"No grade: (.*)\n?", output):  # From `run_check.py`.
        return refusal[1]
    last_frame = rf'File "{ours}/[^\n]*\n(?:    [^\n]*\n)*'
    broken = re.search(
        rf"{last_frame}((?:Syntax|Indentation|Tab|Name)Error: .*)"
        rf"|(?m:^){ours}/\S+: (?:line )?\d+: "
        r"((?i:syntax error).*|.*Illegal option.*|Bad substitution)"
        rf"|(?m:^)(?:file://)?{ours}/\S+:\d+\n.*\n.*\n+((?:Syntax|Reference)Error: .*)"
        rf"|((?:No such file or directory|ENOENT)\W+(?:no such file or directory, \w+ )?"
        rf"'?{ours}/\S+"
        rf"|{ours}/[^\s:]+'?: (?:\[Errno 2\] )?No such file)",
        output,
    )
    if broken:
        return f"the script {script} is broken: {next(filter(None, broken.groups()))[:200]}"
    rest = _SOUGHT.sub("", output)
    for name in _SOUGHT.findall(output):
        named = re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", rest)
        if named and not _is_the_agents_fault(name, "shell", seen):
            return f"the script {script} needs {name}, which its sandbox lacks. {_HOW_TO_ADD}"
    said = _COMPLAINT.search(output)
    if said and not re.search(r"(?i)\binstall|\bdependenc", seen.asked):
        return f"the script {script} lacks something in its sandbox: {said[0][:200]}"
    if offline := _OFFLINE.search(output):
        return f"the script {script} needs the network, which is closed: {offline[0]}"
    return None


def missing_in(output: str) -> Iterator[tuple[str, str, re.Match[str]]]:
    """Yield the kind, name and match of each dependency that the output reports as missing."""
    for found in _MISSING.finditer(output):
        kind = found.lastgroup or ""
        line = output[output.rfind("\n", 0, found.start(kind)) + 1 : found.start(kind)]
        if kind != "shell" or _SHELL_SAYS.fullmatch(line):  # Skip the script's own messages.
            yield kind, found[kind], found


def _missing(output: str, folder: str) -> Iterator[tuple[str, str | None]]:
    """Yield each missing name and what needed it: the script's `shell` or `code`, or else None."""
    for kind, _, found in missing_in(output):
        before = output[: found.start(kind)]
        if kind == "shell":
            line = before.rpartition("\n")[2]
            is_work = "/" in line.partition(":")[0] and not line.startswith((folder, "/bin/"))
            own = "shell" if line.startswith(folder) else "code"
            yield found[kind], None if is_work else own
            continue
        frames = re.findall(r'File "([^"<]+)", line', before)
        frames = [path for path in frames if "/lib/python" not in path]
        asker = re.match(
            r"[^\n]*?(?:imported from |\nRequire stack:\n- )(\S+)", output[found.end() :]
        )
        by = asker[1] if asker else frames[-1] if frames else folder
        yield found[kind], "code" if by.startswith(folder) else None


def _with_named_files(seen: Evidence) -> str:
    """Return the case's text and the text of the fixtures that it names, such as SPEC.md."""
    names = dict.fromkeys(re.findall(r"[\w./-]+\.(?:md|txt|rst)\b", seen.asked))
    touched = {*seen.workspace.created, *seen.workspace.modified}
    files = (seen.content(name) for name in names if name not in touched)
    return "\n".join([seen.asked, *(content.text for content in files if content)])


def _is_the_agents_fault(missing: str, by_script: str | None, seen: Evidence) -> bool:
    """Return whether the agent was asked to make the missing thing, or never installed it."""
    if missing.startswith((".", seen.workspace.workdir)):
        return True
    name = re.escape(top := re.split(r"[./]", missing.lstrip("/"))[0] or missing)
    commands = "\n".join(str(action["input"].get("command", "")) for action in seen.actions)
    nodes, path = seen.workspace.nodes, seen.workspace.path
    if not by_script:
        # Packages that the agent installed outside the workspace were not kept.
        outside = (
            r"(?<![\w/])(?:pip3?|pipx|gem) install\b|\bnpm (?:i|install)\b.* (?:-g|--global)\b"
        )
        return not re.search(outside, commands)
    if any(path(missing.replace(".", "/") + suffix) in nodes for suffix in ("", ".py", ".js")):
        return False  # It exists, but the script looks in the wrong place.
    named = rf"(?<![\w-]){name}(?![\w-])"
    was_there = any(re.match(rf"{name}(?:\.|/|$)", gone) for gone in seen.workspace.deleted)
    return (
        was_there
        or path(top) in nodes
        or bool(
            re.search(
                rf"{named}(?:\.(?:py|m?js|ts|rb|sh)\b|/)"
                rf"|(?i:{_MAKES}(?:{_PROGRAM},? (?:called |named )?\W?{named}"
                rf"|an? (?:\w+ )?\W?{named}\W? {_PROGRAM}))",
                _with_named_files(seen),
            )
        )
    )

"""Turns what a case does before its agent starts into one script."""

import base64
import io
import os
import re
import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.files import is_executable
from harness.suites.fixtures import Finder, Missing
from harness.suites.formats.base import listed
from harness.suites.limits import MAX_FILE_BYTES
from harness.suites.text import read_text
from harness.suites.tree import walk

_CASE_FILES = ("prompt.md", "case.yaml", "graders", "criteria.json")
_COMMAND_KEYS = ("commands", "command", "run", "script", "steps", "shell")
_SCRIPT = re.compile(r"(?:(?:ba)?sh +)?([\w./-]+\.(?:sh|bash))")
_SHELL = re.compile(
    r"#!|\w+=|\.?/|(?:bash|sh|cat|cd|chmod|cp|echo|export|git|ln|mkdir|mv|node|npm|npx|pip3?|printf"
    r"|python3?|rm|sed|set|tar|touch|unzip|uv) "
    r"(?!(?:repo|repository|project|with|is|has|a|an|the) )"
)


def files_in(setup: Any) -> list[Any]:
    return (
        [setup[k] for k in ("files", "fixtures") if k in setup] if isinstance(setup, dict) else []
    )


def read_set_up(
    setup: Any, finder: Finder, answers: Collection[Path], place: str, warnings: list[str]
) -> bytes:
    """Raises Missing for a script that is not there."""
    if isinstance(setup, dict):
        steps = [step for key in _COMMAND_KEYS for step in listed(setup.get(key))]
        unread = [
            k for k, v in setup.items() if v and k not in (*_COMMAND_KEYS, "files", "fixtures")
        ]
    else:
        steps, unread = listed(setup), []
    steps = [
        next(filter(None, map(s.get, _COMMAND_KEYS)), s) if isinstance(s, dict) else s
        for s in steps
    ]
    texts = [step.strip() for step in steps if isinstance(step, str) and step.strip()]
    told = not isinstance(setup, dict) and not all(
        _SCRIPT.fullmatch(t) or _SHELL.match(t) for t in texts
    )
    if told or unread or not all(isinstance(step, str) for step in steps):
        warnings.append(
            f"{place}: `setup` describes a state that is not made, so the agent starts without "
            "it. Give shell commands under `setup.commands`."
        )
    parts = []
    for text in [] if told else texts:
        script = text.encode()
        if named := _SCRIPT.fullmatch(text):
            try:
                path = finder.find(named[1], place)
                top = next((base for base in finder.bases if base in path.parents), path.parent)
                script = script_with_its_files(path, top, answers, warnings)
            except Missing:
                if named[1] == text:
                    raise
        parts.append(script)
    return in_turn(parts)


def in_turn(scripts: list[bytes]) -> bytes:
    """Each runs in a shell of its own, and the first that fails ends all."""
    return b"".join(
        b"bash <(printf %%s %s) || exit\n" % os.fsencode(shlex.quote(os.fsdecode(script)))
        for script in scripts
    )


def script_with_its_files(
    script: Path, top: Path, answers: Collection[Path], warnings: list[str]
) -> bytes:
    """If it reads files through its own path, those that it names come with it."""
    if script.is_dir():
        raise BenchError(f"{script}: is a folder, and not a script.")
    text = read_text(script, warnings)
    if not re.search(r"\$\{?0|BASH_SOURCE", text):
        return text.encode()
    import tarfile

    top = top if script.is_relative_to(top) else script.parent
    secret = {path.resolve() for path in answers}
    words = set(re.findall(r"[\w.-]+", text))

    def is_hidden(path: Path) -> bool:
        unnamed = script.is_relative_to(path.parent) and path.name not in words
        answer = path in secret or path.name in _CASE_FILES
        return not script.is_relative_to(path) and (unnamed or answer)

    files = walk(top, top, is_hidden, warnings, keys=True)
    if sum(map(os.path.getsize, files.values())) > MAX_FILE_BYTES:
        raise Missing(f"{script.name} reads more than {MAX_FILE_BYTES >> 20} MiB of files")
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, path in files.items():
            data = text.encode() if path == script else path.read_bytes()
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(data), 0o755 if is_executable(path) else 0o644
            archive.addfile(member, io.BytesIO(data))
    inner = shlex.quote(script.relative_to(top).as_posix())
    return b"script_path() { printf %%s %s; }\narchive() { printf %%s '%s'; }\n%s" % (
        os.fsencode(inner),
        base64.b64encode(buffer.getvalue()),
        Path(__file__).with_name("scaffold.sh").read_bytes(),
    )

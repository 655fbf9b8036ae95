"""Composes a task's Dockerfile, and finds the files that building it needs."""

import json
import posixpath
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.sandboxes.base import DEFAULT_WORKDIR
from harness.suites.dependencies.declared import own_dockerfile
from harness.suites.model.suite import Suite
from harness.suites.parse.load_file import read_text
from harness.suites.parse.safe_walk import within_project
from harness.tasks.layout import RESERVED_FOLDERS
from harness.utils.files import files_under
from harness.utils.locations import shipped


@dataclass(frozen=True)
class Environment:
    """The part of a task's environment that all cases and both arms share."""

    dockerfile: str
    context: dict[str, Path | bytes]
    workdir: str
    custom: bool


def compose(suite: Suite, base_image: str | None, diagnostics: Diagnostics) -> Environment:
    own = own_dockerfile(suite)
    context: dict[str, Path | bytes] = {}
    workdir = DEFAULT_WORKDIR
    if own:
        base = read_text(within_project(own, suite.skill.project), diagnostics)
        steps = list(_instructions(base))
        if not any(word == "FROM" for word, _ in steps):
            raise BenchError(f"{own}: there is no FROM line. Add one that names the base image.")
        workdir = _workdir(steps)
        for source in _copied_sources(steps):
            context |= _copied_files(suite, source, own, diagnostics)
    elif base_image:
        base = _from_line(base_image)
    else:
        base = fragment("base/Dockerfile")

    user = fragment("base/user.Dockerfile").replace("@WORKDIR@", workdir)
    return Environment(f"{base.rstrip()}\n\n{user.rstrip()}\n", context, workdir, bool(own))


def verifier_dockerfile(base_image: str | None) -> str:
    text = fragment("verifier/Dockerfile")
    return _from_line(base_image) + text.partition("\n")[2] if base_image else text


def fragment(name: str) -> str:
    return (shipped("images") / name).read_text(encoding="utf-8")


def _from_line(name: str) -> str:
    if not re.fullmatch(r"\w[\w./:@-]*", name):
        raise BenchError(
            f"{name!r} is not a valid image name. Check --base-image and BENCH_BASE_IMAGE."
        )
    return f"FROM {name}\n"


def _instructions(dockerfile: str) -> Iterator[tuple[str, str]]:
    code = re.sub(r"(?m)^[ \t]*#.*\n?", "", dockerfile)
    for line in re.sub(r"\\[ \t]*\n", " ", code).splitlines():
        if found := re.match(r"\s*(\w+)\s+(.*\S)", line):
            yield found[1].upper(), found[2]


def _workdir(steps: list[tuple[str, str]]) -> str:
    """Return the last stage's WORKDIR, which is where the author expects the agent to start."""
    workdir = "/"
    for word, rest in steps:
        if word == "FROM":
            workdir = "/"
        elif word == "WORKDIR":
            workdir = posixpath.normpath(posixpath.join(workdir, rest.strip("\"'")))
    return workdir if re.fullmatch(r"(/[\w.@+-]+)+", workdir) else DEFAULT_WORKDIR


def _copied_sources(steps: list[tuple[str, str]]) -> Iterator[str]:
    for word, rest in steps:
        flags = re.match(r"(?:--\S+\s+)*", rest)
        if word not in ("COPY", "ADD") or not flags or "--from=" in flags[0]:
            continue
        rest = rest[flags.end() :]
        try:
            words = json.loads(rest) if rest.startswith("[") else shlex.split(rest)
        except ValueError:
            words = rest.split()
        yield from (str(word) for word in words[:-1] if "://" not in str(word))


def _copied_files(
    suite: Suite, source: str, dockerfile: Path, diagnostics: Diagnostics
) -> dict[str, Path]:
    """Return the files that a COPY of `source` in the Dockerfile matches, except answer files."""
    pattern = posixpath.normpath(source.lstrip("/") or ".")
    top, folder = pattern.split("/")[0], dockerfile.parent
    if top in (*RESERVED_FOLDERS, ".."):
        raise BenchError(
            f"{dockerfile}: cannot copy {source!r}. The baseline has this image too, so it may "
            f"only copy from {folder}, and not from a folder named {top}. "
            "The skill is added for you."
        )
    matches = [folder] if pattern == "." else sorted(folder.glob(pattern))
    if not matches:
        raise BenchError(
            f"{dockerfile}: {source!r} is not in {folder}, which is the build context."
        )
    answers = {path.resolve() for path in suite.sources}
    found = {}
    for match in matches:
        for path in [path for _, path in files_under(match)] if match.is_dir() else [match]:
            name = path.relative_to(folder).as_posix()
            if (real := within_project(path, suite.skill.project)) in answers:
                message = f"{name} holds the answers, so it is not copied."
                diagnostics.at(dockerfile).warn("answers-not-copied", message)
            elif name != "Dockerfile" and name.split("/")[0] not in RESERVED_FOLDERS:
                found[name] = real
    return found

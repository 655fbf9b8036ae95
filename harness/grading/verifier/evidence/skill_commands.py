"""Removes the reading of a skill from a shell command and from its output.

Hiding must never change what the evidence says about the work. So a command that also does work is
rewritten only if each reading is seen to have succeeded, and decided nothing. Otherwise the command
stays whole, with its errors, and only the skill's text leaves its output.
"""

from __future__ import annotations

import glob
import posixpath
from dataclasses import dataclass, field, replace

from .printed import Printed, has_known_options
from .readers import LISTERS, Reader
from .shell_reading import Reading, sort_commands
from .shell_rewrite import without_readings
from .shell_syntax import parse
from .skill_files import SkillFiles


@dataclass
class BlindCommand:
    text: str | None
    """It is None if the command did no work, and is hidden with all of its output."""
    output: str
    folder: str
    """The folder in which the command ended."""
    printed: list[Printed] = field(default_factory=list)
    """What it printed of a skill."""


def blind_command(script: str, output: str, folder: str, skills: SkillFiles) -> BlindCommand:
    pipelines = parse(script)
    parts = sort_commands(pipelines, output, folder, skills)
    texts = [_texts(reading, skills) for reading in parts.readings]
    printed = [one for found in texts for one in found]
    if parts.touches_a_skill and not parts.has_work:
        return BlindCommand(None, "", parts.folder, printed)

    rest = whole = output if output.endswith("\n") else f"{output}\n"
    succeeded = bool(parts.readings)
    for reading, found in zip(parts.readings, texts):
        succeeded &= bool(found) and _is_predictable(reading, found, skills)
        for one in found:
            rest, is_gone = one.removed_from(rest, last=reading.follows_work)
            succeeded &= is_gone
        succeeded &= not _has_error(reading, rest)
    text = without_readings(script, pipelines, parts.readings) if succeeded else None
    if parts.may_print_instructions:
        for instructions in skills.instructions:
            rest = rest.replace(f"{instructions.strip()}\n", "", 1)
    rest = "\n".join(
        line
        for line in rest.split("\n")
        if not any(is_search_result(line, start, skills) for start in parts.searched)
        and not any(_is_header(line, reading) for reading in parts.readings)
    )
    if rest != whole:
        output = rest if output.endswith("\n") else rest.removesuffix("\n")
    return BlindCommand(text or script, output, parts.folder, printed)


def _texts(reading: Reading, skills: SkillFiles) -> list[Printed]:
    """Return what a reading prints of each file, if it succeeds."""
    source, found = reading.readers[0], []
    if any(command.discards_output for command in reading.pipeline):
        return []
    for pattern in reading.paths:
        files = skills.under(pattern)
        if source.program in LISTERS and not any(one.is_indirect for one in reading.readers):
            found += [_listing(pattern, files, source)] if files else []
            continue
        for path in files:
            text = skills.texts[path]
            printed = Printed.of(text or "", posixpath.basename(path)).through(source)
            found.append(replace(printed, is_exact=False) if text is None else printed)
    for reader in reading.readers[1:]:
        found = [printed.through(reader) for printed in found]
    return [printed for printed in found if printed.lines or not printed.is_exact]


def _is_predictable(reading: Reading, found: list[Printed], skills: SkillFiles) -> bool:
    """Return whether a reading prints `found` and nothing else, and succeeds if it does."""
    source = reading.readers[0]
    if any(command.nested for command in reading.pipeline):
        return False
    if not all(printed.is_exact for printed in found):
        return False
    files = [(pattern, skills.under(pattern)) for pattern in reading.paths]
    is_folder = any(path.count("/") > name.count("/") for name, paths in files for path in paths)
    if not all(paths for _, paths in files) or (is_folder and not source.walks_folders):
        return False
    # With several files, other programs add headers, and filters take them as one text.
    if source.program == "cat" and not source.options and len(reading.pipeline) == 1:
        return not (
            reading.is_mixed and any(one == "<" for one, _ in reading.pipeline[0].redirects)
        )
    is_single = len(files[0][1]) == 1 or (source.walks_folders and "*" not in reading.paths[0])
    return len(files) == len(found) == 1 and is_single and not reading.is_mixed


def _has_error(reading: Reading, output: str) -> bool:
    # An error starts with "cat: ", or with "bash: line 1: rg: " if the program is missing.
    programs = {command.program for command in reading.pipeline}
    return any(not programs.isdisjoint(line.split(": ")[:-1][:3]) for line in output.split("\n"))


def _is_header(line: str, reading: Reading) -> bool:
    """Return whether `head` or `wc` printed a line about a file of the skill."""
    counts = any(reader.program == "wc" for reader in reading.readers)
    return any(
        line == f"==> {path} <=="
        or (counts and path in line and line.removesuffix(path).replace(" ", "").isdecimal())
        for path in reading.spellings
    )


def is_search_result(line: str, folder: str, skills: SkillFiles) -> bool:
    """Return whether a line is a path of a skill, or a match that starts with such a path."""
    path, _, match = line.partition(":")
    real = skills.resolve(path, folder) if "/" in path else None
    if not real or not skills.owns(real):
        return False
    if not skills.under(glob.escape(real)) and (" " in path or not path.startswith("/")):
        return False
    # A script's error message also starts with its path, but the rest is not in the script.
    text = skills.texts.get(real)
    return text is None or match.lstrip("0123456789").removeprefix(":").strip() in text


def _listing(pattern: str, files: list[str], reader: Reader) -> Printed:
    """Return the names that `ls` prints for a path."""
    depth, options = pattern.count("/"), reader.options
    is_folder = any(path.count("/") > depth for path in files) and "*" not in pattern
    names = sorted({path.split("/")[depth + is_folder] for path in files})
    if reader.program == "tree" or "R" in options:
        names = [name for path in files for name in path.split("/")[depth + 1 :]]
        return Printed(list(dict.fromkeys(names)), layout="names", is_exact=False)
    if reader.program != "ls":
        return Printed([])
    if is_folder:
        shown = [name for name in names if name[0] != "." or not options.keys().isdisjoint("aA")]
        names = (["total"] if "l" in options else []) + ([".", ".."] if "a" in options else [])
        names += shown
    listing = Printed(names, layout="names", is_exact=has_known_options(reader))
    return replace(listing, layout="long listing") if "l" in options else listing

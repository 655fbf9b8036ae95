"""Finds the files that a prompt names and its case does not list."""

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

from harness.suites.fixtures import Finder
from harness.suites.placing import as_typed, can_hold_a_fixture, is_outside, path_of, paths_in
from harness.suites.text import FENCED

_INPUT_FOLDERS = ("files", "fixtures", "inputs")
_INPUTS = re.compile(
    r"evals?|evaluations|(?:test.?)?(?:fixture|input|sample|data)s?|tests?|examples?"
)
_ANSWERS = re.compile(
    r"(?i)(?:^|[\W_])(?:expected|golden|gold|solutions?|answers?|targets|outputs?|results?|graders?"
    r"|out|after)(?:$|[\W_])"
)
_MAKES = re.compile(
    r"(?i)\b(?:writ|creat|produc|generat|sav|output|export|nam|call|stor|add|mak|render|emit|put)\w*\b"
    r"(?:(?!\b(?:from|using|for|of|on|about|reads?|with)\b)[^.\n]){0,80}$|\b(?:to|into|as) \W?$"
    r"|保存|输出|生成|写入|创建"
)
_DOCUMENTS = re.compile(
    r"(?i)\.(?:pdf|docx?|xls[xm]?|pptx?|csv|tsv|png|jpe?g|mp[34]|wav|zip|epub|srt"
    r"|parquet|log|jsonl|ndjson|sqlite3?|ipynb|dcm|npy|h5|od[tsp]|eml|har|pcap)"
)
_PLACEHOLDER = re.compile(r"<[\w./ -]{1,80}\.(?:txt|json|md|ya?ml|xml|html|py|[jt]s)>")


def unlisted_files(
    prompt: str, placed: Collection[str], finder: Finder, folder: Path
) -> list[dict[str, str]]:
    """As members of `files`. `folder` is the suite file's."""
    found = []
    stored = [path.name for name in _INPUT_FOLDERS for path in (folder / name).glob("*")]
    for path in _lacking(prompt, placed, stored, to_read=False):
        for base, tail in _sources(path, finder, folder, lists_files=bool(placed)):
            source = Path(os.path.realpath(base / tail))
            if os.path.exists(source) and finder.project_of(source) and not _ANSWERS.search(tail):
                found.append({"path": source.as_posix(), "dest": str(path)})
                break
    return found


def absent_files(
    prompt: str, placed: Collection[str], finder: Finder, own: Collection[str]
) -> list[str]:
    """What the agent is to read and will not find. `own` holds the skill's files."""
    pasted = bool(FENCED.search(prompt))
    absent = _PLACEHOLDER.findall(prompt) if not (placed or pasted) else []
    for path in _lacking(FENCED.sub("", prompt), placed, own, to_read=True):
        name = str(path)
        relative = "/" in name and not is_outside(name) and name not in own
        in_project = relative and any(os.path.isfile(top / name) for top in finder.projects)
        elsewhere = any(other.endswith(f"/{name}") for other in (*placed, *own))
        among_inputs = path.parts[0] in _INPUT_FOLDERS[1:] and len(path.parts) > 1
        if in_project or (
            (among_inputs or _DOCUMENTS.fullmatch(path.suffix)) and not (pasted or elsewhere)
        ):
            absent.append(name)
    return absent


def _lacking(
    prompt: str, placed: Collection[str], known: Collection[str], *, to_read: bool
) -> list[PurePosixPath]:
    typed, lacking = as_typed(prompt), []
    for found in paths_in(typed, [*placed, *known])[:20_000]:
        path, name = path_of(found), str(path_of(found))
        if not (path.suffix or "/" in found[0]) or not path.name or not can_hold_a_fixture(path):
            continue
        made = _MAKES.search(typed[max(0, found.start() - 100) : found.start()])
        # A path that is spelled out in full is no accident, whatever the verb.
        if made and (to_read or len(path.parts) == 1):
            continue
        if name not in placed and not any(other.startswith(f"{name}/") for other in placed):
            lacking.append(path)
    return list(dict.fromkeys(lacking))


def _sources(
    path: PurePosixPath, finder: Finder, folder: Path, *, lists_files: bool
) -> Iterator[tuple[Path, str]]:
    parts = path.parts
    if len(parts) > 1 and not is_outside(str(path)) and any(map(_INPUTS.fullmatch, parts[:-1])):
        # A whole folder is taken only from among fixtures: `evals/cases` would hold answers.
        whole = path.suffix or any(part in _INPUT_FOLDERS for part in parts)
        yield from ((base, str(path)) for base in finder.bases if whole)
    stores = [folder / name for name in _INPUT_FOLDERS]
    if parts[0] in ("input", *_INPUT_FOLDERS) and not (lists_files and len(parts) == 1):
        yield from ((store, "/".join(parts[1:])) for store in stores)
    if not lists_files:
        yield from ((store, path.name if is_outside(str(path)) else str(path)) for store in stores)

"""Decide which of a trial's files must be rendered, so that other trials pay nothing."""

import io
import json
import posixpath
import zipfile
from collections.abc import Iterator
from pathlib import Path

from harness.grading.rendering.inside.formats import (
    FORMATS,
    OFFICE_XML_WORKBOOKS,
    suffix_of,
)
from harness.grading.rendering.inside.outcome import Request
from harness.grading.verifier.case_file import CaseFile
from harness.grading.verifier.checks.targets import files_matching
from harness.grading.verifier.evidence.collect import Evidence, text_of_case
from harness.grading.verifier.evidence.workspace import FileLost, Node, Workspace

MAX_FILE_BYTES = 64 * 2**20
_MAX_SCANNED_BYTES = 256 * 2**20
_CHUNK = 2**20
# Office XML stores a formula as an element `f`, and OpenDocument as an attribute.
_FORMULA_MARKS = (b"<f>", b"<f ", b":f>", b":f ", b":formula=")


def may_read_files(case: CaseFile, *, for_judge: bool) -> bool:
    """Return whether any item of the case could read a file, whatever the agent did."""
    targets = (check["params"].get("target") for check in case["checks"])
    return (
        (for_judge and bool(case["rubric"]))
        or any(check["type"] == "file_content" for check in case["checks"])
        or any(target == "output" or isinstance(target, dict) for target in targets)
    )


def files_to_render(
    case: CaseFile, space: Workspace, trajectory: Path, *, for_judge: bool
) -> dict[str, Request]:
    """Return what to make from each file, by its name, with the most important files first."""
    if not any(suffix_of(path) in FORMATS for path in space.nodes):
        return {}
    seen = Evidence(json.loads(trajectory.read_bytes()), space, text_of_case(case))
    shown = dict.fromkeys(_shown_to_the_judge(case, seen) if for_judge else ())
    requests = {}
    for name in dict.fromkeys([*_read_by_checks(case, seen), *shown]):
        found = FORMATS.get(suffix_of(name))
        if found and (node := _regular_file(space, name)):
            recalculate = found.kind == "workbook" and _may_have_formulas(space, name, node)
            if recalculate or name in shown:
                requests[name] = Request(space.path(name), name in shown, recalculate)
    return {name: requests[name] for name in [*shown, *requests] if name in requests}


def _shown_to_the_judge(case: CaseFile, seen: Evidence) -> Iterator[str]:
    focuses = [item.get("focus") for item in case["rubric"]]
    yield from (_name_of(seen.workspace, one["path"]) for one in focuses if isinstance(one, dict))
    if None in focuses or "output" in focuses:
        yield from seen.written.deliverables


def _read_by_checks(case: CaseFile, seen: Evidence) -> Iterator[str]:
    space = seen.workspace
    workbooks = [name for name in space.files if _is_workbook(name)]
    for check in case["checks"] if workbooks else ():
        target = check["params"].get("target")
        if check["type"] == "file_content":
            # A path without a wildcard may pass through a link, which no glob would match.
            yield _name_of(space, check["params"]["path"])
            yield from files_matching(seen, check["params"]["path"], workbooks)
        elif isinstance(target, dict):
            yield _name_of(space, target["path"])
        elif target == "output":
            yield from seen.written.deliverables + seen.written.generated


def _is_workbook(name: str) -> bool:
    return suffix_of(name) in FORMATS and FORMATS[suffix_of(name)].kind == "workbook"


def _name_of(space: Workspace, written: str) -> str:
    return space.name(posixpath.normpath(space.path(written)))


def _regular_file(space: Workspace, name: str) -> Node | None:
    try:
        node = space.find(name)
    except FileLost:
        return None
    return node if node and node.kind == "file" else None


def _may_have_formulas(space: Workspace, name: str, node: Node) -> bool:
    """Search the bytes of a workbook's sheets for a formula. The host parses none of their XML."""
    if suffix_of(name) not in (*OFFICE_XML_WORKBOOKS, ".ods") or node.size > MAX_FILE_BYTES:
        return True
    scanned = 0
    try:
        with zipfile.ZipFile(io.BytesIO(space.read(node, MAX_FILE_BYTES))) as archive:
            for part in filter(_holds_cells, archive.infolist()):
                # Only these two methods unpack within a bounded amount of memory.
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    return True
                with archive.open(part) as stream:
                    window = b""
                    while chunk := stream.read(_CHUNK):
                        window, scanned = window[-16:] + chunk, scanned + len(chunk)
                        if scanned > _MAX_SCANNED_BYTES or any(m in window for m in _FORMULA_MARKS):
                            return True
    except Exception:  # A damaged file fails in many ways, and has nothing to recalculate.
        return False
    return False


def _holds_cells(part: zipfile.ZipInfo) -> bool:
    return part.filename == "content.xml" or part.filename.startswith("xl/worksheets/")

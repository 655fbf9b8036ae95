"""Packs the verifier and its document libraries into zip files that a sandbox can import."""

import importlib.metadata
import importlib.util
import io
import marshal
import zipfile
from collections.abc import Iterable
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path

from harness.errors import BenchError
from harness.sandboxes.base import Tool
from harness.utils.files import digest
from harness.utils.locations import PACKAGE, cache_dir
from harness.utils.npm import made_once

_SOURCE = PACKAGE / "grading" / "verifier"
TEST_SCRIPT = _SOURCE / "test.sh"
READERS_FILE = "readers.pyz"
COMPILED_READERS = "compiled.pyz"
# This header marks bytecode that Python does not check against its source. Another version of
# Python ignores the bytecode and reads the source.
_PYC_HEADER = importlib.util.MAGIC_NUMBER + (1).to_bytes(4, "little") + bytes(8)
# This maps each module to its distribution. All of them are pure Python and run on 3.9.
READERS = {
    "cobble": "cobble",
    "defusedxml": "defusedxml",
    "et_xmlfile": "et-xmlfile",
    "mammoth": "mammoth",
    "odf": "odfpy",
    "openpyxl": "openpyxl",
    "pypdf": "pypdf",
    "typing_extensions": "typing-extensions",
}


@cache
def verifier_archive(*, schemas: bool) -> bytes:
    """Return the verifier as an importable zip file. The same source gives the same bytes."""
    return _zipped([_SOURCE, *([_source_of("fastjsonschema")] if schemas else [])])


@cache
def compiled_verifier() -> bytes:
    """Return the verifier's zip file with bytecode, so that the first grade starts sooner."""
    return _zipped([_SOURCE, _source_of("fastjsonschema")], bytecode=True)


@cache
def readers() -> Tool:
    """Zip the libraries that read documents into a folder that is cached by their versions."""
    versions = [f"{name} {importlib.metadata.version(name)}" for name in READERS.values()]
    versions.append(importlib.util.MAGIC_NUMBER.hex())
    name = f"readers-{digest(' '.join(versions).encode())[:12]}"

    def make(scratch: Path) -> Path:
        folder = scratch / name
        folder.mkdir()
        for file, bytecode in ((READERS_FILE, False), (COMPILED_READERS, True)):
            zipped = _zipped(map(_source_of, READERS), zipfile.ZIP_DEFLATED, bytecode=bytecode)
            (folder / file).write_bytes(zipped)
            (folder / file).chmod(0o644)
        return folder

    return Tool(name, made_once(cache_dir() / "readers" / name, make))


def _source_of(module: str) -> Path:
    spec = importlib.util.find_spec(module)
    if not spec or not spec.origin:
        raise BenchError(f"The Python package {module} is missing. Install skill-lift again.")
    return Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)


def _files_of(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    hooks = (path for path in source.glob("checks/hooks/*") if path.is_file())
    return sorted({*source.rglob("*.py"), *hooks})


def _zipped(
    sources: Iterable[Path], method: int = zipfile.ZIP_STORED, *, bytecode: bool = False
) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for source in sources:
            for path in _files_of(source):
                name = path.relative_to(source.parent).as_posix()
                archive.writestr(zipfile.ZipInfo(name), path.read_bytes(), method)
                is_compiled = bytecode and path.suffix == ".py"
                if is_compiled and (code := SourceFileLoader(name, str(path)).get_code(name)):
                    compiled = _PYC_HEADER + marshal.dumps(code)
                    archive.writestr(zipfile.ZipInfo(f"{name}c"), compiled, method)
    return buffer.getvalue()

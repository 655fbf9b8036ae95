"""The verifier as files that a sandbox can run."""

import importlib.util
import io
import zipfile
from functools import cache
from pathlib import Path

from harness.locations import PACKAGE

_SOURCE = PACKAGE / "grading" / "verifier"
TEST_SCRIPT = _SOURCE / "test.sh"


@cache
def verifier_archive(*, schemas: bool) -> bytes:
    """One file that Python can import from. The same source gives the same bytes."""
    folders = {"verifier": _SOURCE}
    if schemas and (spec := importlib.util.find_spec("fastjsonschema")) and spec.origin:
        folders["fastjsonschema"] = Path(spec.origin).parent
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for package, folder in folders.items():
            for path in sorted(folder.glob("*.py")):
                archive.writestr(zipfile.ZipInfo(f"{package}/{path.name}"), path.read_bytes())
    return buffer.getvalue()

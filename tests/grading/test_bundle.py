import importlib.util
import io
import subprocess
import sys
import zipfile

import pytest

from harness.grading.bundle import compiled_verifier


@pytest.mark.parametrize(
    ("magic", "used"), [(importlib.util.MAGIC_NUMBER, "main.pyc"), (b"\0\0\r\n", "main.py")]
)
def test_another_python_passes_over_the_bytecode(tmp_path, magic, used):
    with (
        zipfile.ZipFile(io.BytesIO(compiled_verifier())) as ours,
        zipfile.ZipFile(tmp_path / "v.pyz", "w") as theirs,
    ):
        for name in ours.namelist():
            data = ours.read(name)
            theirs.writestr(name, magic + data[4:] if name.endswith(".pyc") else data)
    program = "import sys; sys.path[:0] = ['v.pyz']; import verifier.main as m; print(m.__file__)"
    shown = subprocess.check_output([sys.executable, "-ISc", program], cwd=tmp_path, text=True)
    assert shown.strip().endswith(used)

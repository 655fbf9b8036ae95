"""Small packages for pip, npm and apt, made on the spot so that no registry is needed."""

import io
import json
import tarfile
import zipfile


def wheel(name):
    """Its module has `CODE`, and its command `NAME-cli` prints that."""
    buffer, info = io.BytesIO(), f"{name}-1.0.dist-info"
    files = {
        f"{name}.py": "CODE = 7421\ndef main(): print(CODE)\n",
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": f"[console_scripts]\n{name}-cli = {name}:main\n",
        f"{info}/RECORD": "",
    }
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, text in files.items():
            archive.writestr(zipfile.ZipInfo(path), text)
    return buffer.getvalue()


def wheels(*names):
    return {f"{name}-1.0-py3-none-any.whl": wheel(name) for name in names}


def tarball(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(data), 0o755
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def source_package(name, code):
    """One that pip must build, which runs `code`."""
    backend = (
        f"import shutil\n{code}\n"
        "def build_wheel(folder, *a, **k):\n"
        f"    return shutil.copy('{name}-1.0-py3-none-any.whl', folder).rpartition('/')[2]\n"
    )
    settings = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
    files = {"pyproject.toml": settings.encode(), "backend.py": backend.encode(), **wheels(name)}
    return tarball({f"{name}-1.0/{path}": data for path, data in files.items()})


def npm_package(name, postinstall):
    manifest = {"name": name, "version": "1.0.0", "scripts": {"postinstall": postinstall}}
    files = {"package.json": json.dumps(manifest), "index.js": "exports.code = require('./made')"}
    return tarball({f"package/{path}": text.encode() for path, text in files.items()})

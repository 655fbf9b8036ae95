"""Convert office files with LibreOffice, and tell a damaged file from a broken installation."""

from __future__ import annotations

import contextlib
import subprocess
import tempfile
import zipfile
from pathlib import Path

from .formats import FORMATS, Kind, suffix_of
from .outcome import Damaged, Failed
from .programs import LIBREOFFICE, Deadline, last_line, run

_FONT_SETTINGS = Path(__file__).with_name("libreoffice-fonts.conf")
_ALWAYS, _NEVER = 0, 1
# For each kind of file: the type of an empty OpenDocument file, and that file's suffix.
_EMPTY_FILES: dict[Kind, tuple[str, str]] = {
    "document": ("text", ".fodt"),
    "workbook": ("spreadsheet", ".fods"),
    "slides": ("presentation", ".fodp"),
}
# Office XML names this stream, in UTF-16, and OpenDocument this element.
_ENCRYPTION_MARKS = ("EncryptedPackage".encode("utf-16-le"), b"manifest:encryption-data")


def convert(
    source: Path, target: str, scratch: Path, deadline: Deadline, *, recalculate: bool = True
) -> Path:
    """Convert a file, and return the new one. `target` is a value for `--convert-to`."""
    kind, import_filter = FORMATS[suffix_of(source.name)]
    made, done = _convert(source, import_filter, target, scratch, deadline, recalculate)
    if made:
        return made
    if done.returncode not in (0, 1):
        raise Failed(f"LibreOffice crashed, with exit code {done.returncode}")
    if _is_encrypted(source):
        raise Failed("it is protected by a password")
    # LibreOffice says the same about a good file if the part that reads it is not installed.
    if not _convert(_empty_file(kind, scratch), None, target, scratch, deadline, True)[0]:
        raise Failed(f"LibreOffice cannot convert any file of this kind. {LIBREOFFICE.advice}")
    if b"could not be loaded" not in done.stderr:
        raise Failed(f"LibreOffice could not convert it ({last_line(done.stderr)})")
    raise Damaged(f"LibreOffice cannot open it as a {suffix_of(source.name)} file")


def _convert(
    source: Path,
    import_filter: str | None,
    target: str,
    scratch: Path,
    deadline: Deadline,
    recalculate: bool,
) -> tuple[Path | None, subprocess.CompletedProcess[bytes]]:
    folder, profile = Path(tempfile.mkdtemp(dir=scratch)), scratch / "profile"
    (profile / "user").mkdir(parents=True, exist_ok=True)
    (profile / "user" / "registrymodifications.xcu").write_bytes(_settings(recalculate))
    command = [LIBREOFFICE.require(), f"-env:UserInstallation={profile.as_uri()}"]
    command += ["--headless", "--norestore", "--nolockcheck"]
    if import_filter:
        command.append(f"--infilter={import_filter}")
    command += ["--convert-to", target, "--outdir", str(folder), str(source)]
    done = run(command, deadline, FONTCONFIG_FILE=str(_FONT_SETTINGS))
    if done.returncode:
        return None, done
    return next(folder.glob(f"*.{target.partition(':')[0]}"), None), done


def _settings(recalculate: bool) -> bytes:
    mode = _ALWAYS if recalculate else _NEVER
    settings = [
        ("Common/Security/Scripting", "DisableMacrosExecution", "true"),
        ("Common/Security/Scripting", "MacroSecurityLevel", 3),
        ("Common/Misc", "UseLocking", "false"),
        ("Calc/Formula/Load", "OOXMLRecalcMode", mode),
        ("Calc/Formula/Load", "ODFRecalcMode", mode),
    ]
    items = "".join(
        f'<item oor:path="/org.openoffice.Office.{path}">'
        f'<prop oor:name="{name}" oor:op="fuse"><value>{value}</value></prop></item>'
        for path, name, value in settings
    )
    namespace = "http://openoffice.org/2001/registry"
    return f'<?xml version="1.0"?><oor:items xmlns:oor="{namespace}">{items}</oor:items>'.encode()


def _empty_file(kind: Kind, scratch: Path) -> Path:
    body, suffix = _EMPTY_FILES[kind]
    path = scratch / f"empty{suffix}"
    path.write_text(
        '<?xml version="1.0"?><office:document office:version="1.2" '
        'xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
        f'office:mimetype="application/vnd.oasis.opendocument.{body}">'
        f"<office:body><office:{body}/></office:body></office:document>",
        "utf-8",
    )
    return path


def _is_encrypted(source: Path) -> bool:
    data = source.read_bytes()
    with contextlib.suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(source) as archive:
        data = archive.read("META-INF/manifest.xml")
    return any(mark in data for mark in _ENCRYPTION_MARKS)

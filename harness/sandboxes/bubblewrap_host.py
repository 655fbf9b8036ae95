"""What a bubblewrap sandbox borrows from the host: the program, system folders and a Python."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from harness.errors import SandboxError
from harness.files import digest, files_under, tree_digest
from harness.locations import PACKAGE, cache_dir
from harness.log import log
from harness.memo import remembered
from harness.sandboxes.base import Platform

_SYSTEM = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64")
# The rest of /etc may hold secrets, or an agent's settings and skills.
_SETTINGS = (
    "alternatives", "ca-certificates", "crypto-policies", "fonts", "ImageMagick*", "java*",
    "ld.so.*", "libreoffice", "localtime", "mime.types", "os-release", "perl", "pki", "protocols",
    "python3*", "resolv.conf", "services", "ssl", "terminfo", "texmf",
)  # fmt: skip
_BORROWED_PYTHON = "/opt/python"
SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin"


def host_platform() -> Platform:
    arch = {"x86_64": "x64", "aarch64": "arm64"}.get(platform.machine())
    if sys.platform != "linux" or not arch:
        raise SandboxError("bubblewrap needs Linux on x86-64 or arm64")
    return Platform(arch, musl=platform.libc_ver()[0] != "glibc")


@dataclass(frozen=True)
class Python:
    on_host: str
    inside: str
    mount: tuple[str, ...] = ()
    libraries: str | None = None


def find_python() -> Python:
    """The system's, or else the one that runs the harness, moved out of the user's home."""
    if system := shutil.which("python3", path=SYSTEM_PATH):
        recent = [system, "-ISc", "import sys; sys.exit(sys.version_info < (3, 9))"]
        visible = any(Path(system).resolve().is_relative_to(folder) for folder in _SYSTEM)
        key = f"recent {system} {os.stat(system).st_mtime_ns}"
        if visible and remembered(
            key, lambda: not subprocess.run(recent, capture_output=True).returncode
        ):
            return Python(system, system)
    program = f"bin/python{sys.version_info.major}.{sys.version_info.minor}"
    return Python(
        on_host=f"{sys.base_prefix}/{program}",
        inside=f"{_BORROWED_PYTHON}/{program}",
        mount=("--ro-bind", sys.base_prefix, _BORROWED_PYTHON),
        libraries=f"{_BORROWED_PYTHON}/lib",
    )


def fingerprint(python: Python) -> str:
    """Changes when programs or packages are installed, upgraded or removed."""
    patterns = (
        "bin",
        "sbin",
        "lib/*-linux-*",
        "lib64",
        "lib/node_modules",
        "lib*/python3*/*-packages",
    )
    folders = [
        path for root in ("/usr", "/usr/local") for p in patterns for path in Path(root).glob(p)
    ]
    stamps = sorted((str(path), path.stat().st_mtime_ns) for path in folders if path.exists())
    return f"host-{digest(repr([python.on_host, stamps]).encode())[:12]}"


def system_mounts(python: Python, hidden: Iterable[Path]) -> Iterator[str]:
    """Read-only system folders. Whatever of `hidden` lies inside them is covered."""
    shown = {}
    for folder in map(Path, _SYSTEM):
        if folder.is_symlink():
            yield from ("--symlink", os.readlink(folder), str(folder))
        elif folder.is_dir():
            shown[folder] = folder
            yield from ("--ro-bind", str(folder), str(folder))
    yield from ("--dir", "/etc", "--dir", "/opt")
    for pattern in _SETTINGS:
        for path in Path("/etc").glob(pattern):
            yield from ("--ro-bind-try", str(path), str(path))
    if python.mount:
        shown[Path(sys.base_prefix).resolve()] = Path(_BORROWED_PYTHON)
        yield from python.mount

    # The package holds the example suites, answers included.
    private = {path.resolve() for path in (*hidden, Path.home(), Path.cwd(), cache_dir(), PACKAGE)}
    needed = Path(python.on_host).resolve()
    covered: list[Path] = []
    for path in sorted(private):
        if (
            not path.is_dir()
            or needed.is_relative_to(path)
            or any(map(path.is_relative_to, covered))
        ):
            continue
        for source, target in shown.items():
            if source in path.parents:
                covered.append(path)
                inside = str(target / path.relative_to(source))
                yield from ("--tmpfs", inside, "--remount-ro", inside)


def install_requirements(folder: Path, python: Python) -> Path:
    """A cached folder with the packages of `folder/requirements.txt`.

    Only wheels are accepted: building from source would run a stranger's code outside the sandbox.
    """
    key = tree_digest([*files_under(folder), ("", os.path.realpath(python.on_host).encode())])
    target = cache_dir() / "python" / key[:20]
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{target}.lock"), tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        if target.is_dir():
            return target
        _refuse_source_builds(folder)
        log.info("installing requirements", into=str(target))
        # -P: the current folder is the suite's, and a pip.py there must not be imported.
        command = [
            sys.executable,
            "-P",
            "-m",
            "pip",
            "--python",
            python.on_host,
            "install",
            "--quiet",
        ]
        command += ["--only-binary=:all:", "--target", f"{scratch}/site", "-r", "requirements.txt"]
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, umask=0o022
        )
        if done.returncode:
            cause = " ".join(done.stderr.decode("utf-8", "replace").split())[-500:]
            raise SandboxError(f"requirements.txt could not be installed from wheels: {cause}")
        (site := Path(scratch, "site")).mkdir(exist_ok=True)
        site.rename(target)
    return target


def _refuse_source_builds(folder: Path) -> None:
    """pip builds a URL, a folder or an archive that is named directly, despite --only-binary."""
    for name, path in files_under(folder):
        if name.endswith(".whl"):
            continue
        for line in path.read_bytes().decode("utf-8", "replace").splitlines():
            words = line.split("#")[0].split(";")[0].split()
            if words and not _is_plain_requirement(words):
                raise SandboxError(
                    f"{name}: {line.strip()!r} may need a build, which bubblewrap would have to "
                    "run on this machine. Name packages or wheels, or use --sandbox docker."
                )


def _is_plain_requirement(words: list[str]) -> bool:
    # pip would send `${NAME}` from the host's environment to whatever index the file names.
    if any("${" in word for word in words):
        return False
    if words[0].startswith("-"):
        option = words[0].split("=")[0]
        if option in ("-r", "-c"):
            return len(words) == 2 and ":" not in words[1] and not words[1].startswith(("/", ".."))
        harmless = {"-f", "-i", "--find-links", "--index-url", "--extra-index-url", "--no-index"}
        return option in harmless | {"--hash", "--pre"} and sum(w[0] == "-" for w in words) == 1
    named = " ".join(word for word in words if not word.startswith("--hash") and word != "\\")
    archive = named.endswith((".gz", ".zip", ".bz2", ".xz", ".tar", ".tgz"))
    return named.endswith(".whl") or not (archive or named[0] == "." or set(named) & set("/@:"))

"""Inspect the host for bubblewrap: its platform, its Python and the system folders to mount."""

import contextlib
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from harness.errors import SandboxError
from harness.sandboxes.base import Platform
from harness.utils.disk_cache import remembered
from harness.utils.files import digest
from harness.utils.locations import PACKAGE, cache_dir

_SYSTEM = ("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64")
# The rest of /etc may hold secrets, or an agent's settings and skills.
_SETTINGS = (
    "alternatives", "ca-certificates", "crypto-policies", "fonts", "ImageMagick*", "java*",
    "ld.so.*", "libreoffice", "localtime", "mime.types", "os-release", "perl", "pki", "protocols",
    "python3*", "resolv.conf", "services", "ssl", "terminfo", "texmf",
)  # fmt: skip
_BORROWED_PYTHON = "/opt/python"
_APPARMOR = Path("/proc/sys/kernel/apparmor_restrict_unprivileged_userns")
_APPARMOR_ADVICE = (
    "AppArmor does not let bubblewrap create user namespaces (the default on Ubuntu 24.04). Start "
    "Docker, or give bwrap an AppArmor profile with `userns`, or lift the restriction until the "
    "next boot with `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`."
)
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
    """Return the system's Python if usable, or else this process's, mounted at /opt/python."""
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
    """Return an id that changes when the host's programs or packages change."""
    programs = ("bin", "sbin")
    libraries = ("lib/*-linux-*", "lib64", "lib/node_modules", "lib*/python3*/*-packages")
    roots = (Path("/usr"), Path("/usr/local"))
    folders = [path for root in roots for glob in programs + libraries for path in root.glob(glob)]
    stamps = sorted((str(path), path.stat().st_mtime_ns) for path in folders if path.exists())
    return f"host-{digest(repr([python.on_host, stamps]).encode())[:12]}"


def system_mounts(python: Python, hidden: Iterable[Path]) -> Iterator[str]:
    """Yield bwrap options that mount system folders read-only and mask the `hidden` folders."""
    mounted = {}
    for folder in map(Path, _SYSTEM):
        if folder.is_symlink():
            yield from ("--symlink", os.readlink(folder), str(folder))
        elif folder.is_dir():
            mounted[folder] = folder
            yield from ("--ro-bind", str(folder), str(folder))
    yield from ("--dir", "/etc", "--dir", "/opt")
    for pattern in _SETTINGS:
        for path in Path("/etc").glob(pattern):
            yield from ("--ro-bind-try", str(path), str(path))
    if python.mount:
        mounted[Path(sys.base_prefix).resolve()] = Path(_BORROWED_PYTHON)
        yield from python.mount

    # The harness's own package is hidden because it contains example suites with their answers.
    private = {path.resolve() for path in (*hidden, Path.home(), Path.cwd(), cache_dir(), PACKAGE)}
    needed = Path(python.on_host).resolve()
    covered: list[Path] = []
    for path in sorted(private):
        is_covered = any(map(path.is_relative_to, covered))
        if is_covered or not path.is_dir() or needed.is_relative_to(path):
            continue
        for source, target in mounted.items():
            if source in path.parents:
                covered.append(path)
                inside = str(target / path.relative_to(source))
                yield from ("--tmpfs", inside, "--remount-ro", inside)


def startup_advice(failure: str) -> str:
    with contextlib.suppress(OSError):
        if _APPARMOR.read_bytes().strip() == b"1":
            return _APPARMOR_ADVICE
    if re.search("setting up uid map: Permission denied|RTM_NEW(?:ADDR|LINK)", failure):
        return _APPARMOR_ADVICE
    return (
        "Bubblewrap needs user namespaces, which containers and some distributions restrict. "
        "Install your distribution's `bubblewrap` package, or start Docker."
    )

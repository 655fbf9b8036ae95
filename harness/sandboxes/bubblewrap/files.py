"""Create, collect and remove a bubblewrap sandbox's files, in a scratch folder on the host."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from harness.errors import SandboxError
from harness.sandboxes.archive import Receive, chunks_of
from harness.sandboxes.base import HOME, USER, Job
from harness.sandboxes.bubblewrap.host import SYSTEM_PATH
from harness.sandboxes.transfer import job_folders
from harness.utils.disk_cache import remembered
from harness.utils.files import place_all

_ENV = {"PATH": SYSTEM_PATH, "LC_ALL": "C"}


def stage(job: Job, root: Path, uid: int) -> None:
    files = root / "fs"
    for folder in (*job_folders(job), "/tmp"):
        (files / folder[1:]).mkdir(parents=True, exist_ok=True)
    (root / "shm").mkdir()
    place_all({name[1:]: source for name, source in job.files.items()}, files)
    for name, target in job.links.items():
        (files / name[1:]).symlink_to(target)
    shell = shutil.which("bash", path=SYSTEM_PATH) or "/bin/sh"
    identity = {
        "passwd": f"agent:x:{uid}:{uid}::{HOME}:{shell}\n".encode(),
        "group": f"agent:x:{uid}:\n".encode(),
        "hosts": b"127.0.0.1 localhost sandbox\n::1 localhost\n",
    }
    place_all(identity, root / "etc")
    if os.geteuid() == 0:
        for parent, folders, names in os.walk(root):
            for name in (*folders, *names):
                os.lchown(Path(parent, name), uid, uid)


class Tar:
    """The host's `tar` program, which is much faster than `tarfile` for many small files."""

    def __init__(self, bubblewrap: str) -> None:
        if not (program := shutil.which("tar", path=SYSTEM_PATH)):
            raise SandboxError("bubblewrap needs tar, which is not installed on this machine")
        gnu = _succeeds([program, "--owner=0", "--version"])
        self.unpack = ["tar", "-xpf", "-", "-C", "/"]
        """The command that extracts an archive from standard input, inside a sandbox."""
        if gnu:
            self.unpack.append("--delay-directory-restore")
        # Record the same owner as Docker does, so each sandbox can unpack the other's archives.
        owner = ["--format=gnu", "--numeric-owner", f"--owner={USER}", f"--group={USER}"]
        self._pack = [program, *(owner if gnu else []), "-b", "512", "-cf", "-"]
        # Inside a user namespace, users can read their own files even if the mode is 0.
        reader = [bubblewrap, "--unshare-user", "--cap-add", "CAP_DAC_READ_SEARCH"]
        reader += ["--die-with-parent", "--ro-bind", "/", "/"]
        if os.geteuid() and _succeeds([*reader, program, "--version"]):
            self._pack = [*reader, *self._pack]

    def collect(self, files: Path, paths: Sequence[str], receive: Receive) -> None:
        """Stream `paths` to `receive`. `files` is the root folder of a sandbox that has ended."""
        roots = list(dict.fromkeys(filter(None, (_reachable(files, path) for path in paths))))
        if not roots:
            return
        command = [*self._pack, "-C", str(files), "--", *(root[1:] for root in roots)]
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=_ENV) as tar,
        ):
            assert tar.stdout
            try:
                receive("/", roots, chunks := chunks_of(tar.stdout))
                # If more than padding is left, the receiver stopped early because it reached a
                # limit.
                if all(next(chunks, None) for _ in range(2)):
                    return
                if tar.wait():
                    errors.seek(0)
                    cause = " ".join(errors.read(400).decode("utf-8", "replace").split())
                    raise SandboxError(f"could not read the sandbox's files: {cause}")
            finally:
                tar.kill()


def _reachable(files: Path, path: str) -> str | None:
    """Return `path` if it exists, or the first symlink in it, which the host must not follow."""
    wanted = PurePosixPath(path)
    for step in [*reversed(wanted.parents[:-1]), wanted]:
        if os.path.islink(on_host := f"{files}{step}"):
            return str(step)
        if not os.path.lexists(on_host):
            return None
    return path


def _succeeds(command: list[str]) -> bool:
    key = f"works {os.geteuid()} {command} {os.stat(command[0]).st_mtime_ns}"
    return remembered(
        key, lambda: not subprocess.run(command, capture_output=True, env=_ENV).returncode
    )


def remove_tree(folder: Path) -> None:
    """Delete a folder, whatever its depth and permissions, without following symlinks."""
    script = 'rm -rf -- "$0" || { chmod -R u+rwX -- "$0"; rm -rf -- "$0"; }'
    with contextlib.suppress(OSError):
        subprocess.run(["/bin/sh", "-c", script, folder], capture_output=True, env=_ENV)

"""The bubblewrap sandbox: Linux namespaces over the host's system, with no daemon or image."""

import asyncio
import contextlib
import itertools
import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from harness.errors import SandboxError
from harness.sandboxes.base import (
    HOME,
    NEEDS_DOCKER,
    PACKAGES,
    SCRATCH_PREFIX,
    USER,
    Gate,
    Image,
    Job,
    Output,
    Process,
    Recipe,
    open_gate,
    run_to_end,
)
from harness.sandboxes.bubblewrap import host
from harness.sandboxes.bubblewrap.files import Tar, remove_tree, stage
from harness.sandboxes.bubblewrap.process import BubblewrapProcess, forward_to_gateway
from harness.sandboxes.transfer import is_writable
from harness.utils.locations import PACKAGE, cache_dir
from harness.utils.threads import BackgroundTasks, in_thread, uninterrupted

# When run as root, each sandbox gets its own user id from a range that systems leave unassigned.
_SPARE_UIDS = range(60_600, 61_100)


class BubblewrapSandbox:
    name = "bubblewrap"
    shares_system = True

    def __init__(self, program: str, hidden: Sequence[Path]) -> None:
        self._program = program
        self._platform = host.host_platform()
        self._python = host.find_python()
        self._system = list(host.system_mounts(self._python, hidden))
        self._host_id = host.fingerprint(self._python)
        self._tar = Tar(program)
        self._removals = BackgroundTasks()
        self._packages: dict[str, dict[str, Path]] = {}
        self._uids = itertools.islice(itertools.cycle(_SPARE_UIDS), os.getpid() * 37 % 500, None)
        self._entry = (PACKAGE / "sandboxes" / "inside" / "enter.py").read_text(encoding="utf-8")

    def version(self) -> str:
        printed = subprocess.run([self._program, "--version"], capture_output=True).stdout
        return printed.decode("utf-8", "replace").removeprefix("bubblewrap").strip()

    def warnings(self) -> list[str]:
        return []

    def capacity(self) -> tuple[int, int]:
        if sys.platform != "linux":
            raise SandboxError("bubblewrap needs Linux.")
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        return len(os.sched_getaffinity(0)), memory >> 20

    async def open(self, gateway_port: int) -> None:
        self._port = gateway_port
        try:
            await run_to_end(self, Job(self.verifier_image(), ["true"]))
        except SandboxError as error:
            raise SandboxError(f"{error}. {host.startup_advice(str(error))}") from error

    async def close(self) -> None:
        await self._removals.finish()

    async def wind_down(self) -> None:
        """Do nothing, because bubblewrap keeps no resources ready between jobs."""

    async def build(self, recipe: Recipe) -> Image:
        if recipe.custom:
            raise SandboxError(NEEDS_DOCKER)
        return self.verifier_image()

    async def install(
        self, job: Job, stdin: bytes, name: str, key: str, output: Output
    ) -> Image | None:
        """Run an installer and move its folder into the cache. The host never reads the files."""
        (store := cache_dir() / "packages").mkdir(parents=True, exist_ok=True)
        job = replace(job, env={**job.env, "PIP_USER": "1", "PYTHONUSERBASE": job.workdir})
        async with self._start(job, output, open_gate, store) as (process, files):
            await process.send(stdin)
            if (await process.wait()).code:
                return None
            # The rename fails if another run has already cached the same key.
            with contextlib.suppress(OSError):
                (files / job.workdir[1:]).rename(store / key)
        return await self.installed(job.image, name, key)

    async def installed(self, image: Image, name: str, key: str) -> Image | None:
        if not (folder := cache_dir() / "packages" / key).is_dir():
            return None
        added = replace(image, id=f"{self._host_id}+{key}")
        self._packages[added.id] = self._packages.get(image.id, {}) | {f"{PACKAGES}/{name}": folder}
        return added

    def verifier_image(self) -> Image:
        own = f"{PurePosixPath(self._python.inside).parent}:" if self._python.mount else ""
        return Image(self._host_id, self._platform, own + host.SYSTEM_PATH)

    @contextlib.asynccontextmanager
    async def start(
        self, job: Job, output: Output, gate: Gate = open_gate
    ) -> AsyncIterator[Process]:
        async with self._start(job, output, gate) as (process, _):
            yield process

    @contextlib.asynccontextmanager
    async def _start(
        self, job: Job, output: Output, gate: Gate, parent: Path | None = None
    ) -> AsyncIterator[tuple[Process, Path]]:
        """Start a job. Yield its process and the host folder that holds the sandbox's files."""
        job = job.with_image_defaults()
        uid = next(self._uids) if os.geteuid() == 0 else USER
        async with contextlib.AsyncExitStack() as stack:
            scratch = Path(
                tempfile.mkdtemp(prefix=f"{SCRATCH_PREFIX}{os.getpid()}-", dir=parent)
            ).resolve()
            stack.callback(self._removals.start, partial(remove_tree, scratch))
            root = scratch / "root"
            try:
                await in_thread(lambda: stage(job, root, uid))
                if job.archive:
                    await self._unpack(job, job.archive, root, uid)
                await gate()
                # If bubblewrap is killed during startup, it leaves a child that hangs forever.
                running, listener = await uninterrupted(self._spawn(job, root, uid, output, stack))
            except OSError as error:
                raise SandboxError(f"bubblewrap could not start: {error}") from error
            if listener:
                server = await forward_to_gateway(listener, self._port)
                stack.callback(server.close)
            yield running, root / "fs"

    async def _unpack(self, job: Job, archive: Path, root: Path, uid: int) -> None:
        """Extract an archive into the job's folders, in a separate sandbox as the job's user."""
        tar = replace(job, command=self._tar.unpack, env={}, read_only_workdir=False, gateway=False)
        async with contextlib.AsyncExitStack() as stack:
            spawning = self._spawn(tar, root, uid, output := Output(), stack, archive)
            running, _ = await uninterrupted(spawning)
            if (await running.wait()).code:
                raise SandboxError(f"the workspace could not be unpacked: {output.tail()}")

    async def _spawn(
        self,
        job: Job,
        root: Path,
        uid: int,
        output: Output,
        stack: contextlib.AsyncExitStack,
        input_file: Path | None = None,
    ) -> tuple[BubblewrapProcess, socket.socket | None]:
        ours, theirs = socket.socketpair()
        stack.enter_context(ours)
        info = stack.enter_context((root / "info").open("w+b"))
        options = _null_terminated(self._options(job, root))
        env = _null_terminated(f"{name}={value}" for name, value in self._environment(job).items())
        port = self._port if job.gateway and not job.limits.network else 0
        # File descriptors keep host paths and secrets off the command line.
        with (
            theirs,
            _memory_file(options) as options_file,
            _memory_file(env) as env_file,
            input_file.open("rb") if input_file else _memory_file(job.stdin) as stdin,
        ):
            numbers = (theirs.fileno(), env_file.fileno(), port, uid, _process_limit(job))
            process = await asyncio.create_subprocess_exec(
                *("bwrap", "--args", str(options_file.fileno()), "--info-fd", str(info.fileno())),
                *(self._python.inside, "-ISc", self._entry, *map(str, numbers), *job.command),
                executable=self._program,
                env={},
                cwd="/",
                stdin=subprocess.PIPE if job.stdin is None and not input_file else stdin,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[file.fileno() for file in (options_file, env_file, info, theirs)],
                start_new_session=True,
            )
        running = BubblewrapProcess(process, partial(self._tar.collect, root / "fs"), output)
        stack.push_async_callback(running.finish)

        await _readable(ours)
        entered, descriptors, _, _ = socket.recv_fds(ours, 1, 1)
        if not entered:
            await running.wait()
            raise SandboxError(f"bubblewrap could not start: {output.tail()}")
        info.seek(0)
        running.watch(json.load(info)["child-pid"], job.limits)
        return running, socket.socket(fileno=descriptors[0]) if descriptors else None

    def _options(self, job: Job, root: Path) -> Iterator[str]:
        yield from ("--unshare-pid", "--unshare-ipc", "--unshare-uts", "--unshare-cgroup-try")
        yield from ("--hostname", "sandbox", "--die-with-parent", "--new-session")
        yield from ("--cap-drop", "ALL")
        if os.geteuid() == 0:
            # In a user namespace, the job would still be the host's root under a different id.
            yield from ("--cap-add", "CAP_SETUID", "--cap-add", "CAP_SETGID")
        else:
            yield from ("--unshare-user", "--uid", "1000", "--gid", "1000")
        if not job.limits.network:
            yield "--unshare-net"
        if self._python.libraries:
            yield from ("--setenv", "LD_LIBRARY_PATH", self._python.libraries)
        yield from self._system
        yield from ("--proc", "/proc", "--dev", "/dev")
        mounts = [("--bind", root / "shm", "/dev/shm")]
        mounts += [("--ro-bind", path, f"/etc/{path.name}") for path in (root / "etc").iterdir()]
        for path in _mount_points(job):
            kind = "--bind" if is_writable(job, path) else "--ro-bind"
            mounts.append((kind, root / "fs" / path[1:], path))
        mounts += [("--ro-bind", tool.folder, tool.mount) for tool in job.tools]
        packages = self._packages.get(job.image.id, {})
        mounts += [("--ro-bind", folder, place) for place, folder in packages.items()]
        npm_places = [p for p, folder in packages.items() if (folder / "package.json").exists()]
        if npm_places:
            yield from ("--symlink", f"{npm_places[-1]}/node_modules", "/node_modules")
        for kind, source, target in mounts:
            # Other users cannot enter the parent folders that bubblewrap creates implicitly.
            for parent in reversed(PurePosixPath(target).parents[:-1]):
                yield from ("--dir", str(parent))
            yield from (kind, str(source), target)
        yield from ("--remount-ro", "/", "--chdir", job.workdir)

    def _environment(self, job: Job) -> dict[str, str]:
        env = {"PATH": job.image.path, "HOME": HOME, "LANG": "C.UTF-8"}
        if self._python.libraries:
            env["LD_LIBRARY_PATH"] = self._python.libraries
        return env | dict(job.env)


def _null_terminated(words: Iterable[str]) -> bytes:
    return b"".join(word.encode("utf-8", "surrogateescape") + b"\0" for word in words)


def _memory_file(data: bytes | None) -> IO[bytes]:
    if sys.platform != "linux":
        raise SandboxError("bubblewrap needs Linux.")
    file = os.fdopen(os.memfd_create("input"), "w+b")
    file.write(data or b"")
    file.seek(0)
    return file


def _process_limit(job: Job) -> int:
    """Return the job's RLIMIT_NPROC, or 0 to rely on `BubblewrapProcess.watch` alone."""
    # Before Linux 5.14, the limit also counts the user's processes outside the sandbox.
    release = tuple(int(part) for part in os.uname().release.split("-")[0].split(".")[:2])
    return job.limits.processes if os.geteuid() == 0 or release >= (5, 14) else 0


def _mount_points(job: Job) -> list[str]:
    wanted = {HOME, "/tmp", job.workdir, *job.folders}
    wanted |= {os.path.dirname(name) for name in (*job.files, *job.links)}
    outermost = {p for p in wanted if not any(str(up) in wanted for up in PurePosixPath(p).parents)}
    return sorted(outermost.union(job.folders if job.read_only_workdir else ()))


async def _readable(channel: socket.socket) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(channel, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(channel)

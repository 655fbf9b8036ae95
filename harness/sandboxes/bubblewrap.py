"""A sandbox of Linux namespaces over the host's system folders. It needs no daemon or image."""

import asyncio
import contextlib
import itertools
import json
import os
import socket
import subprocess
import tempfile
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from harness.errors import SandboxError
from harness.locations import PACKAGE
from harness.sandboxes import bubblewrap_host as host
from harness.sandboxes.base import (
    HOME,
    SCRATCH_PREFIX,
    USER,
    Gate,
    Image,
    Job,
    Output,
    Process,
    Recipe,
    at_once,
    run_to_end,
)
from harness.sandboxes.bubblewrap_files import Tar, remove_tree, stage
from harness.sandboxes.bubblewrap_process import Running, carry_to_gateway
from harness.sandboxes.transfer import is_writable
from harness.threads import Chores, in_thread, to_its_end

_PACKAGES = "/opt/site-packages"
# Under root, each sandbox takes a user of its own from a range that systems leave unassigned.
_SPARE_UIDS = range(60_600, 61_100)


class BubblewrapSandbox:
    name = "bubblewrap"

    def __init__(self, program: str, hidden: Sequence[Path]) -> None:
        self._program = program
        self._platform = host.host_platform()
        self._python = host.find_python()
        self._system = list(host.system_mounts(self._python, hidden))
        self._host_id = host.fingerprint(self._python)
        self._tar = Tar(program)
        self._removals = Chores()
        self._packages: dict[str, Path] = {}
        self._uids = itertools.islice(itertools.cycle(_SPARE_UIDS), os.getpid() * 37 % 500, None)
        self._entry = (PACKAGE / "sandboxes" / "inside" / "enter.py").read_text(encoding="utf-8")

    def version(self) -> str:
        said = subprocess.run([self._program, "--version"], capture_output=True).stdout
        return said.decode("utf-8", "replace").removeprefix("bubblewrap").strip()

    def capacity(self) -> tuple[int, int]:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        return len(os.sched_getaffinity(0)), memory >> 20

    async def open(self, gateway_port: int) -> None:
        self._port = gateway_port
        try:
            await run_to_end(self, Job(self.verifier_image(), ["true"]))
        except SandboxError as error:
            raise SandboxError(
                f"{error}. It needs user namespaces, which containers and some distributions "
                "restrict. Install your distribution's `bubblewrap` package, or start Docker."
            ) from error

    async def close(self) -> None:
        await self._removals.finish()

    async def wind_down(self) -> None:
        """Nothing is kept ready."""

    async def build(self, recipe: Recipe) -> Image:
        if recipe.custom:
            raise SandboxError(
                "This suite has its own Dockerfile, which needs Docker. Start an engine and use "
                "--sandbox docker."
            )
        plain = self.verifier_image()
        if (folder := recipe.requirements) is None:
            return plain
        site = await in_thread(
            lambda: host.install_requirements(folder, self._python), abandon=True
        )
        image = Image(f"{plain.id}+{site.name}", self._platform, f"{_PACKAGES}/bin:{plain.path}")
        self._packages[image.id] = site
        return image

    def verifier_image(self) -> Image:
        own = f"{PurePosixPath(self._python.inside).parent}:" if self._python.mount else ""
        return Image(self._host_id, self._platform, own + host.SYSTEM_PATH)

    @contextlib.asynccontextmanager
    async def start(self, job: Job, output: Output, gate: Gate = at_once) -> AsyncIterator[Process]:
        uid = next(self._uids) if os.geteuid() == 0 else USER
        async with contextlib.AsyncExitStack() as stack:
            scratch = Path(tempfile.mkdtemp(prefix=f"{SCRATCH_PREFIX}{os.getpid()}-")).resolve()
            stack.callback(self._removals.start, partial(remove_tree, scratch))
            root = scratch / "root"
            try:
                await in_thread(lambda: stage(job, root, uid))
                if job.archive:
                    await self._unpack(job, job.archive, root, uid)
                await gate()
                # Killed while it starts, bubblewrap leaves a child that waits for it for ever.
                running, listener = await to_its_end(self._spawn(job, root, uid, output, stack))
            except OSError as error:
                raise SandboxError(f"bubblewrap could not start: {error}") from error
            if listener:
                server = await carry_to_gateway(listener, self._port)
                stack.callback(server.close)
            yield running

    async def _unpack(self, job: Job, archive: Path, root: Path, uid: int) -> None:
        """In a sandbox over the same folders, as the job's user."""
        tar = replace(job, command=self._tar.unpack, env={}, read_only_workdir=False, gateway=False)
        async with contextlib.AsyncExitStack() as stack:
            spawning = self._spawn(tar, root, uid, output := Output(), stack, archive)
            running, _ = await to_its_end(spawning)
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
    ) -> tuple[Running, socket.socket | None]:
        ours, theirs = socket.socketpair()
        stack.enter_context(ours)
        info = stack.enter_context((root / "info").open("w+b"))
        options = _packed(self._options(job, root))
        env = _packed(f"{name}={value}" for name, value in self._environment(job).items())
        port = self._port if job.gateway and not job.limits.network else 0
        # By descriptor, so that neither host paths nor secrets stand on a command line.
        with (
            theirs,
            _holding(options) as words,
            _holding(env) as pairs,
            input_file.open("rb") if input_file else _holding(job.stdin) as stdin,
        ):
            numbers = (theirs.fileno(), pairs.fileno(), port, uid, _process_limit(job))
            process = await asyncio.create_subprocess_exec(
                *("bwrap", "--args", str(words.fileno()), "--info-fd", str(info.fileno())),
                *(self._python.inside, "-ISc", self._entry, *map(str, numbers), *job.command),
                executable=self._program,
                env={},
                cwd="/",
                stdin=subprocess.PIPE if job.stdin is None and not input_file else stdin,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[file.fileno() for file in (words, pairs, info, theirs)],
                start_new_session=True,
            )
        running = Running(process, partial(self._tar.collect, root / "fs"), output)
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
            # A user namespace would leave the job as the host's root under another number.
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
            mounts.append(
                ("--bind" if is_writable(job, path) else "--ro-bind", root / "fs" / path[1:], path)
            )
        mounts += [("--ro-bind", tool.folder, tool.mount) for tool in job.tools]
        if site := self._packages.get(job.image.id):
            mounts.append(("--ro-bind", site, _PACKAGES))
        for kind, source, target in mounts:
            # Parents that bubblewrap makes unasked are closed to other users.
            for parent in reversed(PurePosixPath(target).parents[:-1]):
                yield from ("--dir", str(parent))
            yield from (kind, str(source), target)
        yield from ("--remount-ro", "/", "--chdir", job.workdir)

    def _environment(self, job: Job) -> dict[str, str]:
        env = {"PATH": job.image.path, "HOME": HOME, "LANG": "C.UTF-8"}
        if job.image.id in self._packages:
            env["PYTHONPATH"] = _PACKAGES
        if self._python.libraries:
            env["LD_LIBRARY_PATH"] = self._python.libraries
        return env | dict(job.env)


def _packed(words: Iterable[str]) -> bytes:
    return b"".join(word.encode("utf-8", "surrogateescape") + b"\0" for word in words)


def _holding(data: bytes | None) -> IO[bytes]:
    file = os.fdopen(os.memfd_create("input"), "w+b")
    file.write(data or b"")
    file.seek(0)
    return file


def _process_limit(job: Job) -> int:
    """0 where the kernel would count all of the user's processes against it. `Running` watches."""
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

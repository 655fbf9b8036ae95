"""The Docker sandbox: a new container for each job, controlled only through the engine's API."""

import asyncio
import contextlib
import secrets
import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from docker.types import LogConfig, Mount

from harness.errors import SandboxError
from harness.sandboxes.archive import chunks_of
from harness.sandboxes.base import (
    HOME,
    TOOLS,
    USER,
    Gate,
    Image,
    Job,
    Limits,
    Output,
    Process,
    Recipe,
    open_gate,
)
from harness.sandboxes.docker import stream
from harness.sandboxes.docker.container import Container
from harness.sandboxes.docker.engine import Attachment, connect, failures_as, labels, remove
from harness.sandboxes.docker.images import ImageStore
from harness.sandboxes.docker.relay import Relay
from harness.sandboxes.transfer import is_writable, job_folders, with_owners, write_tar
from harness.utils.disk_cache import remembered
from harness.utils.locations import PACKAGE
from harness.utils.threads import BackgroundTasks, in_thread

_INSIDE = PACKAGE / "sandboxes" / "inside"
# The relay runs as a different user from the jobs, so that no job can send it a signal.
_RELAY_USER = 65534
_INSTALL_CAPABILITIES = ["CHOWN", "DAC_OVERRIDE", "FOWNER", "SETGID", "SETUID"]
_LIMITS = (("memory", "MemoryLimit"), ("processes", "PidsLimit"), ("processor time", "CpuCfsQuota"))


class DockerSandbox:
    name = "docker"
    shares_system = False

    def __init__(self, run_id: str, verifier_recipes: Sequence[Recipe]) -> None:
        """Connect to Docker. Grading and relay containers use the first recipe that builds."""
        self._api = connect()
        with failures_as("describe the engine"):
            self._info = self._api.info()
        self._podman = "BuildahVersion" in self._info
        self._run_id = run_id
        self._store = ImageStore(self._api, run_id)
        self._verifier_recipes = verifier_recipes
        self._volumes: dict[str, str] = {}
        self._streams: dict[str, bool] = {}
        self._filling = asyncio.Lock()
        self._removals = BackgroundTasks()
        self._idle: dict[bool, list[Relay]] = {False: [], True: []}

    def version(self) -> str:
        return str(self._info["ServerVersion"])

    def warnings(self) -> list[str]:
        no_cgroups = self._info.get("CgroupDriver") == "none"
        missing = [name for name, key in _LIMITS if no_cgroups or self._info.get(key) is False]
        if not missing:
            return []
        return [
            f"This engine cannot limit a trial's {' or '.join(missing)}, so one trial can starve "
            "the others. A rootless engine needs cgroup v2 and systemd to enforce limits."
        ]

    def capacity(self) -> tuple[int, int]:
        return self._info["NCPU"], self._info["MemTotal"] >> 20

    async def open(self, gateway_port: int) -> None:
        self._port = gateway_port
        failures = []
        for recipe in self._verifier_recipes:
            try:
                self._verifier = await self.build(recipe)
                return
            except SandboxError as error:
                failures.append(error)
        raise SandboxError(f"The verifier needs an image with Python 3.9 or later. {failures[0]}")

    async def close(self) -> None:
        await self.wind_down()
        await self._removals.finish()
        self._api.close()

    async def build(self, recipe: Recipe) -> Image:
        return await in_thread(lambda: self._store.image(recipe.context), abandon=True)

    async def install(
        self, job: Job, stdin: bytes, name: str, key: str, output: Output
    ) -> Image | None:
        """Run an installer as root, like a Dockerfile step, with the gateway as its network."""
        async with self._start(job, output, open_gate, 0) as container:
            await container.send(stdin)
            if (await container.wait()).code:
                return None
            await in_thread(partial(self._store.commit, container.name, key))
        return await self.installed(job.image, name, key)

    async def installed(self, image: Image, name: str, key: str) -> Image | None:
        found = await in_thread(partial(self._store.find_committed, key))
        return replace(image, id=found) if found else None

    def verifier_image(self) -> Image:
        return self._verifier

    def start(
        self, job: Job, output: Output, gate: Gate = open_gate
    ) -> AbstractAsyncContextManager[Process]:
        return self._start(job, output, gate, USER)

    @contextlib.asynccontextmanager
    async def _start(
        self, job: Job, output: Output, gate: Gate, user: int
    ) -> AsyncIterator[Container]:
        job, binds = job.with_image_defaults(), []
        for tool in job.tools:
            async with self._filling:
                if tool.name not in self._volumes:
                    fill = partial(self._store.volume, tool, job.image)
                    self._volumes[tool.name] = await in_thread(fill)
            binds.append(f"{self._volumes[tool.name]}:{tool.mount}:ro")

        streams = stream.fits(job) and await self._can_stream(job)
        streamed = await in_thread(lambda: stream.pack(job, USER)) if streams else None
        if not streamed:
            await gate()
        name = self._new_name()
        async with contextlib.AsyncExitStack() as stack, contextlib.AsyncExitStack() as relay_stack:
            # The relay can be reused once the container has exited, even before its removal.
            relay = None
            if job.gateway:
                relay = await relay_stack.enter_async_context(self._relay(job.limits.network))
            removal = partial(remove, self._api, name)
            container = None
            try:
                attachment = await in_thread(
                    lambda: self._launch(name, job, streamed, binds, relay, user)
                )
                stack.callback(attachment.close)
                container = Container(self._api, name, attachment, relay, podman=self._podman)
                container.listen(output, job.workdir, streamed.mark if streamed else None)
                if streamed:
                    # The container is running, but waits for the archive before it starts the job.
                    await gate()
                    await container.send(streamed.archive)
                yield container
            finally:
                if container and container.has_exited:
                    stack.callback(self._removals.start, removal)
                else:
                    relay_stack.push_async_callback(in_thread, removal)

    async def _can_stream(self, job: Job) -> bool:
        key = f"streams {job.image.id} {job.workdir}"

        def probe() -> bool:
            name = self._new_name()
            try:
                with failures_as("test the image"):
                    test, host = Job(job.image, stream.PROBE), {"network_mode": "none"}
                    self._create(name, test, USER, host, working_dir=job.workdir)
                    self._api.start(name)
                    return bool(self._api.wait(name, timeout=60)["StatusCode"] == 0)
            finally:
                remove(self._api, name)

        async with self._filling:
            if key not in self._streams:
                self._streams[key] = await in_thread(lambda: remembered(key, probe))
        return self._streams[key]

    def _new_name(self) -> str:
        # With the name known in advance, a container can be removed even if creation is cancelled.
        return f"skill-lift-{secrets.token_hex(8)}"

    def _launch(
        self,
        name: str,
        job: Job,
        streamed: stream.StreamedJob | None,
        binds: list[str],
        relay: Relay | None,
        user: int,
    ) -> Attachment:
        command = job.command
        env = {"HOME": HOME, "LANG": "C.UTF-8", "PATH": job.image.path, **job.env}
        network = f"container:{relay.container}" if relay else "none"
        host = {"binds": binds, "network_mode": network, "init": True}
        launcher: dict[str, Path | bytes] = {}
        if job.archive and job.image.has_files:
            # An empty volume hides the image's files, so files deleted by a job stay deleted.
            host["mounts"] = [Mount(job.workdir, "", no_copy=True, labels=labels(self._run_id))]
        if streamed:
            command, env, host["tmpfs"] = streamed.command, env | streamed.env, streamed.tmpfs
        elif job.stdin is not None:
            launcher = {f"{TOOLS}/launch.sh": _INSIDE / "launch.sh", f"{TOOLS}/input": job.stdin}
            command = ["/bin/sh", *launcher, *command]
        settings = {"environment": env, "working_dir": job.workdir, "network_disabled": not relay}
        with failures_as("start a container"):
            self._create(name, replace(job, command=command), user, host, **settings)
            if not streamed:
                self._copy_in(name, job, launcher)
            return self._attach_and_start(name)

    def _copy_in(self, name: str, job: Job, launcher: Mapping[str, Path | bytes]) -> None:
        def owner(path: str) -> int:
            return USER if is_writable(job, path) else 0

        with tempfile.SpooledTemporaryFile(2**22) as archive:
            files = {**job.files, **launcher}
            write_tar(archive, files, folders=job_folders(job), links=job.links, owner=owner)
            self._api.put_archive(name, "/", chunks_of(archive))
        if job.archive:
            with job.archive.open("rb") as stream:
                chunks = with_owners(stream, owner) if job.read_only_workdir else chunks_of(stream)
                self._api.put_archive(name, "/", chunks)

    def _create(
        self, name: str, job: Job, user: int, host: Mapping[str, Any], **settings: Any
    ) -> None:
        limits = job.limits
        cpus = min(limits.cpus, self._info["NCPU"]) if self._info.get("CpuCfsQuota") else 0
        host_config = self._api.create_host_config(
            cap_drop=["ALL"],
            cap_add=None if user else _INSTALL_CAPABILITIES,
            security_opt=["no-new-privileges"],
            mem_limit=f"{limits.memory_mb}m",
            memswap_limit=f"{limits.memory_mb}m",
            pids_limit=limits.processes,
            nano_cpus=cpus * 10**9,
            log_config=LogConfig(type="none"),
            **host,
        )
        self._api.create_container(
            job.image.id,
            name=name,
            entrypoint=list(job.command),
            user=f"{user}:{user}",
            stdin_open=True,
            labels=labels(self._run_id),
            host_config=host_config,
            healthcheck={"test": ["NONE"]},
            # The user's proxy settings may hold a password, and would divert the gateway's traffic.
            use_config_proxy=False,
            **settings,
        )

    def _attach_and_start(self, name: str) -> Attachment:
        attachment = Attachment(self._api, name)
        try:
            self._api.start(name)
        except BaseException:
            attachment.close()
            raise
        return attachment

    @contextlib.asynccontextmanager
    async def _relay(self, network: bool) -> AsyncIterator[Relay]:
        """Yield a container that connects one job to the gateway. No two jobs use it at once."""
        idle = self._idle[network]
        while idle and not idle[-1].alive:
            await self._discard(idle.pop())
        relay = idle.pop() if idle else await self._new_relay(network)
        try:
            yield relay
        except SandboxError:
            # The relay may be the cause of the failure, even if it still looks alive.
            relay.close()
            raise
        finally:
            idle.append(relay)

    async def wind_down(self) -> None:
        spare = [relay for idle in self._idle.values() for relay in idle]
        for idle in self._idle.values():
            idle.clear()
        await asyncio.gather(*map(self._discard, spare))

    async def _new_relay(self, network: bool) -> Relay:
        name = self._new_name()
        source = (_INSIDE / "relay.py").read_text(encoding="utf-8")
        command = ["python3", "-I", "-S", "-c", source, str(self._port)]
        job = Job(self._verifier, command, limits=Limits(memory_mb=256))
        host = {"network_mode": "bridge" if network else "none", "auto_remove": True}

        def launch() -> Attachment:
            with failures_as("start the relay"):
                self._create(name, job, _RELAY_USER, host, hostname="sandbox")
                return self._attach_and_start(name)

        try:
            relay = Relay(name, await in_thread(launch), self._port)
            await relay.started()
        except BaseException:
            await in_thread(lambda: remove(self._api, name))
            raise
        return relay

    async def _discard(self, relay: Relay) -> None:
        await in_thread(lambda: remove(self._api, relay.container))
        relay.close()

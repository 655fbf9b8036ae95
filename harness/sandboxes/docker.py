"""A fresh container for each job, reached through the engine's API alone."""

import asyncio
import contextlib
import secrets
import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import docker
import docker.errors
from docker.types import LogConfig

from harness.errors import SandboxError
from harness.locations import PACKAGE
from harness.sandboxes.base import HOME, TOOLS, Exit, Image, Job, Limits, Output, Process, Recipe
from harness.sandboxes.docker_engine import Attachment, connect, failures_as, labels, remove
from harness.sandboxes.docker_images import Store
from harness.sandboxes.docker_relay import Relay
from harness.sandboxes.transfer import is_writable, job_folders, receive_tar, write_tar
from harness.threads import in_thread

_INSIDE = PACKAGE / "sandboxes" / "inside"
_USER = 1000
# Another user than the jobs', so that none can signal it.
_RELAY_USER = 65534


class DockerSandbox:
    name = "docker"

    def __init__(self, run_id: str, verifier_recipes: Sequence[Recipe]) -> None:
        """The first of `verifier_recipes` that builds serves the verifier and the relays."""
        self._api = connect()
        with failures_as("describe the engine"):
            self._info = self._api.info()
        self._run_id = run_id
        self._store = Store(self._api, run_id)
        self._verifier_recipes = verifier_recipes
        self._volumes: dict[str, str] = {}
        self._filling = asyncio.Lock()
        self._idle: dict[bool, list[Relay]] = {False: [], True: []}

    def version(self) -> str:
        return str(self._info["ServerVersion"])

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
        await asyncio.gather(*map(self._discard, self._idle[False] + self._idle[True]))
        self._api.close()

    async def build(self, recipe: Recipe) -> Image:
        return await in_thread(lambda: self._store.image(recipe.context), abandon=True)

    def verifier_image(self) -> Image:
        return self._verifier

    @contextlib.asynccontextmanager
    async def start(self, job: Job, output: Output) -> AsyncIterator[Process]:
        binds = []
        for tool in job.tools:
            async with self._filling:
                if tool.name not in self._volumes:
                    fill = partial(self._store.volume, tool, job.image)
                    self._volumes[tool.name] = await in_thread(fill)
            binds.append(f"{self._volumes[tool.name]}:{tool.mount}:ro")

        async with self._relay(job.limits.network) as relay:
            name = self._new_name()
            try:
                attachment = await in_thread(lambda: self._launch(name, job, binds, relay))
                with contextlib.closing(attachment):
                    ended = attachment.listen(lambda data, error: output.add(data, error=error))
                    yield _Container(self._api, name, attachment, ended, relay)
            finally:
                await in_thread(lambda: remove(self._api, name))

    def _new_name(self) -> str:
        # Chosen first, so that a container can be removed even if its creation was interrupted.
        return f"skill-lift-{secrets.token_hex(8)}"

    def _launch(self, name: str, job: Job, binds: list[str], relay: Relay) -> Attachment:
        launcher: dict[str, Path | bytes] = {}
        if job.stdin is not None:
            launcher = {f"{TOOLS}/launch.sh": _INSIDE / "launch.sh", f"{TOOLS}/input": job.stdin}
        with failures_as("start a container"), tempfile.SpooledTemporaryFile(2**22) as archive:
            self._create(
                name,
                job.image,
                ["/bin/sh", *launcher, *job.command] if launcher else list(job.command),
                user=_USER,
                limits=job.limits,
                host={"binds": binds, "network_mode": f"container:{relay.container}", "init": True},
                environment={"HOME": HOME, "LANG": "C.UTF-8", **job.env},
                working_dir=job.workdir,
            )
            files = {**job.files, **launcher}
            write_tar(
                archive,
                files,
                folders=job_folders(job),
                links=job.links,
                owner=lambda path: _USER if is_writable(job, path) else 0,
            )
            self._api.put_archive(name, "/", iter(lambda: archive.read(2**20), b""))
            return self._attach_and_start(name)

    def _create(
        self,
        name: str,
        image: Image,
        command: list[str],
        *,
        user: int,
        limits: Limits,
        host: Mapping[str, Any],
        **settings: Any,
    ) -> None:
        cpus = min(limits.cpus, self._info["NCPU"]) if self._info.get("CpuCfsQuota") else 0
        host_config = self._api.create_host_config(
            cap_drop=["ALL"],
            security_opt=["no-new-privileges"],
            mem_limit=f"{limits.memory_mb}m",
            memswap_limit=f"{limits.memory_mb}m",
            pids_limit=limits.processes,
            nano_cpus=cpus * 10**9,
            log_config=LogConfig(type="none"),
            **host,
        )
        self._api.create_container(
            image.id,
            name=name,
            entrypoint=command,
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
        """Lends a relay to one job at a time, so that no two jobs ever share a network."""
        idle = self._idle[network]
        while idle and not idle[-1].alive:
            await self._discard(idle.pop())
        relay = idle.pop() if idle else await self._new_relay(network)
        try:
            yield relay
        except SandboxError:
            # It may be what failed, though its end has not been noticed yet.
            relay.close()
            raise
        finally:
            idle.append(relay)

    async def _new_relay(self, network: bool) -> Relay:
        name = self._new_name()
        source = (_INSIDE / "relay.py").read_text(encoding="utf-8")

        def launch() -> Attachment:
            with failures_as("start the relay"):
                self._create(
                    name,
                    self._verifier,
                    ["python3", "-I", "-S", "-c", source, str(self._port)],
                    user=_RELAY_USER,
                    limits=Limits(memory_mb=256),
                    host={"network_mode": "bridge" if network else "none", "auto_remove": True},
                    hostname="sandbox",
                )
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


class _Container:
    def __init__(
        self,
        api: docker.APIClient,
        name: str,
        attachment: Attachment,
        ended: asyncio.Event,
        relay: Relay,
    ) -> None:
        self._api, self._name, self._ended, self._relay = api, name, ended, relay
        self._attachment = attachment

    async def send(self, data: bytes) -> None:
        with failures_as("write to a container"):
            await asyncio.to_thread(self._attachment.send, data)

    async def wait(self) -> Exit:
        await self._ended.wait()
        if not self._relay.alive:
            raise SandboxError("The relay to the gateway ended early. Did the engine restart?")
        return await in_thread(self._exit)

    def _exit(self) -> Exit:
        with failures_as("follow a container"):
            code = self._api.wait(self._name, timeout=60)["StatusCode"]
            starved = code != 0 and self._api.inspect_container(self._name)["State"]["OOMKilled"]
        return Exit(code, "memory" if starved else None)

    async def kill(self) -> None:
        def kill() -> None:
            # The engine refuses when it has ended already.
            with failures_as("stop a container"), contextlib.suppress(docker.errors.APIError):
                self._api.kill(self._name)

        await in_thread(kill)

    async def collect(self, path: str, target: Path) -> list[str]:
        def collect() -> list[str]:
            with failures_as(f"read {path}"):
                try:
                    chunks, _ = self._api.get_archive(self._name, path)
                except docker.errors.NotFound:
                    self._api.inspect_container(self._name)  # Only the folder may be missing.
                    target.mkdir(parents=True, exist_ok=True)
                    return []
                return receive_tar(chunks, target)

        return await in_thread(collect)

"""Images and tool volumes on the engine. Each is made once, and found again by its content."""

import contextlib
import re
import tempfile
import warnings
from collections import deque
from collections.abc import Mapping
from pathlib import Path

import docker
import docker.errors
from docker.auth import AuthConfig, load_config
from docker.credentials import StoreError
from filelock import FileLock

from harness.errors import SandboxError
from harness.sandboxes.base import Image, Platform, Tool
from harness.sandboxes.docker.engine import CACHE_LABEL, failures_as, labels, remove
from harness.sandboxes.transfer import write_tar
from harness.utils.disk_cache import remembered
from harness.utils.files import digest, files_under, tree_digest
from harness.utils.locations import cache_dir
from harness.utils.log import log

_ARCHES = {"amd64": "x64", "arm64": "arm64"}
_DEFAULT_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_FILLED = ".complete"


class ImageStore:
    def __init__(self, api: docker.APIClient, run_id: str) -> None:
        self._api = api
        self._labels = labels(run_id)

    def image(self, context: Mapping[str, Path | bytes]) -> Image:
        with failures_as("build the image"), _lock("build"):
            if not self._id_of(tag := self._tag(context)):
                self._build(context, tag)
                # The build may have pulled a parent, whose id is part of the tag.
                if (final := self._tag(context)) != tag:
                    self._api.tag(tag, "skill-lift", final.partition(":")[2])
                    self._api.remove_image(tag)
                    tag = final
            details = self._api.inspect_image(tag)
            if not (arch := _ARCHES.get(details["Architecture"])):
                raise SandboxError(f"No agent is built for {details['Architecture']} images.")
            env = dict(pair.partition("=")[::2] for pair in details["Config"].get("Env") or [])
            musl = remembered(f"musl {details['Id']}", lambda: self._is_musl(tag, arch))
            return Image(details["Id"], Platform(arch, musl), env.get("PATH", _DEFAULT_PATH))

    def keep(self, container: str, key: str) -> None:
        with failures_as("keep the installed packages"):
            self._api.commit(container, "skill-lift", key)

    def kept(self, key: str) -> str | None:
        with failures_as("look for an image"):
            return self._id_of(f"skill-lift:{key}")

    def _tag(self, context: Mapping[str, Path | bytes]) -> str:
        """Covers the parents' ids, so that a tag which has moved causes a new build."""
        source = context["Dockerfile"]
        text = (source if isinstance(source, bytes) else source.read_bytes()).decode()
        parents = re.findall(r"(?im)^\s*FROM\s+(?:--\S+\s+)*(\S+)", text)
        facts = [tree_digest(context.items()), *(self._id_of(name) or "" for name in parents)]
        return f"skill-lift:{digest(' '.join(facts).encode())[:20]}"

    def _id_of(self, name: str) -> str | None:
        try:
            return str(self._api.inspect_image(name)["Id"])
        except docker.errors.APIError:
            return None

    def _build(self, context: Mapping[str, Path | bytes], tag: str) -> None:
        log.info("building image", tag=tag)
        tail: deque[str] = deque(maxlen=8)
        with tempfile.TemporaryFile() as archive:
            write_tar(archive, context)
            self._drop_unusable_logins()
            events = self._api.build(
                fileobj=archive, custom_context=True, tag=tag, rm=True, forcerm=True, decode=True
            )
            for event in events:
                tail.extend(line for line in event.get("stream", "").splitlines() if line.strip())
                if "error" in event:
                    steps = re.sub(r"\x1b\[\d*m", "", "".join(f"\n  {line}" for line in tail))
                    raise SandboxError(
                        f"The image could not be built: {event['error'].strip()}{steps}\n"
                        "Check the suite's Dockerfile. Without a registry, "
                        "name a local image with --base-image, or use --sandbox bubblewrap."
                    )

    def _drop_unusable_logins(self) -> None:
        """A build asks every helper that the user's settings name, though most need no login."""
        try:
            with warnings.catch_warnings(action="ignore"):
                load_config().get_all_credentials()
        except (StoreError, docker.errors.DockerException) as error:
            log.info("building without credentials", cause=str(error))
            # An empty one would be read anew.
            self._api._auth_configs = AuthConfig({"auths": {"none.invalid": {}}})  # type: ignore[attr-defined]

    def volume(self, tool: Tool, image: Image) -> str:
        """A volume that holds the tool. It is filled through the API, and outlives the run."""
        name = f"skill-lift-{tool.name}"
        with failures_as(f"store {tool.name}"), _lock(name):
            made = self._api.create_volume(name, labels=self._labels | {CACHE_LABEL: tool.name})
            # A volume keeps its first labels, so they tell it from a later one of the same name.
            remembered(f"filled {name} {made['Labels']}", lambda: self._fill(name, tool, image))
        return name

    def _fill(self, volume: str, tool: Tool, image: Image) -> bool:
        container = self._unstarted(image.id, binds=[f"{volume}:/tool"])
        try:
            if not self._has_file(container, f"/tool/{_FILLED}"):
                log.info("copying to the engine", tool=tool.name)
                with tempfile.TemporaryFile() as archive:
                    write_tar(archive, {**dict(files_under(tool.folder)), _FILLED: b""})
                    self._api.put_archive(container, "/tool", archive)
        finally:
            remove(self._api, container)
        return True

    def _is_musl(self, image: str, arch: str) -> bool:
        loader = f"/lib/ld-musl-{'x86_64' if arch == 'x64' else 'aarch64'}.so.1"
        container = self._unstarted(image, binds=[])
        try:
            # Debian can have musl's loader beside glibc, whose mark is the second file.
            return self._has_file(container, loader) and not self._has_file(
                container, "/etc/ld.so.conf"
            )
        finally:
            remove(self._api, container)

    def _unstarted(self, image: str, binds: list[str]) -> str:
        config = self._api.create_host_config(binds=binds, network_mode="none")
        made = self._api.create_container(image, ["true"], labels=self._labels, host_config=config)
        return str(made["Id"])

    def _has_file(self, container: str, path: str) -> bool:
        with contextlib.suppress(docker.errors.NotFound):
            deque(self._api.get_archive(container, path)[0], maxlen=0)
            return True
        return False


def _lock(name: str) -> FileLock:
    (folder := cache_dir() / "locks").mkdir(parents=True, exist_ok=True)
    return FileLock(folder / f"{name}.lock")

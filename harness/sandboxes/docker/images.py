"""Build images and fill tool volumes on the Docker engine, and cache both by their content."""

import contextlib
import re
import tempfile
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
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
                raise SandboxError(f"No agent supports {details['Architecture']} images.")
            env = dict(pair.partition("=")[::2] for pair in details["Config"].get("Env") or [])
            musl = remembered(f"musl {details['Id']}", lambda: self._is_musl(tag, arch))
            return Image(details["Id"], Platform(arch, musl), env.get("PATH", _DEFAULT_PATH))

    def commit(self, container: str, key: str) -> None:
        with failures_as("save the installed packages"):
            self._api.commit(container, "skill-lift", key)

    def find_committed(self, key: str) -> str | None:
        with failures_as("look for an image"):
            return self._id_of(f"skill-lift:{key}")

    def _tag(self, context: Mapping[str, Path | bytes]) -> str:
        """Return an image tag that changes whenever the build context or a base image changes."""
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
        """Build without registry logins if a credential helper fails. Most builds need none."""
        try:
            with warnings.catch_warnings(action="ignore"):
                load_config().get_all_credentials()
        except (StoreError, docker.errors.DockerException) as error:
            log.info("building without credentials", cause=str(error))
            # The Docker library would reload an empty configuration from disk.
            self._api._auth_configs = AuthConfig({"auths": {"none.invalid": {}}})  # type: ignore[attr-defined]

    def volume(self, tool: Tool, image: Image) -> str:
        """Return the name of a volume that contains the tool. Later runs reuse the volume."""
        name = f"skill-lift-{tool.name}"
        with failures_as(f"store {tool.name}"), _lock(name):
            made = self._api.create_volume(name, labels=self._labels | {CACHE_LABEL: tool.name})
            # Labels are fixed at creation, so they distinguish a recreated volume of the same name.
            remembered(f"filled {name} {made['Labels']}", lambda: self._fill(name, tool, image))
        return name

    def _fill(self, volume: str, tool: Tool, image: Image) -> bool:
        with self._unstarted(image.id, binds=[f"{volume}:/tool"]) as container:
            if not self._has_file(container, f"/tool/{_FILLED}"):
                log.info("copying to the engine", tool=tool.name)
                with tempfile.TemporaryFile() as archive:
                    write_tar(archive, {**dict(files_under(tool.folder)), _FILLED: b""})
                    self._api.put_archive(container, "/tool", archive)
        return True

    def _is_musl(self, image: str, arch: str) -> bool:
        loader = f"/lib/ld-musl-{'x86_64' if arch == 'x64' else 'aarch64'}.so.1"
        with self._unstarted(image, binds=[]) as container:
            # Debian can have musl's loader as well as glibc. Only glibc has ld.so.conf.
            has_loader = self._has_file(container, loader)
            return has_loader and not self._has_file(container, "/etc/ld.so.conf")

    @contextlib.contextmanager
    def _unstarted(self, image: str, binds: list[str]) -> Iterator[str]:
        config = self._api.create_host_config(binds=binds, network_mode="none")
        made = self._api.create_container(image, ["true"], labels=self._labels, host_config=config)
        try:
            yield made["Id"]
        finally:
            remove(self._api, made["Id"])

    def _has_file(self, container: str, path: str) -> bool:
        with contextlib.suppress(docker.errors.NotFound):
            deque(self._api.get_archive(container, path)[0], maxlen=0)
            return True
        return False


def _lock(name: str) -> FileLock:
    (folder := cache_dir() / "locks").mkdir(parents=True, exist_ok=True)
    return FileLock(folder / f"{name}.lock")

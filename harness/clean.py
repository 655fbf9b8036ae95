"""Find what dead runs left behind: containers, temporary folders and, optionally, Docker caches."""

import contextlib
import os
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import docker
import docker.errors

from harness.errors import BenchError, SandboxError
from harness.results.store import RunPaths
from harness.sandboxes.base import SCRATCH_PREFIX
from harness.sandboxes.bubblewrap.files import remove_tree
from harness.sandboxes.docker import engine

# We cannot check a process on another machine. Its run counts as dead when no container is
# running and the newest container is older than this.
_REMOTE_STALE_SEC = 600


@dataclass(frozen=True)
class Leftover:
    name: str
    remove: Callable[[], object]


def find_leftovers(jobs_dir: Path, *, cache: bool) -> list[Leftover]:
    found = [*_scratch_folders(), *_drafts(jobs_dir)]
    try:
        api = engine.connect()
    except SandboxError:
        return found
    with engine.failures_as("list its containers, volumes and images"):
        containers = api.containers(all=True, filters={"label": engine.RUN_LABEL})
        stale = [c for c in containers if _is_stale(c, containers)]
        for container in stale:
            name = container["Names"][0].lstrip("/")
            remove = partial(_remove_container, api, container["Id"], name)
            found.append(Leftover(f"container {name}", remove))
        # Keep the caches while any run is alive, since it may need any image or volume.
        if cache and len(stale) == len(containers):
            found += _docker_caches(api)
    return found


def _remove_container(api: docker.APIClient, container: str, name: str) -> None:
    with engine.failures_as(f"remove {name}"), contextlib.suppress(docker.errors.NotFound):
        api.remove_container(container, force=True, v=True)


def _remove_folder(folder: Path) -> None:
    remove_tree(folder)
    if folder.exists():
        raise BenchError(f"{folder}: could not be removed. Check who owns it.")


def _is_stale(container: dict[str, Any], ours: list[dict[str, Any]]) -> bool:
    host, _, pid = container["Labels"].get(engine.OWNER_LABEL, "").rpartition(" ")
    run_id = container["Labels"][engine.RUN_LABEL]
    run = [c for c in ours if c["Labels"][engine.RUN_LABEL] == run_id]
    # Containers stop when their run's process dies, so a running container means a live run.
    if any(sibling["State"] in ("running", "paused") for sibling in run):
        return False
    if host == socket.gethostname() and pid.isdecimal():
        return not _is_alive(int(pid))
    return time.time() - max(int(sibling["Created"]) for sibling in run) > _REMOTE_STALE_SEC


def _docker_caches(api: docker.APIClient) -> Iterator[Leftover]:
    def remove(api_call: Callable[[str], object], name: str) -> None:
        with engine.failures_as(f"remove {name}"):
            api_call(name)

    for volume in api.volumes(filters={"label": engine.CACHE_LABEL})["Volumes"] or []:
        name = volume["Name"]
        yield Leftover(f"volume {name}", partial(remove, api.remove_volume, name))
    for image in api.images("skill-lift"):
        for tag in image["RepoTags"] or ():
            if tag.removeprefix("localhost/").startswith("skill-lift:"):
                yield Leftover(f"image {tag}", partial(remove, api.remove_image, tag))


def _scratch_folders() -> Iterator[Leftover]:
    for folder in Path(tempfile.gettempdir()).glob(f"{SCRATCH_PREFIX}*"):
        pid = folder.name.removeprefix(SCRATCH_PREFIX).partition("-")[0]
        with contextlib.suppress(OSError):
            ours = folder.lstat().st_uid == os.geteuid() and not folder.is_symlink()
            if ours and pid.isdecimal() and not _is_alive(int(pid)):
                yield Leftover(str(folder), partial(_remove_folder, folder))


def _drafts(jobs_dir: Path) -> Iterator[Leftover]:
    for run in sorted({draft.parent for draft in jobs_dir.glob("skill-*/*/runs/*/.draft-*")}):
        paths = RunPaths(run)
        with contextlib.suppress(BenchError), paths.claimed():
            yield from (Leftover(str(d), partial(_remove_folder, d)) for d in paths.drafts())


def _is_alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True

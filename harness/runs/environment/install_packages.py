"""Install a list of packages inside a sandbox. The result is cached by the list's content."""

import asyncio
import json
import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.errors import SandboxError
from harness.gateway.net import tls
from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.serve.proxy import proxy_variables
from harness.gateway.serve.server import Gateway
from harness.redaction import without_passwords
from harness.runs.environment.registries import open_registries
from harness.sandboxes.base import PACKAGES, Image, Job, Limits, Output, Sandbox
from harness.suites.dependencies.declared import LISTS
from harness.utils.files import digest, files_under, tree_digest
from harness.utils.locations import shipped

_TIMEOUT_SEC = 1200
_MAX_LEFT_OUT = 5
_LIMITS = Limits(memory_mb=8192, processes=4096)
_SCRATCH = "/tmp/install"
_CULPRIT = re.compile(
    r"No matching (?:distribution|version) found for (@?[\w./-]+)"
    r"|Failed (?:building wheel for|to build) '?([\w.-]+)"
    r"|'(@?[\w./-]+)@[^']*' (?:is not in|could not be found)"
)
_OFFLINE = re.compile(r"ProxyError|Bad Gateway|Tunnel connection failed|Max retries|SSLError")
Files = dict[str, Path | bytes]


@dataclass(frozen=True)
class Installer:
    sandbox: Sandbox
    gateway: Gateway
    allow_hosts: Sequence[str]
    on_step: Callable[[str], None]

    async def add(self, image: Image, folder: Path) -> tuple[Image, list[str]]:
        """Install the packages that `folder` lists. Return the image, and the install errors."""
        problems: list[str] = []
        files: Files = dict(files_under(folder))
        kind = next(kind for kind, name in LISTS.items() if name in files)
        for _ in range(_MAX_LEFT_OUT):
            key = digest(f"{image.id} {folder.name} {tree_digest(files.items())}".encode())[:20]
            if known := await self.sandbox.installed(image, folder.name, key):
                return known, problems
            self.on_step(f"Installing the packages in {LISTS[kind]} (only this once)")
            made, printed, refused = await self._run(image, folder.name, key, kind, files)
            if made:
                return made, problems
            found = None if _OFFLINE.search(printed) else _CULPRIT.search(printed)
            culprit = next(filter(None, found.groups())) if found else None
            rest = _without(culprit, kind, files) if culprit else None
            what = f"{culprit}, in {LISTS[kind]}," if rest else LISTS[kind]
            problems.append(f"{what} could not be installed: {_cause(printed, refused)}")
            if not rest:
                break
            files |= {LISTS[kind]: rest}
        return image, problems

    async def _run(
        self, image: Image, name: str, key: str, kind: str, files: Files
    ) -> tuple[Image | None, str, list[str]]:
        """Return the new image if any, the output, and the hosts that the proxy refused."""
        folder, output = f"{PACKAGES}/{name}", Output()
        own = {f"{_SCRATCH}/install.sh": shipped("images") / "base" / "install.sh"}
        certificates, variables = tls.for_a_sandbox(f"{_SCRATCH}/ca.pem")
        job = Job(
            image,
            # The variables hold secrets, so they arrive on standard input and are never stored.
            ["/bin/sh", "-c", 'IFS= read -r line && eval "$line" </dev/null'],
            folder,
            stdin=None,
            files={f"{folder}/{n}": f for n, f in files.items()} | own | certificates,
            folders=[_SCRATCH],
            limits=_LIMITS,
        )
        async with open_registries() as registries:
            hosts = AllowedHosts(self.allow_hosts, registries=registries.hosts)
            with self.gateway.grant(None, hosts) as grant:
                lines = _read(files[LISTS[kind]]).splitlines() if kind == "python" else []
                variables |= registries.for_list(lines) | {"PIP_RETRIES": "2"}
                variables |= proxy_variables(self.gateway.port, grant.token, hosts)
                settings = shlex.join(f"{name}={value}" for name, value in variables.items())
                line = f"env {settings} sh {_SCRATCH}/install.sh && rm -rf {_SCRATCH}\n"
                try:
                    async with asyncio.timeout(_TIMEOUT_SEC):
                        made = await self.sandbox.install(job, line.encode(), name, key, output)
                except TimeoutError:
                    return None, f"it took over {_TIMEOUT_SEC // 60} minutes", []
                except SandboxError as error:
                    return None, str(error), []
                printed = bytes(output.stderr or output.stdout).decode("utf-8", "replace")
                return made, without_passwords(printed), list(grant.record.refused_hosts)


def _read(source: Path | bytes) -> str:
    return (source if isinstance(source, bytes) else source.read_bytes()).decode("utf-8", "replace")


def _without(culprit: str, kind: str, files: Files) -> bytes | None:
    """Return the package list minus `culprit`, or None if it is not listed or is the only one."""
    text = _read(files[LISTS[kind]])
    if kind == "npm":
        manifest = json.loads(text)
        listed = manifest["dependencies"].pop(culprit, None)
        return json.dumps(manifest).encode() if listed and manifest["dependencies"] else None
    name = re.sub(r"[-_.]+", "[-_.]+", re.sub(r"[^\w.-]", "", culprit))
    rest = re.sub(rf"(?im)^{name}(?![\w.-]).*\n?", "", text)
    return rest.encode() if rest != text and re.search(r"(?m)^[^-\s]", rest) else None


def _cause(printed: str, refused_hosts: list[str]) -> str:
    lines = [line.strip() for line in printed.splitlines() if line.strip()]
    errors = [
        line for line in lines if re.match(r"(?i)(?:npm )?err|E: ", line) and "log of" not in line
    ]
    errors += [f"error: it needs --allow-host {host}" for host in refused_hosts]
    parts = (errors or lines)[-3:]
    if offline := _OFFLINE.search(printed):
        parts.insert(0, f"the registry could not be reached ({offline[0]}).")
    return " ".join(parts)[-500:] or "it printed nothing"

"""Pass this machine's package registry settings to an installer in a sandbox."""

import contextlib
import netrc
import os
import re
import subprocess
import sys
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from aiohttp import web

from harness.gateway.net.http import serving
from harness.utils.threads import in_thread

_PLACES = ("index-url", "extra-index-url", "find-links")
_SWITCHES = ("no-index", "trusted-host", "pre")
_LOGIN = re.compile(r"(?<=://)[^/@\s]+@")


@dataclass
class Registries:
    env: dict[str, str] = field(default_factory=dict)
    """The installer's variables, including any logins from the user's settings."""
    hosts: list[str] = field(default_factory=list)

    def for_list(self, lines: Iterable[str]) -> dict[str, str]:
        """Return the installer's environment variables for a package list with these lines."""
        # Build scripts could read registry passwords, so only pip gets them, and only for wheels.
        public = {name: _LOGIN.sub("", value) for name, value in self.env.items()}
        if public == self.env or not (lines := list(lines)) or not all(map(_is_plain, lines)):
            return public
        with_logins = {name: value for name, value in self.env.items() if name.startswith("PIP_")}
        return public | with_logins | {"PIP_ONLY_BINARY": ":all:"}


@contextlib.asynccontextmanager
async def open_registries() -> AsyncIterator[Registries]:
    """Yield the registry settings. Local wheel folders are served on loopback for the sandbox."""
    settings, app, found = await in_thread(_pip_settings), web.Application(), Registries()
    folders: dict[str, str] = {}
    for place in (place for name in _PLACES for place in settings.get(name, "").split()):
        path = url2pathname(urlsplit(place).path) if place.startswith("file:") else place
        if place not in folders and os.path.isdir(path := os.path.expanduser(path)):
            folders[place] = f"/{len(folders)}"
            app.router.add_static(folders[place], path, show_index=True)
    async with serving(app) as port:

        def address(place: str) -> str:
            url = f"http://127.0.0.1:{port}{folders[place]}/" if place in folders else place
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname:
                return ""
            found.hosts.append(parts.netloc.rpartition("@")[2])
            return _with_netrc(url, parts.hostname)

        for name in _PLACES:
            settings[name] = " ".join(filter(None, map(address, settings.get(name, "").split())))
        found.env = {
            f"PIP_{name.upper().replace('-', '_')}": settings[name]
            for name in (*_PLACES, *_SWITCHES)
            if settings.get(name)
        }
        if registry := address(_npm_registry(os.environ)):
            found.env["npm_config_registry"] = registry
        yield found


def _pip_settings() -> dict[str, str]:
    command = [sys.executable, "-P", "-m", "pip", "config", "list"]
    output = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).stdout
    text = output.decode(errors="replace")
    rows = re.findall(r"(?m)^(global|install|:env:)\.([\w-]+)='(.*)'\s*$", text)
    rows.sort(key=lambda row: ("global", "install", ":env:").index(row[0]))
    return {name: value.replace("\\n", " ") for _, name, value in rows}


def _npm_registry(env: Mapping[str, str]) -> str:
    named = next((v for k, v in env.items() if k.lower() == "npm_config_registry"), "")
    with contextlib.suppress(OSError, ValueError):
        npmrc = (Path.home() / ".npmrc").read_text("utf-8")
        found = re.search(r"(?m)^\s*registry\s*=\s*(\S+)", npmrc)
        return named or (found[1] if found else "")
    return named


def _with_netrc(url: str, host: str) -> str:
    with contextlib.suppress(OSError, netrc.NetrcParseError):
        if not _LOGIN.search(url) and (login := netrc.netrc().hosts.get(host)):
            user, password = (quote(part or "", safe="") for part in login[::2])
            return url.replace("://", f"://{user}:{password}@", 1)
    return url


def _is_plain(line: str) -> bool:
    """Return whether a requirement is only a name and versions, with no URL, path or variable."""
    named = re.sub(r"--hash[= ]\S+", "", line.partition(";")[0]).strip()
    archive = named.endswith((".gz", ".zip", ".bz2", ".xz", ".tar", ".tgz"))
    return "$" not in line and not archive and bool(re.fullmatch(r"\w[\w.,\[\]<>=!~* +-]*", named))

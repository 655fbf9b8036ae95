"""Tells an installer in a sandbox where this machine gets its packages."""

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
    """With the logins that the user's settings hold."""
    hosts: list[str] = field(default_factory=list)

    def for_list(self, lines: Iterable[str]) -> dict[str, str]:
        """A login is given only where no stranger's code will run: to pip, for named wheels."""
        public = {name: _LOGIN.sub("", value) for name, value in self.env.items()}
        if public == self.env or not (lines := list(lines)) or not all(map(_is_plain, lines)):
            return public
        return (
            public
            | {n: v for n, v in self.env.items() if n[:4] == "PIP_"}
            | {"PIP_ONLY_BINARY": ":all:"}
        )


@contextlib.asynccontextmanager
async def open_registries() -> AsyncIterator[Registries]:
    """Folders of wheels are served on loopback, since a sandbox sees none of the host's."""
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
    said = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).stdout
    rows = re.findall(
        r"(?m)^(global|install|:env:)\.([\w-]+)='(.*)'\s*$", said.decode(errors="replace")
    )
    rows.sort(key=lambda row: ("global", "install", ":env:").index(row[0]))
    return {name: value.replace("\\n", " ") for _, name, value in rows}


def _npm_registry(env: Mapping[str, str]) -> str:
    named = next((v for k, v in env.items() if k.lower() == "npm_config_registry"), "")
    with contextlib.suppress(OSError, ValueError):
        found = re.search(
            r"(?m)^\s*registry\s*=\s*(\S+)", (Path.home() / ".npmrc").read_text("utf-8")
        )
        return named or (found[1] if found else "")
    return named


def _with_netrc(url: str, host: str) -> str:
    with contextlib.suppress(OSError, netrc.NetrcParseError):
        if not _LOGIN.search(url) and (login := netrc.netrc().hosts.get(host)):
            user, password = (quote(part or "", safe="") for part in login[::2])
            return url.replace("://", f"://{user}:{password}@", 1)
    return url


def _is_plain(line: str) -> bool:
    """A package's name and versions. pip would build a URL or a folder, and fill in `${NAME}`."""
    named = re.sub(r"--hash[= ]\S+", "", line.partition(";")[0]).strip()
    archive = named.endswith((".gz", ".zip", ".bz2", ".xz", ".tar", ".tgz"))
    return "$" not in line and not archive and bool(re.fullmatch(r"\w[\w.,\[\]<>=!~* +-]*", named))

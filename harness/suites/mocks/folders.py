"""Reads `mocks/`, which has `commands.yaml` and, as in Claude Code, a folder per MCP server."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from harness.diagnostics import Diagnostics, InputError
from harness.suites.mocks.commands import read_commands
from harness.suites.model.mocks import Mocks, ServerMock, ToolMock
from harness.suites.model.package import Package
from harness.suites.parse.fields import Entry, FilledText, Flag, Several, Words, parse
from harness.suites.parse.js_regex import from_javascript
from harness.suites.parse.load_file import parse_yaml, read_json, read_text, read_yaml
from harness.suites.parse.safe_walk import listing, within_project
from harness.suites.skills.read import SUITE_FOLDERS, split_front_matter
from harness.utils.files import files_under
from harness.utils.formatting import some

FOLDER = "mocks"
_COMMANDS = ("commands.yaml", "commands.yml", "commands.json")
_NAME = re.compile(r"[A-Za-z\d][\w-]*", re.ASCII)
_STUB = "TODO: replace with the canned result"
_MAX_BYTES = 32 * 2**20


class _Front(Entry):
    type: Literal["fixed", "agent"] = "fixed"
    error: Flag = False
    expect: dict[str, Any] = Field(default_factory=dict)
    abort_when: Several[FilledText] = Field(default_factory=list)
    tools: Words = Field(default_factory=list)


def folders_above(folder: Path, top: Path) -> list[Path]:
    """Return the `mocks/` folders from `top` down to `folder`, with the nearest last."""
    ups = (up for up in (folder, *folder.parents) if up.is_relative_to(top))
    return [up / FOLDER for up in ups if (up / FOLDER).is_dir()][::-1]


def shared_folders(folder: Path, skill: Path, project: Path) -> list[Path]:
    """Return the skill's `mocks/` folders, followed by those above the suite's `folder`."""
    top = next((up for up in (folder, *folder.parents[:2]) if up.name in SUITE_FOLDERS), folder)
    own = [skill / name / FOLDER for name in SUITE_FOLDERS if skill.is_relative_to(project)]
    above = folders_above(folder, top) if top != skill else []
    return [*(path for path in own if path.is_dir() and path not in above), *above]


def plugin_prefix(package: Package | None) -> dict[str, str]:
    """Map each MCP server of a plugin to its name in Claude Code, `plugin_PLUGIN_SERVER`."""
    if not (package and package.kind == "plugin"):
        return {}
    plain = (re.sub(r"[^\w-]", "_", name, flags=re.ASCII) for name in package.mcp_servers)
    plugin = re.sub(r"[^\w-]", "_", package.name, flags=re.ASCII)
    return {name: f"plugin_{plugin}_{name}" for name in plain}


@dataclass(frozen=True)
class MockReader:
    project: Path
    package: Package | None
    sources: list[Path]
    """Every file that is read is added to this list, so that it is hidden from the agent."""
    diagnostics: Diagnostics
    fixtures: str = ""
    """The case's input paths as one text. A path in `mocks/` that appears here is not a mock."""

    def read(self, folders: Sequence[Path]) -> Mocks:
        """Merge the folders. A later folder's files win, and its command rules are tried first."""
        mocks, names = Mocks(), plugin_prefix(self.package)
        layers: dict[str, dict[str, Path]] = {}
        for folder in folders:
            for entry in listing(within_project(folder, self.project)):
                if f"{FOLDER}/{entry.name}" in self.fixtures:
                    continue
                here = self.diagnostics.at(entry)
                if entry.name in _COMMANDS:
                    written = read_yaml(self._used(entry), self.diagnostics) or {}
                    own = read_commands(written, folder, self.sources, here)
                    mocks.commands |= {n: r + mocks.commands.get(n, []) for n, r in own.items()}
                elif entry.name == ".replay":
                    here.warn("mock-recordings", "recordings are ignored. A model answers instead.")
                elif entry.is_dir() and entry.name[0] != ".":
                    inside = files_under(within_project(entry, self.project))
                    layers.setdefault(names.get(entry.name, entry.name), {}).update(inside)
        for name, files in layers.items():
            if tools := dict(self._tools(files)):
                if not _NAME.fullmatch(name) or "__" in name:
                    message = "a server's name may have only letters, digits, - and single _."
                    raise InputError(folders[-1] / name, message)
                mocks.servers[name] = self._server(tools, files)
            elif name == "bin" and files:
                self.diagnostics.at(next(iter(files.values())).parent).warn(
                    "mock-scripts",
                    f"scripts are not run as mocks, so nothing mocks {some(sorted(files), 3)}. "
                    "Give the answers in commands.yaml.",
                )
        return mocks

    def _used(self, path: Path) -> Path:
        within_project(path, self.project)
        if path not in self.sources:
            self.sources.append(path)
        return path

    def _tools(self, files: dict[str, Path]) -> Iterator[tuple[str, ToolMock]]:
        """Yield each tool's mock. `_server.md` comes first, so a tool's own file overrides it."""
        for name in sorted(files, key=lambda name: (name != "_server.md", name)):
            stem, path = name[:-3], files[name]
            is_markdown = "/" not in name and name.endswith(".md")
            if not is_markdown or name.startswith(".") or stem.lower() == "readme":
                continue
            front, mock = self._tool(self._used(path))
            if (stem == "_server") != bool(front.tools) or (front.tools and not mock.played):
                raise InputError(
                    path, "only `_server.md` has `tools`, and it needs `type: agent` too."
                )
            for tool in front.tools or [stem]:
                if not _NAME.fullmatch(tool):
                    raise InputError(path, "a tool's name may have only letters, digits, - and _.")
                yield tool, mock

    def _tool(self, path: Path) -> tuple[_Front, ToolMock]:
        text = read_text(path, self.diagnostics)
        written, body, line = split_front_matter(text)
        front = parse(_Front, parse_yaml(written, path, line) or {}, self.diagnostics.at(path))
        played, body = front.type == "agent", re.sub(r"\A(?:[ \t]*\n)+", "", body).rstrip()
        if front.abort_when and not played:
            raise InputError(path, "`abort_when` needs `type: agent`. Use `expect`.")
        if front.error and played:
            raise InputError(path, "`error` is for `type: fixed`.")
        if played and not body:
            raise InputError(path, "a mock of `type: agent` needs instructions as its body.")
        if body.startswith(_STUB):
            raise InputError(path, "it still holds the placeholder. Write the tool's result.")
        return front, ToolMock(
            body=body,
            played=played,
            error=front.error,
            expect={key: _expected(value, key, path) for key, value in front.expect.items()},
            abort_when="\n".join(front.abort_when) or None,
        )

    def _server(self, tools: dict[str, ToolMock], files: dict[str, Path]) -> ServerMock:
        server = ServerMock(tools=tools)
        if path := files.get("_tools.json"):
            saved = read_json(self._used(path), self.diagnostics)
            try:
                server.listed = {str(t["name"]): t for t in saved.get("result", saved)["tools"]}
            except (LookupError, TypeError, AttributeError) as error:
                message = 'must be a saved tools/list reply: {"tools": [{"name": ...}]}.'
                raise InputError(path, message) from error
        named = {n for t in tools.values() for n in re.findall(r"\{\{\s*file:\s*([^{}]*)", t.body)}
        starts = tuple(name.strip().removeprefix("./") for name in named)
        used = {name: path for name, path in files.items() if name.startswith(starts)}
        if sum(path.stat().st_size for path in used.values()) > _MAX_BYTES:
            raise InputError(
                max(used.values()), f"a server's fixtures are over {_MAX_BYTES >> 20} MiB."
            )
        server.fixtures = {n: read_text(self._used(p), self.diagnostics) for n, p in used.items()}
        return server


def _expected(value: Any, key: str, path: Path) -> Any:
    if isinstance(value, dict) or any(isinstance(v, dict | list) for v in _members(value)):
        raise InputError(
            path,
            f"`expect.{key}` must be a type, a /pattern/, a value or a list of values. "
            "Name an inner field with a dotted path.",
        )
    if not (isinstance(value, str) and (found := re.fullmatch(r"(?s)/(.+)/([ims]*)", value))):
        return value
    try:
        translated = from_javascript(found[1], found[2])
    except ValueError as error:
        raise InputError(path, f"the pattern of `expect.{key}` cannot be used: {error}.") from error
    return {"regex": translated[0], "flags": translated[1], "written": value}


def _members(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []

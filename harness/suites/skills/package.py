"""Reads the parts of a package (`package.agent.json`) or a Claude Code plugin."""

import math
import posixpath
import re
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import Field

from harness.diagnostics import Diagnostics, InputError
from harness.suites.model.package import EVENTS, Package, SubAgent
from harness.suites.model.suite import Skill
from harness.suites.parse.fields import (
    Entry,
    FilledText,
    Seconds,
    Text,
    Variables,
    parse,
    slug,
    suggest,
    valid_name,
)
from harness.suites.parse.load_file import read_json, read_text, read_yaml
from harness.suites.parse.safe_walk import project_root
from harness.suites.parse.values import listed
from harness.suites.skills.read import (
    PACKAGE_FILE,
    PLUGIN_FILE,
    front_matter,
    read_skill,
    visible_files,
)


class _Manifest(Entry):
    name: FilledText
    version: Text | None = None
    description: Text = ""


class _Hook(Entry):
    type: Literal["command", "prompt"] = "command"
    command: FilledText | None = None
    prompt: FilledText | None = None
    timeout: Seconds | None = None


class _HookGroup(Entry):
    matcher: Text = ""
    hooks: list[Any]


class _Server(Entry):
    command: FilledText | None = None
    args: list[Text] | None = None
    env: Variables | None = None
    cwd: FilledText | None = None
    url: FilledText | None = None
    headers: dict[str, Text] | None = None


class _AgentFile(Entry):
    name: FilledText
    description: FilledText
    system_prompt: FilledText
    skills: list[Text] = Field(default_factory=list)
    commands: list[Any] = Field(default_factory=list)
    tools: list[Text] | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    version: Text | None = None


def read_package(
    root: Path, diagnostics: Diagnostics, hidden: Collection[Path] = (), project: Path | None = None
) -> tuple[Skill, Package]:
    """Return the whole package as one installable skill, and a description of its parts."""
    plugin = not (root / PACKAGE_FILE).is_file()
    path = root / (PLUGIN_FILE if plugin else PACKAGE_FILE)
    raw = read_json(path, diagnostics)
    manifest = parse(_Manifest, raw, Diagnostics().at(path))
    if not plugin and not manifest.version:
        raise InputError(path, "`version` is required.")
    name = valid_name(manifest.name.lstrip("@").replace("/", "--"), path)

    project = project or project_root(root)
    parts = _Parts(root, visible_files(root, project, hidden, diagnostics), diagnostics)
    package = Package(
        kind="plugin" if plugin else "package",
        name=manifest.name,
        version=manifest.version,
        skills=parts.skills(["skills", *(_paths(raw.get("skills")) if plugin else [])]),
        hooks=parts.hooks(raw.get("hooks") if plugin else None, strict=not plugin),
        agents=list(parts.agents()),
        commands={PurePosixPath(n).stem: parts.text(n) for n in parts.named(r"commands/.+\.md")},
        rules={
            n.split("/")[1].removesuffix(".md"): parts.body(n)
            for n in parts.named(r"rules/[^/]+(/RULE)?\.md")
        },
        mcp_servers=parts.servers(raw.get("mcpServers") if plugin else None),
    )
    # Claude Code does not give a plugin's AGENTS.md to the model.
    if not plugin and "AGENTS.md" in parts.files:
        package.rules = {"AGENTS": parts.text("AGENTS.md")} | package.rules
    aliases = {name, *package.skills, *(f"{name}:{skill}" for skill in package.skills)}
    files: dict[str, Path | bytes] = dict(parts.files)
    return Skill(root, name, frozenset(aliases), manifest.description, files, project), package


def read_collection(
    root: Path,
    skills: Collection[Path],
    diagnostics: Diagnostics,
    hidden: Collection[Path],
    project: Path,
) -> tuple[Skill, Package]:
    """Read skills that share one suite but have no manifest, as a package of all of them."""
    top = root.resolve()
    files: dict[str, Path | bytes] = {}
    folders: dict[str, str] = {}
    for path in sorted(skills, key=lambda path: ("/." in path.as_posix(), path)):
        skill = read_skill(path, diagnostics, hidden=hidden, project=project)
        if skill.name not in folders:
            folders[skill.name] = place = path.relative_to(top).as_posix()
            files |= {f"{place}/{name}": source for name, source in skill.files.items()}
    name = slug(top.name) or "skills"
    package = Package(kind="collection", name=name, skills=folders)
    return Skill(root, name, frozenset({name, *folders}), "", files, project), package


def _paths(value: Any) -> list[str]:
    return [posixpath.normpath(path) for path in listed(value) if isinstance(path, str)]


class _Parts:
    """A reader for a package's parts. It reads only files that an agent is allowed to see."""

    def __init__(self, root: Path, files: dict[str, Path], diagnostics: Diagnostics) -> None:
        self.root, self.files, self.diagnostics = root, files, diagnostics

    def named(self, pattern: str) -> list[str]:
        return [name for name in self.files if re.fullmatch(pattern, name)]

    def text(self, name: str) -> str:
        return read_text(self.files[name], self.diagnostics)

    def body(self, name: str) -> str:
        front = r"(?s)\A\s*---[ \t]*\n.*?\n---[ \t]*\n"
        return re.sub(front, "", self.text(name)).strip()

    def skills(self, folders: list[str]) -> dict[str, str]:
        found = {}
        for folder in folders:
            prefix = "" if folder == "." else f"{re.escape(folder)}/"
            for name in self.named(rf"{prefix}([^/]+/)?SKILL\.md"):
                home = posixpath.dirname(name)
                found[posixpath.basename(home) or self.root.resolve().name] = home or "."
        return found

    def _documents(self, usual: list[str], declared: Any) -> Iterator[tuple[Path, dict[str, Any]]]:
        """Yield the JSON in the `usual` files, then what the manifest names or holds inline."""
        for name in dict.fromkeys([*usual, *_paths(declared)]):
            if name in self.files:
                data = read_json(self.files[name], self.diagnostics)
                if not isinstance(data, dict):
                    raise InputError(self.root / name, "must hold an object.")
                yield self.root / name, data
            elif name not in usual:
                raise InputError(self.root / PLUGIN_FILE, f"names {name}, which does not exist.")
        if isinstance(declared, dict):
            yield self.root / PLUGIN_FILE, declared

    def hooks(self, declared: Any, *, strict: bool) -> dict[str, list[dict[str, Any]]]:
        """Return the hooks by event. Unknown events, which plugins may use, fail if `strict`."""
        found: dict[str, list[dict[str, Any]]] = {}
        for place, data in self._documents(["hooks/hooks.json"], declared):
            events = data.get("hooks", data)
            valid = isinstance(events, dict) and all(isinstance(v, list) for v in events.values())
            if not valid:
                raise InputError(place, "`hooks` must map each event to a list.")
            for event, groups in events.items():
                if strict and event not in EVENTS and event not in EVENTS.values():
                    raise InputError(place, f"unknown event {event!r}.{suggest(event, EVENTS)}")
                here = (self.diagnostics if strict else Diagnostics()).at(place, part=event)
                parsed = found.setdefault(EVENTS.get(event, str(event)), [])
                for raw in groups:
                    group = parse(_HookGroup, raw, here)
                    hooks = [self._hook(hook, here, strict) for hook in group.hooks]
                    parsed.append({"matcher": group.matcher, "hooks": hooks})
        return found

    def _hook(self, raw: Any, diagnostics: Diagnostics, strict: bool) -> dict[str, Any]:
        kind = raw.get("type") if isinstance(raw, dict) else None
        if not strict and kind not in (None, "command", "prompt"):
            return {**raw, "type": str(kind)}
        hook = parse(_Hook, raw, diagnostics)
        if not getattr(hook, hook.type):
            raise diagnostics.error(f"a hook of type {hook.type} needs `{hook.type}`.")
        fields = hook.model_dump(exclude_none=True, include=set(_Hook.model_fields))
        if hook.timeout:
            # Codex needs a whole number, and drops a hook that has a value it cannot read.
            fields["timeout"] = math.ceil(hook.timeout)
        return fields

    def agents(self) -> Iterator[SubAgent]:
        for name in self.named(r"agents/[^/]+/agent\.ya?ml"):
            place = self.root / name
            here = self.diagnostics.at(place)
            agent = parse(_AgentFile, read_yaml(self.files[name], self.diagnostics), here)
            prompt = posixpath.normpath(f"{posixpath.dirname(name)}/{agent.system_prompt}")
            prompt = prompt if prompt in self.files else posixpath.normpath(agent.system_prompt)
            if prompt not in self.files:
                raise InputError(place, "`system_prompt` names no file in the package.")
            if unused := [key for key in ("commands", "parameters") if getattr(agent, key)]:
                keys = "` or `".join(unused)
                here.warn("unsupported-setting", f"no agent has a setting for `{keys}`.")
            yield SubAgent(
                name=valid_name(agent.name, place),
                description=agent.description,
                prompt=self.text(prompt),
                tools=agent.tools,
                skills=agent.skills,
            )
        for name in self.named(r"agents/[^/]+\.md"):
            place = self.root / name
            front = front_matter(self.text(name), place, self.diagnostics)
            called = valid_name(str(front.get("name") or place.stem), place)
            description = str(front.get("description") or called)
            yield SubAgent(name=called, description=description, prompt=self.body(name))

    def servers(self, declared: Any) -> dict[str, dict[str, Any]]:
        found = {}
        for place, data in self._documents(["mcp/servers.json", ".mcp.json"], declared):
            servers = data.get("mcpServers", data.get("servers", data))
            if not isinstance(servers, dict):
                raise InputError(place, "`servers` must map each server's name to an object.")
            for name, raw in servers.items():
                if name == "version":
                    continue
                if not isinstance(raw, dict) or not (raw.get("command") or raw.get("url")):
                    raise InputError(
                        place, f"{name!r} must be an object with a `command` or a `url`."
                    )
                server = parse(_Server, raw, Diagnostics().at(place, part=name))
                found[name] = server.model_dump(exclude_none=True)
        return found

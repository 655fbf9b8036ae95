"""Find built-in and third-party agents by name, and install their programs into the cache."""

import copy
import re
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from harness.agents import node_runtime
from harness.agents.base import Agent
from harness.agents.claude_code.agent import ClaudeCode
from harness.agents.codex.agent import Codex
from harness.agents.copilot.agent import Copilot
from harness.agents.gemini.agent import Gemini
from harness.agents.opencode.agent import OpenCode
from harness.agents.pi.agent import Pi
from harness.errors import BenchError
from harness.gateway.providers.resolve import WIRES
from harness.sandboxes.base import Platform, Tool
from harness.suites.parse.fields import suggest
from harness.utils import npm

AGENTS: tuple[Agent, ...] = (ClaudeCode(), Codex(), Gemini(), OpenCode(), Pi(), Copilot())
# Only these names are reserved. A third-party agent may predate the others, so it keeps its name.
_RESERVED = AGENTS[:3]
ENTRY_POINTS = "skill_lift.agents"
# Only exact versions are allowed, because npm would also accept a tag, range, URL or file name.
_VERSION = re.compile(r"\d{1,9}\.\d{1,9}\.\d{1,9}(-(?!.*\.(tgz|tar))[a-z\d][a-z\d.-]{0,60})?", re.A)
# An agent's name becomes the name of a results folder.
_NAME = re.compile(r"[a-z\d][a-z\d_-]{0,40}", re.A)


def find_agent(name: str) -> Agent:
    """Return the agent for `NAME`, or a copy with another version and name for `NAME@VERSION`."""
    name, at, version = name.partition("@")
    agent = _find(name)
    if not at:
        return agent
    if not _VERSION.fullmatch(version):
        raise BenchError(
            f"{version!r} is not an exact version of {agent.name}. "
            f"Give the full version, such as {agent.name}@{agent.version}."
        )
    other = copy.copy(agent)
    other.name, other.version = f"{agent.name}@{version}", version
    return other


def added_agents() -> dict[str, EntryPoint]:
    """Return third-party agents' entry points, without loading them. Reserved names are skipped."""
    taken = {name for agent in _RESERVED for name in (agent.name, *agent.aliases)}
    return {e.name: e for e in entry_points(group=ENTRY_POINTS) if e.name not in taken}


def _find(name: str) -> Agent:
    built_in = next((a for a in AGENTS if name in (a.name, *a.aliases)), None)
    added = {} if built_in in _RESERVED else added_agents()
    if name in added:
        return _load(added[name])
    if built_in:
        return built_in
    names = agent_names()
    choice = f"Choose {', '.join(names[:-1])} or {names[-1]}."
    if name == "oracle":
        raise BenchError(f"Skill tasks have no solution for `oracle`. {choice}")
    raise BenchError(f"Unknown agent {name!r}. {choice}{suggest(name, names)}")


def agent_names() -> list[str]:
    return list(dict.fromkeys([*(agent.name for agent in AGENTS), *sorted(added_agents())]))


def _load(entry: EntryPoint) -> Agent:
    try:
        agent = entry.load()()
        if not isinstance(agent, Agent):
            raise TypeError("it is not a subclass of harness.agents.plugin.Agent")
        if not _NAME.fullmatch(entry.name):
            raise ValueError("its name may contain only lower-case letters, digits, - and _")
        for field in ("version", "provider", "default_model", "skills_dir"):
            if not isinstance(getattr(agent, field, None), str):
                raise TypeError(f"it does not set `{field}`")
        if agent.provider not in WIRES:
            raise ValueError(f"`provider` must be one of {', '.join(WIRES)}")
    except (Exception, SystemExit) as error:  # Third-party code may fail in any way.
        owner = entry.dist.name if entry.dist else entry.module
        raise BenchError(
            f"The agent {entry.name} ({entry.value}) cannot be loaded: "
            f"{type(error).__name__}: {error}. Fix or uninstall {owner}."
        ) from error
    agent.name = entry.name
    return agent


def _folder(agent: Agent, platform: Platform) -> Path:
    spec, libc = agent.package(platform), "-musl" if platform.musl else ""
    if agent.script:
        return npm.cached_folder(f"{spec}-node-{node_runtime.VERSION}-{platform.arch}{libc}")
    needs_no_additions = type(agent).complete is Agent.complete
    return npm.cached_folder(spec if needs_no_additions else f"{spec}-complete")


def is_installed(agent: Agent, platform: Platform) -> bool:
    return _folder(agent, platform).is_dir()


def install(agent: Agent, platform: Platform) -> Tool:
    spec, folder = agent.package(platform), _folder(agent, platform)

    def compose(scratch: Path) -> Path:
        root = scratch / "composed"
        if agent.script:
            node_runtime.compose(spec, agent.script, platform, root)
        else:
            npm.copy_to(spec, root)
        agent.complete(root, platform)
        return root

    as_published = folder == npm.cached_folder(spec)
    return Tool(folder.name, npm.fetch(spec) if as_published else npm.made_once(folder, compose))

"""The agents by name and version, and their cached programs."""

import copy
import re
from importlib.metadata import EntryPoint, entry_points

from harness import npm
from harness.agents import node
from harness.agents.base import Agent
from harness.agents.claude_code import ClaudeCode
from harness.agents.codex import Codex
from harness.agents.gemini import Gemini
from harness.errors import BenchError
from harness.gateway.pairing import WIRES
from harness.sandboxes.base import Platform, Tool
from harness.suites.fields import suggest

AGENTS: tuple[Agent, ...] = (ClaudeCode(), Codex(), Gemini())
ENTRY_POINTS = "skill_lift.agents"
# In a version's place npm would also take a tag, a range, an address or a file's name.
_VERSION = re.compile(r"\d{1,9}\.\d{1,9}\.\d{1,9}(-(?!.*\.(tgz|tar))[a-z\d][a-z\d.-]{0,60})?", re.A)
# It names a folder of results.
_NAME = re.compile(r"[a-z\d][a-z\d_-]{0,40}", re.A)


def find_agent(name: str) -> Agent:
    """`NAME@VERSION` is an agent of its own, with that name."""
    name, at, version = name.partition("@")
    agent = next((a for a in AGENTS if name in (a.name, *a.aliases)), None) or _added(name)
    if not at:
        return agent
    if not _VERSION.fullmatch(version):
        raise BenchError(
            f"{version!r} is not an exact version of {agent.name}. "
            f"Write one in full, such as {agent.name}@{agent.version}."
        )
    other = copy.copy(agent)
    other.name, other.version = f"{agent.name}@{version}", version
    return other


def added_agents() -> dict[str, EntryPoint]:
    """What other distributions offer. None is loaded, and none can take a built-in name."""
    taken = {name for agent in AGENTS for name in (agent.name, *agent.aliases)}
    return {e.name: e for e in entry_points(group=ENTRY_POINTS) if e.name not in taken}


def _added(name: str) -> Agent:
    added = added_agents()
    if name in added:
        return _load(added[name])
    names = [*(agent.name for agent in AGENTS), *sorted(added)]
    choice = f"Choose {', '.join(names[:-1])} or {names[-1]}."
    if name == "oracle":
        raise BenchError(f"Skill tasks have no solution for `oracle`. {choice}")
    raise BenchError(f"Unknown agent {name!r}. {choice}{suggest(name, names)}")


def _load(entry: EntryPoint) -> Agent:
    try:
        agent = entry.load()()
        if not isinstance(agent, Agent):
            raise TypeError("it is no subclass of harness.agents.plugin.Agent")
        if not _NAME.fullmatch(entry.name):
            raise ValueError("a name has lower-case letters, digits, - and _ only")
        for field in ("version", "provider", "default_model", "skills_dir"):
            if not isinstance(getattr(agent, field, None), str):
                raise TypeError(f"it does not set `{field}`")
        if agent.provider not in WIRES:
            raise ValueError(f"`provider` must be one of {', '.join(WIRES)}")
    except (Exception, SystemExit) as error:  # Another's code may fail in any way.
        owner = entry.dist.name if entry.dist else entry.module
        raise BenchError(
            f"The agent {entry.name} ({entry.value}) cannot be loaded: "
            f"{type(error).__name__}: {error}. Fix or uninstall {owner}."
        ) from error
    agent.name = entry.name
    return agent


def is_installed(agent: Agent, platform: Platform) -> bool:
    spec = agent.package(platform)
    return (
        node.cached_folder(spec, platform) if agent.script else npm.cached_folder(spec)
    ).is_dir()


def install(agent: Agent, platform: Platform) -> Tool:
    spec = agent.package(platform)
    folder = node.fetch(spec, agent.script, platform) if agent.script else npm.fetch(spec)
    return Tool(folder.name, folder)

"""Reads a task directory. A trial knows its case through this alone."""

import contextlib
import json
import posixpath
import re
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from harness.agents.base import InstalledSkill
from harness.errors import BenchError
from harness.sandboxes.base import PACKAGES, Limits, Recipe
from harness.suites.model.conversation import Conversation
from harness.suites.model.mocks import Mocks
from harness.suites.model.package import Package
from harness.suites.model.suite import AgentSettings
from harness.suites.parse.load_file import read_json, read_text
from harness.suites.parse.values import mapping
from harness.suites.skills.read import front_matter, is_only_by_user
from harness.tasks.layout import (
    DEPENDENCIES,
    FIXTURES,
    LINKED,
    PARTS,
    PER_TRIAL_LINE,
    PROJECT,
    REQUIREMENTS,
    SETUP,
    SKILLS,
    STAND_INS,
)
from harness.utils.files import files_under, tree_digest


@dataclass(frozen=True)
class Task:
    folder: Path
    case: str
    instruction: str
    recipe: Recipe
    workdir: str
    env: dict[str, str]
    limits: Limits
    timeout_sec: float
    verifier_timeout_sec: float
    needs_judge: bool
    agent: AgentSettings
    setup: Path | None
    writable_paths: list[str] | None
    """Absolute. With None, the whole workspace can be written."""
    skills: dict[str, str]
    """Each skill's folder in the sandbox, by name."""
    skill_files: dict[str, Path]
    """By path in the sandbox."""
    aliases: frozenset[str]
    """The names of the skill under test. Empty if this arm lacks it."""
    root: str | None
    """Its folder in the sandbox."""
    package: Package | None
    stop_on_skill: bool
    places: list[str]
    """What the case names outside the workspace."""
    dependencies: list[Path]
    """Folders that each list packages, in the order in which they are installed."""
    needs_node: bool
    needs_uv: bool
    links: dict[str, str]
    linked: list[str]
    """What the skill links to, by path from its folder."""
    invoke: str | None
    """The skill that the prompt calls."""
    conversation: Conversation
    mocks: Mocks

    @property
    def plays_parts(self) -> bool:
        return bool(self.conversation.user) or self.mocks.needs_model

    @cached_property
    def fixtures(self) -> dict[str, Path]:
        """By path in the workspace."""
        return dict(files_under(self.folder / "environment" / FIXTURES))

    @property
    def tests(self) -> Path:
        return self.folder / "tests"

    def grading(self) -> dict[str, Any]:
        return dict(json.loads((self.tests / "case.json").read_bytes()))

    @property
    def skill_folders(self) -> list[str]:
        """What a sandbox must make for `skill_files`."""
        mounts = [
            name.partition(f"/{PROJECT}")[0]
            for name in self.links.values()
            if f"/{PROJECT}" in name
        ]
        return [*mounts[:1], *filter(None, [self.root]), *self.skills.values()]

    def workspace(self) -> dict[str, Path]:
        return {f"{self.workdir}/{name}": path for name, path in self.fixtures.items()}

    def front_matter(self, skill: str) -> dict[str, Any]:
        path = self.skill_files.get(f"{self.skills.get(skill)}/SKILL.md")
        return front_matter(read_text(path, []), path, []) if path else {}

    def installed(self, skill: str) -> InstalledSkill:
        folder = PurePosixPath(self.skills[skill])
        places = (
            f"{up}/.{a}-plugin/plugin.json"
            for up in (folder, *folder.parents)
            for a in ("codex", "claude")
        )
        plugin = None
        if manifest := next(filter(None, map(self.skill_files.get, places)), None):
            with contextlib.suppress(BenchError):
                plugin = mapping(read_json(manifest, [])).get("name")
        as_plugin = bool(self.package and self.package.kind == "plugin")
        return InstalledSkill(skill, self.front_matter(skill), plugin and str(plugin), as_plugin)

    def skills_due(self) -> set[str]:
        """Those that an agent must list at its start.

        One with `paths` waits for such a file, and one for the user alone may never be listed.
        """
        waiting = {name for name in self.skills if "paths" in self.front_matter(name)}
        return {name for name in self.skills.keys() - waiting if not self.is_only_by_user(name)}

    def is_only_by_user(self, skill: str) -> bool:
        for_codex = self.skill_files.get(f"{self.skills.get(skill)}/agents/openai.yaml")
        return is_only_by_user(self.front_matter(skill), for_codex)

    @cached_property
    def inputs_digest(self) -> str:
        """Of all that the agent is given."""
        files = [
            (name, path) for name, path in files_under(self.folder) if not name.startswith("tests/")
        ]
        config = _read_config(self.folder)
        del config["verifier"]
        return tree_digest(
            [*(f for f in files if f[0] != "task.toml"), ("", repr(config).encode())]
        )


def _read_config(folder: Path) -> dict[str, Any]:
    return tomllib.loads((folder / "task.toml").read_text(encoding="utf-8"))


def read_task(folder: Path) -> Task:
    config = _read_config(folder)
    settings, metadata = config["environment"], config["metadata"]
    environment, workdir, mount = (
        folder / "environment",
        settings["workdir"],
        settings.get("skills_dir"),
    )
    skills = {path.name: f"{mount}/{path.name}" for path in (environment / SKILLS).glob("*")}
    root = skills.get(metadata.get("skill"))
    files = {f"{mount}/{name}": path for name, path in files_under(environment / SKILLS)}
    links, linked = {}, dict(files_under(environment / LINKED))
    if root and (place := metadata.get("skill_place")):
        # It lies as in its project, so that `..` leads where it does there.
        links[usual := root] = root = posixpath.normpath(f"{mount}/{PROJECT}/{place}")
        skills[metadata["skill"]] = root
        files = {
            re.sub(f"^{re.escape(usual)}(?=/)", lambda _: links[usual], n): f
            for n, f in files.items()
        }
        files |= {f"{mount}/{PROJECT}/{name}": path for name, path in linked.items()}
    for name, step in metadata.get("node_modules", {}).items():
        links[f"{root}/{name}"] = f"{PACKAGES}/{step}/node_modules"
    steps = [*sorted((environment / DEPENDENCIES).glob("*")), environment / REQUIREMENTS]
    package = None
    if root and (folder / PARTS).exists():
        package = Package.model_validate_json((folder / PARTS).read_bytes()).rooted_at(root)
        del skills[metadata["skill"]]
        skills |= {
            name: posixpath.normpath(f"{root}/{path}") for name, path in package.skills.items()
        }
    writable = metadata.get("writable_paths")
    stand_ins = json.loads(path.read_bytes()) if (path := folder / STAND_INS).exists() else {}
    return Task(
        folder=folder,
        case=metadata["case"],
        instruction=(folder / "instruction.md").read_bytes().decode(),
        recipe=_recipe(environment, metadata["custom_image"]),
        workdir=workdir,
        env=settings["env"],
        limits=Limits(
            cpus=settings["cpus"],
            memory_mb=settings["memory_mb"],
            network=settings["network_mode"] == "public",
        ),
        timeout_sec=config["agent"]["timeout_sec"],
        verifier_timeout_sec=config["verifier"]["timeout_sec"],
        needs_judge=bool(config["verifier"]["env"]),
        agent=AgentSettings(**metadata.get("agent", {})),
        setup=environment / SETUP if (environment / SETUP).exists() else None,
        writable_paths=writable
        and [posixpath.normpath(posixpath.join(workdir, p)) for p in writable],
        skills=skills,
        skill_files=files,
        aliases=frozenset(metadata.get("skill_aliases", ())),
        root=root,
        package=package,
        stop_on_skill=metadata.get("stop_on_skill", False),
        places=metadata.get("places", []),
        dependencies=[step for step in steps if step.is_dir()],
        needs_node=metadata.get("node", False),
        needs_uv=metadata.get("uv", False),
        links=links,
        linked=[posixpath.relpath(f"/{n}", f"/{metadata['skill_place']}") for n in linked if root],
        invoke=metadata.get("invoke"),
        conversation=Conversation.model_validate(stand_ins.get("conversation", {})),
        mocks=Mocks.model_validate(stand_ins.get("mocks", {})),
    )


def _recipe(environment: Path, custom: bool) -> Recipe:
    context: dict[str, Path | bytes] = {}
    for entry in environment.iterdir():
        if entry.name not in (SKILLS, FIXTURES, SETUP, DEPENDENCIES, LINKED):
            inside = {f"{entry.name}/{name}": path for name, path in files_under(entry)}
            context |= inside if entry.is_dir() else {entry.name: entry}
    dockerfile = (environment / "Dockerfile").read_text(encoding="utf-8")
    context["Dockerfile"] = dockerfile.rpartition(PER_TRIAL_LINE)[0].encode()
    return Recipe(context, custom)

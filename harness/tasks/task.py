"""Reads a task directory. A trial knows its case through this alone."""

import json
import posixpath
import re
import tomllib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from harness.files import files_under, tree_digest
from harness.sandboxes.base import Limits, Recipe
from harness.suites.model import AgentSettings
from harness.suites.package import Package
from harness.tasks.layout import FIXTURES, PARTS, PER_TRIAL_LINE, REQUIREMENTS, SETUP, SKILLS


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

    @cached_property
    def fixtures(self) -> dict[str, Path]:
        """By path in the workspace."""
        return dict(files_under(self.folder / "environment" / FIXTURES))

    @property
    def tests(self) -> Path:
        return self.folder / "tests"

    def grading(self) -> dict[str, Any]:
        return dict(json.loads((self.tests / "case.json").read_bytes()))

    def workspace(self) -> dict[str, Path]:
        return {f"{self.workdir}/{name}": path for name, path in self.fixtures.items()}

    def skills_due(self) -> set[str]:
        """Those that an agent must list at its start. One with `paths` waits for such a file."""
        front = rb"\A\s*---\n(?:(?!---).*\n)*paths:"
        texts = {
            name: self.skill_files.get(f"{folder}/SKILL.md") for name, folder in self.skills.items()
        }
        return {
            name
            for name, path in texts.items()
            if not (path and re.match(front, path.read_bytes()))
        }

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
    package = None
    if root and (folder / PARTS).exists():
        package = Package.model_validate_json((folder / PARTS).read_bytes()).rooted_at(root)
        del skills[metadata["skill"]]
        skills |= {
            name: posixpath.normpath(f"{root}/{path}") for name, path in package.skills.items()
        }
    writable = metadata.get("writable_paths")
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
        skill_files={f"{mount}/{name}": path for name, path in files_under(environment / SKILLS)},
        aliases=frozenset(metadata.get("skill_aliases", ())),
        root=root,
        package=package,
        stop_on_skill=metadata.get("stop_on_skill", False),
        places=metadata.get("places", []),
    )


def _recipe(environment: Path, custom: bool) -> Recipe:
    context: dict[str, Path | bytes] = {}
    for entry in environment.iterdir():
        if entry.name not in (SKILLS, FIXTURES, SETUP):
            inside = {f"{entry.name}/{name}": path for name, path in files_under(entry)}
            context |= inside if entry.is_dir() else {entry.name: entry}
    dockerfile = (environment / "Dockerfile").read_text(encoding="utf-8")
    context["Dockerfile"] = dockerfile.rpartition(PER_TRIAL_LINE)[0].encode()
    requirements = environment / REQUIREMENTS
    return Recipe(context, custom, requirements if requirements.is_dir() else None)

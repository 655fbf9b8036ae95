"""Reads a task directory. A trial knows its case through this alone."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from harness.files import files_under
from harness.sandboxes.base import Limits, Recipe
from harness.tasks.layout import FIXTURES, PER_TRIAL_LINE, REQUIREMENTS, SKILLS


@dataclass(frozen=True)
class Task:
    folder: Path
    instruction: str
    recipe: Recipe
    workdir: str
    env: dict[str, str]
    limits: Limits
    timeout_sec: float
    verifier_timeout_sec: float
    needs_judge: bool
    fixtures: dict[str, Path]
    """By path in the workspace."""
    skills: dict[str, str]
    """Each skill's folder in the sandbox, by name."""
    skill_files: dict[str, Path]
    """By path in the sandbox."""

    @property
    def tests(self) -> Path:
        return self.folder / "tests"


def read_task(folder: Path) -> Task:
    config = tomllib.loads((folder / "task.toml").read_text(encoding="utf-8"))
    settings = config["environment"]
    environment = folder / "environment"
    dockerfile = (environment / "Dockerfile").read_text(encoding="utf-8")
    context: dict[str, Path | bytes] = {
        name: path
        for name, path in files_under(environment)
        if name.split("/")[0] not in (SKILLS, FIXTURES)
    }
    context["Dockerfile"] = dockerfile.rpartition(PER_TRIAL_LINE)[0].encode()
    requirements = environment / REQUIREMENTS
    mount = settings.get("skills_dir")
    return Task(
        folder=folder,
        instruction=(folder / "instruction.md").read_bytes().decode(),
        recipe=Recipe(
            context=context,
            custom=config["metadata"]["custom_image"],
            requirements=requirements if requirements.is_dir() else None,
        ),
        workdir=settings["workdir"],
        env=settings["env"],
        limits=Limits(
            cpus=settings["cpus"],
            memory_mb=settings["memory_mb"],
            network=settings["network_mode"] == "public",
        ),
        timeout_sec=config["agent"]["timeout_sec"],
        verifier_timeout_sec=config["verifier"]["timeout_sec"],
        needs_judge=bool(config["verifier"]["env"]),
        fixtures=dict(files_under(environment / FIXTURES)),
        skills={path.name: f"{mount}/{path.name}" for path in (environment / SKILLS).glob("*")},
        skill_files={f"{mount}/{name}": path for name, path in files_under(environment / SKILLS)},
    )

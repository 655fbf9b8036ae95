"""Reads a task directory, which is a trial's only source of information about its case."""

import contextlib
import json
import posixpath
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from harness.agents.base import InstalledSkill
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.grading.verifier.case_file import CHECK_TYPES, CaseFile, may_ask_judge
from harness.sandboxes.base import PACKAGES, Limits, Recipe
from harness.suites.model.conversation import Conversation
from harness.suites.model.mocks import Mocks
from harness.suites.model.package import Package
from harness.suites.model.suite import AgentSettings
from harness.suites.parse.load_file import read_json, read_text
from harness.suites.parse.values import mapping
from harness.suites.skills.read import front_matter, is_only_by_user
from harness.tasks import layout
from harness.tasks.config import TaskConfig
from harness.utils.files import files_under, tree_digest

_MANIFESTS = (".codex-plugin/plugin.json", ".claude-plugin/plugin.json")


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
    agent: AgentSettings
    setup: Path | None
    writable_paths: list[str] | None
    """The absolute paths that the agent may write to. None means the whole workspace."""
    skills: dict[str, str]
    """Each skill's folder in the sandbox, by name."""
    skill_files: dict[str, Path]
    """The files of all skills, by their path in the sandbox."""
    aliases: frozenset[str]
    """The names of the skill under test. Empty if this arm does not have the skill."""
    root: str | None
    """The folder of the skill under test in the sandbox."""
    package: Package | None
    stop_on_skill: bool
    places: list[str]
    """The paths outside the workspace that the case names."""
    dependencies: list[Path]
    """The folders of package lists, in install order."""
    needs_node: bool
    needs_uv: bool
    links: dict[str, str]
    """The symbolic links to create in the sandbox, each with its target."""
    linked: list[str]
    """The files outside the skill that it links to, relative to the skill's folder."""
    invoke: str | None
    conversation: Conversation
    mocks: Mocks

    @cached_property
    def has_rubric(self) -> bool:
        return bool(self.grading()["rubric"])

    @cached_property
    def uses_judge(self) -> bool:
        """Whether the run's judge, if it has one, takes part in grading this task."""
        checks = self.grading()["checks"]
        return self.has_rubric or any(may_ask_judge(c["type"], c["params"]) for c in checks)

    @property
    def plays_parts(self) -> bool:
        return bool(self.conversation.user) or self.mocks.needs_model

    @cached_property
    def fixtures(self) -> dict[str, Path]:
        return dict(files_under(self.folder / "environment" / layout.FIXTURES))

    @property
    def tests(self) -> Path:
        return self.folder / "tests"

    def grading(self) -> CaseFile:
        with _reading(self.tests / "case.json") as text:
            case: CaseFile = json.loads(text)
            # Strict, because the verifier reads the file as it is and converts nothing.
            _case_file_adapter().validate_python(case, strict=True)
            for index, check in enumerate(case["checks"]):
                _, required = CHECK_TYPES.get(check["type"], (None, []))
                if missing := [key for key in required if key not in check["params"]]:
                    raise ValueError(f"`checks.{index}.params.{missing[0]}`: Field required")
        return case

    @property
    def skill_folders(self) -> list[str]:
        project = f"/{layout.PROJECT}"
        mounts = [name.partition(project)[0] for name in self.links.values() if project in name]
        root = [self.root] if self.root else []
        return [*mounts[:1], *root, *self.skills.values()]

    def workspace(self) -> dict[str, Path]:
        return {f"{self.workdir}/{name}": path for name, path in self.fixtures.items()}

    def front_matter(self, skill: str) -> dict[str, Any]:
        path = self.skill_files.get(f"{self.skills.get(skill)}/SKILL.md")
        return front_matter(read_text(path), path, Diagnostics()) if path else {}

    def installed(self, skill: str) -> InstalledSkill:
        folder = PurePosixPath(self.skills[skill])
        paths = (f"{parent}/{name}" for parent in (folder, *folder.parents) for name in _MANIFESTS)
        manifest = next((self.skill_files[p] for p in paths if p in self.skill_files), None)
        plugin = None
        if manifest:
            with contextlib.suppress(BenchError):
                plugin = mapping(read_json(manifest)).get("name")
        as_plugin = bool(self.package and self.package.kind == "plugin")
        return InstalledSkill(skill, self.front_matter(skill), plugin and str(plugin), as_plugin)

    def skills_due(self) -> set[str]:
        """Return the skills that an agent must list when it starts.

        A skill with `paths` appears only after a matching file is used, and a skill that only the
        user can invoke may never appear.
        """
        always = (name for name in self.skills if "paths" not in self.front_matter(name))
        return {name for name in always if not self.is_only_by_user(name)}

    def is_only_by_user(self, skill: str) -> bool:
        for_codex = self.skill_files.get(f"{self.skills.get(skill)}/agents/openai.yaml")
        return is_only_by_user(self.front_matter(skill), for_codex)

    @cached_property
    def inputs_digest(self) -> str:
        """Return a digest of everything that the agent is given."""
        files = [
            (name, path)
            for name, path in files_under(self.folder)
            if name != "task.toml" and not name.startswith("tests/")
        ]
        # The file's own keys are used, so that a key which TaskConfig ignores still counts.
        config = tomllib.loads((self.folder / "task.toml").read_text(encoding="utf-8-sig"))
        del config["verifier"]
        return tree_digest([*files, ("", repr(config).encode())])


@cache
def _case_file_adapter() -> TypeAdapter[CaseFile]:
    return TypeAdapter(CaseFile)


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[str]:
    """Yield the text of a task's file. Raise BenchError if reading or parsing it fails."""
    try:
        yield path.read_bytes().decode("utf-8-sig")
    except (OSError, ValueError) as error:
        cause = str(error)
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = f"`{'.'.join(map(str, first['loc'])) or 'the top level'}`: {first['msg']}"
        raise BenchError(f"{path}: {cause}. Fix the file, or start a new run.") from error


def read_task(folder: Path) -> Task:
    with _reading(folder / "task.toml") as text:
        config = TaskConfig.model_validate(tomllib.loads(text))
    settings, metadata = config.environment, config.metadata
    environment, workdir, mount = folder / "environment", settings.workdir, settings.skills_dir
    skills = {path.name: f"{mount}/{path.name}" for path in (environment / layout.SKILLS).glob("*")}
    skill = metadata.skill or ""
    root = skills.get(skill)
    files = {f"{mount}/{name}": path for name, path in files_under(environment / layout.SKILLS)}
    links, linked = {}, dict(files_under(environment / layout.LINKED))
    if root and metadata.skill_place:
        # The skill moves to its path in the project, so that `..` leads to the same files.
        project, link = f"{mount}/{layout.PROJECT}", root
        root = skills[skill] = links[link] = posixpath.normpath(f"{project}/{metadata.skill_place}")
        files = {
            root + name.removeprefix(link) if name.startswith(f"{link}/") else name: path
            for name, path in files.items()
        }
        files |= {f"{project}/{name}": path for name, path in linked.items()}
    for name, step in metadata.node_modules.items():
        links[f"{root}/{name}"] = f"{PACKAGES}/{step}/node_modules"
    steps = sorted((environment / layout.DEPENDENCIES).glob("*"))
    steps.append(environment / layout.REQUIREMENTS)
    package = None
    if root and (folder / layout.PARTS).exists():
        with _reading(folder / layout.PARTS) as text:
            package = Package.model_validate_json(text).rooted_at(root)
        del skills[skill]
        skills |= {
            name: posixpath.normpath(f"{root}/{path}") for name, path in package.skills.items()
        }
    writable = metadata.writable_paths
    if writable:
        writable = [posixpath.normpath(posixpath.join(workdir, path)) for path in writable]
    stand_ins_file = folder / layout.STAND_INS
    stand_ins = json.loads(stand_ins_file.read_bytes()) if stand_ins_file.exists() else {}
    return Task(
        folder=folder,
        case=metadata.case,
        instruction=(folder / "instruction.md").read_bytes().decode(),
        recipe=_recipe(environment, metadata.custom_image),
        workdir=workdir,
        env=settings.env,
        limits=Limits(settings.cpus, settings.memory_mb, network=settings.network_mode == "public"),
        timeout_sec=config.agent.timeout_sec,
        verifier_timeout_sec=config.verifier.timeout_sec,
        agent=metadata.agent,
        setup=environment / layout.SETUP if (environment / layout.SETUP).exists() else None,
        writable_paths=writable,
        skills=skills,
        skill_files=files,
        aliases=frozenset(metadata.skill_aliases),
        root=root,
        package=package,
        stop_on_skill=metadata.stop_on_skill,
        places=metadata.places,
        dependencies=[step for step in steps if step.is_dir()],
        needs_node=metadata.node,
        needs_uv=metadata.uv,
        links=links,
        linked=[posixpath.relpath(f"/{n}", f"/{metadata.skill_place}") for n in linked if root],
        invoke=metadata.invoke,
        conversation=Conversation.model_validate(stand_ins.get("conversation", {})),
        mocks=Mocks.model_validate(stand_ins.get("mocks", {})),
    )


def _recipe(environment: Path, custom: bool) -> Recipe:
    context: dict[str, Path | bytes] = {}
    for entry in environment.iterdir():
        if entry.name not in (*layout.RESERVED_FOLDERS, layout.SETUP):
            inside = {f"{entry.name}/{name}": path for name, path in files_under(entry)}
            context |= inside if entry.is_dir() else {entry.name: entry}
    dockerfile = (environment / "Dockerfile").read_text(encoding="utf-8")
    context["Dockerfile"] = dockerfile.rpartition(layout.PER_TRIAL_LINE)[0].encode()
    return Recipe(context, custom)

"""The packages of a task: one folder for each list, the same in every case and both arms."""

from dataclasses import dataclass, field
from pathlib import Path

from harness.suites.dependencies.declared import Step, steps_of_skill, steps_of_suite
from harness.suites.dependencies.scan_code import (
    Need,
    needs_of,
    needs_of_skill,
    scripts_in,
    text_of,
)
from harness.suites.dependencies.scan_prose import named_by
from harness.suites.model.suite import Skill, Suite
from harness.tasks.dockerfile import fragment
from harness.tasks.layout import DEPENDENCIES
from harness.utils.locations import shipped

_NODE = {Need("program", name) for name in ("node", "npm", "npx")}


@dataclass
class Supplies:
    files: dict[str, Path | bytes] = field(default_factory=dict)
    """By path under `environment/`."""
    node: bool = False
    uv: bool = False
    node_modules: dict[Path, dict[str, str]] = field(default_factory=dict)
    """For each skill's root: the step that holds the `node_modules` of each of its folders."""

    @property
    def dockerfile(self) -> str:
        """For `docker build`. A run installs the same in its own sandbox."""
        parts = ["node"] * self.node + ["dependencies"] * bool(self.files)
        return "".join(fragment(f"base/{part}.Dockerfile") for part in parts)


def supplies_of(suite: Suite, earlier: Skill | None, base: str, warnings: list[str]) -> Supplies:
    """Later lists win, so an earlier version's come first. `base` is the image's Dockerfile."""
    found, names = Supplies(), list[tuple[Step, str]]()
    skills = [*filter(None, [earlier]), suite.skill]
    steps = [(skill.root, step) for skill in skills for step in steps_of_skill(skill, warnings)]
    # A Dockerfile that names the file installs it in its own way.
    own = [
        s
        for s in steps_of_suite(suite, warnings)
        if not (s.of_suite and "requirements.txt" in base)
    ]
    for root, step in [*steps, *((suite.folder, step) for step in own)]:
        if not (name := next((name for other, name in names if _same(other, step)), None)):
            names.append(
                (step, name := f"{len(names):02d}-{'suite' if step.of_suite else step.kind}")
            )
            found.files |= {f"{DEPENDENCIES}/{name}/{n}": f for n, f in step.files.items()}
        if step.folder is not None:
            found.node_modules.setdefault(root, {})[f"{step.folder}node_modules"] = name
    if found.files:
        found.files[f"{DEPENDENCIES}/install.sh"] = shipped("images") / "base" / "install.sh"
    needs = needs_of(suite) | named_by(suite) | (needs_of_skill(earlier) if earlier else set())
    projects = (name for case in suite.cases for name in case.fixtures)
    found.node = (
        bool(needs & _NODE)
        or any(step.kind == "npm" for step, _ in names)
        or any(f"/{name}".endswith("/package.json") for name in (*suite.skill.files, *projects))
    )
    texts = [text for skill in skills for _, text in scripts_in({**skill.linked, **skill.files})]
    texts += [text_of(f) for skill in skills for n, f in skill.files.items() if n.endswith(".md")]
    found.uv = Need("program", "uv") in needs or any("uv run" in text for text in texts)
    return found


def _same(one: Step, other: Step) -> bool:
    return (one.kind, one.files, one.of_suite) == (other.kind, other.files, other.of_suite)

"""Collects the packages that a task installs. They are the same in every case and both arms."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.suites.dependencies.declared import Step, steps_of_skill, steps_of_suite
from harness.suites.dependencies.scan_code import Need, needs_of, needs_of_skill, scripts_in
from harness.suites.dependencies.scan_prose import named_by
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.load_file import text_of
from harness.tasks.dockerfile import fragment
from harness.tasks.layout import DEPENDENCIES
from harness.utils.locations import shipped

_NODE = {Need("program", name) for name in ("node", "npm", "npx")}


@dataclass
class Dependencies:
    files: dict[str, Path | bytes] = field(default_factory=dict)
    """The package lists, one folder for each, by path under `environment/`."""
    node: bool = False
    uv: bool = False
    node_modules: dict[Path, dict[str, str]] = field(default_factory=dict)
    """Maps each skill's folder to its `node_modules` paths, and each path to its install step."""

    @property
    def dockerfile(self) -> str:
        """Return the install lines for `docker build`. A run installs the same in its sandbox."""
        node = fragment("base/node.Dockerfile") if self.node else ""
        packages = fragment("base/dependencies.Dockerfile") if self.files else ""
        return node + packages


def dependencies_of(
    suite: Suite, earlier: Skill | None, base: str, diagnostics: Diagnostics
) -> Dependencies:
    """Return what the suite and its skills need. `base` is the text of the image's Dockerfile."""
    # A later install overrides an earlier one, so the baseline's version of the skill comes first.
    skills = [earlier, suite.skill] if earlier else [suite.skill]
    steps = [(skill.root, step) for skill in skills for step in steps_of_skill(skill, diagnostics)]
    steps += [(suite.folder, step) for step in steps_of_suite(suite, diagnostics)]
    found, installs = Dependencies(), list[Step]()
    for root, step in steps:
        if step.of_suite and "requirements.txt" in base:
            continue  # A Dockerfile that mentions requirements.txt installs that file itself.
        install = replace(step, folder=None)  # Folders with the same package list share an install.
        if install not in installs:
            installs.append(install)
        name = f"{installs.index(install):02d}-{'suite' if step.of_suite else step.kind}"
        found.files |= {f"{DEPENDENCIES}/{name}/{path}": file for path, file in step.files.items()}
        if step.folder is not None:
            found.node_modules.setdefault(root, {})[f"{step.folder}node_modules"] = name
    if found.files:
        found.files[f"{DEPENDENCIES}/install.sh"] = shipped("images") / "base" / "install.sh"
    needs = needs_of(suite) | named_by(suite) | (needs_of_skill(earlier) if earlier else set())
    fixtures = (name for case in suite.cases for name in case.fixtures)
    found.node = (
        bool(needs & _NODE)
        or any(step.kind == "npm" for step in installs)
        or any(f"/{name}".endswith("/package.json") for name in (*suite.skill.files, *fixtures))
    )
    texts = [text for skill in skills for _, text in scripts_in({**skill.linked, **skill.files})]
    texts += [text_of(f) for skill in skills for n, f in skill.files.items() if n.endswith(".md")]
    found.uv = Need("program", "uv") in needs or any("uv run" in text for text in texts)
    return found

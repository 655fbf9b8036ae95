"""Runs the checks of `bench validate`, which need no key, sandbox or network."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostic, Diagnostics, as_json
from harness.errors import BenchError
from harness.suites.dependencies.missing import check_dependencies, only_named
from harness.suites.discovery import owner_of
from harness.suites.load import load_bare_suite, load_suite
from harness.suites.load_all import Survey, subjects_in, survey
from harness.suites.model.suite import Suite
from harness.suites.skills.read import is_skill, read_skill


@dataclass
class Validation:
    suites: list[Suite] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return [str(found) for found in self.diagnostics if found.severity == "warning"]

    @property
    def errors(self) -> list[str]:
        return [str(found) for found in self.diagnostics if found.severity == "error"]

    def document(self) -> dict[str, Any]:
        cases = [
            {
                "id": case.id,
                "prompt": case.prompt,
                "skill": suite.skill.name,
                "tags": list(case.tags),
                "checks": len(case.checks),
                "rubric": len(case.rubric),
                "fixtures": sorted(case.fixtures),
                "skip": case.skip,
            }
            for suite in self.suites
            for case in suite.cases
        ]
        triggers = [
            {
                "id": trigger.id,
                "prompt": trigger.prompt,
                "skill": suite.skill.name,
                "should_trigger": trigger.should_trigger,
            }
            for suite in self.suites
            for trigger in suite.triggers
        ]
        return {
            "format": 1,
            "cases": cases,
            "triggers": triggers,
            "warnings": self.warnings,
            "errors": self.errors,
            "diagnostics": as_json(self.diagnostics),
        }


def validate(path: Path, evals: Path | None = None) -> Validation:
    """Check every suite in `path`. A broken suite is reported in the result, and is not raised."""
    try:
        roots, project = subjects_in(path, evals)
        if path.is_file() and not owner_of(path):
            found = Survey([load_bare_suite(path)])
            found.diagnostics.at(path).warn(
                "suite-without-skill", "this suite is not inside a skill. Run it with --evals."
            )
        elif evals:
            found = Survey([load_suite(roots[0], evals=evals, project=project)])
        else:
            found = survey(path, roots, project)
    except BenchError as error:
        return Validation(diagnostics=[Diagnostic.of(error)])
    result = Validation(found.suites, [Diagnostic.of(error) for error in found.errors])
    alone = len(found.suites) + len(found.without) + len(found.errors) == 1
    named = []
    for suite in found.suites:
        result.diagnostics += (d if alone else _in_skill(d, suite) for d in suite.diagnostics)
        lacking = Diagnostics()
        try:
            named.append((suite, check_dependencies(suite, lacking)))
            result.diagnostics += lacking
        except (BenchError, OSError) as error:
            result.diagnostics.append(Diagnostic.of(error))
    result.diagnostics += only_named(named)
    if not (found.suites or found.errors):
        result.diagnostics.append(Diagnostic.of(found.why_none(path)))
        root = next(iter(found.without)) if alone else None
        if root and is_skill(root):
            of_skill = Diagnostics()
            read_skill(root, of_skill, project=project.root if project else None)
            result.diagnostics += of_skill
    if found.suites or not alone:
        result.diagnostics += found.diagnostics
    return result


def _in_skill(found: Diagnostic, suite: Suite) -> Diagnostic:
    """Add the skill's folder to a diagnostic that names only a case, as skills may share ids."""
    if found.place.file or found.place.case is None:
        return found
    place = replace(found.place, file=str(suite.skill.root))
    return replace(found, place=place, repeats=tuple(_in_skill(r, suite) for r in found.repeats))

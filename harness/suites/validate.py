"""What `bench validate` finds. It needs no key, sandbox or network."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.suites.dependencies.missing import only_named, unsupplied
from harness.suites.discovery import owner_of
from harness.suites.load import load_bare_suite, load_suite
from harness.suites.load_all import Survey, subjects_in, survey
from harness.suites.model.suite import Suite
from harness.suites.skills.read import is_skill, read_skill


@dataclass
class Validation:
    suites: list[Suite] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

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
        findings = {"warnings": self.warnings, "errors": self.errors}
        return {"format": 1, "cases": cases, "triggers": triggers, **findings}


def validate(path: Path, evals: Path | None = None) -> Validation:
    """A broken suite is an error in the result, so that the other skills are still checked."""
    try:
        roots, project = subjects_in(path)
        if evals and path not in roots and len(roots) > 1:
            raise BenchError(f"{path}: holds {len(roots)} skills, and --evals serves one. Name it.")
        if path.is_file() and not owner_of(path):
            found = Survey([load_bare_suite(path)])
            found.warnings.append(f"{path}: lies in no skill. Run it with --evals.")
        elif evals:
            found = Survey([load_suite(roots[0], evals=evals, project=project)])
        else:
            found = survey(path, roots, project)
    except BenchError as error:
        return Validation(errors=[str(error)])
    result = Validation(found.suites, [], [str(error) for error in found.errors])
    alone = len(found.suites) + len(found.without) + len(found.errors) == 1
    named = []
    for suite in found.suites:
        # Those about a case name no file, and so would not say which skill they mean.
        result.warnings += (
            warning
            if alone or not warning.startswith("case ")
            else f"{suite.skill.root}, {warning}"
            for warning in suite.warnings
        )
        try:
            lacking = unsupplied(suite)
        except (BenchError, OSError) as error:
            result.errors.append(str(error))
        else:
            result.warnings += lacking.warnings
            named.append((suite, lacking.named))
    result.warnings += only_named(named)
    if not (found.suites or found.errors):
        result.errors.append(str(found.why_none(path)))
        if alone and is_skill(root := next(iter(found.without))):
            read_skill(root, result.warnings, project=project.root if project else None)
    result.warnings += [w for w in found.warnings if found.suites or not alone]
    return result

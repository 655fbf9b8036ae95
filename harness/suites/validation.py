"""What `bench validate` finds. It needs no key, sandbox or network."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness.errors import BenchError
from harness.suites.discover import NoSuite, owner_of
from harness.suites.load import find_skills, load_bare_suite, load_suite
from harness.suites.model import Suite
from harness.suites.skill import is_skill, read_skill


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
    result = Validation()
    try:
        roots = find_skills(path)
        if evals and len(roots) > 1:
            raise BenchError(f"{path}: holds {len(roots)} skills, and --evals serves one. Name it.")
    except BenchError as error:
        return Validation(errors=[str(error)])
    for root in roots:
        try:
            _add(root, evals, result, alone=len(roots) == 1)
        except BenchError as error:
            result.errors.append(str(error))
    if not result.suites and not result.errors:
        result.errors.append(f"{path}: none of its {len(roots)} skills has a suite.")
    return result


def _add(root: Path, evals: Path | None, result: Validation, *, alone: bool) -> None:
    try:
        if root.is_file() and not owner_of(root):
            suite = load_bare_suite(root)
            result.warnings.append(f"{root}: lies in no skill. Run it with --evals.")
        else:
            suite = load_suite(root, evals=evals)
    except NoSuite as error:
        (result.errors if alone else result.warnings).append(str(error))
        if is_skill(root):
            read_skill(root, result.warnings)
        return
    result.suites.append(suite)
    # Those about a case name no file, and so would not say which skill they mean.
    result.warnings += (
        warning if alone or not warning.startswith("case ") else f"{root}, {warning}"
        for warning in suite.warnings
    )

"""Turn a suite's trigger queries into cases."""

from dataclasses import replace
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.grading.verifier.case_file import Params
from harness.suites.model.conversation import Conversation
from harness.suites.model.suite import Case, Check, Skill, Suite
from harness.suites.skills.read import read_skill


def as_cases(suite: Suite) -> Suite:
    """Return a suite with a case per query, which passes if the skill loads just when it should."""
    if not suite.triggers:
        raise BenchError(
            f"{suite.folder}: there are no trigger queries. `bench skills init --add` drafts some, "
            'or add a file such as [{"query": "...", "should_trigger": true}].'
        )
    graded = {case.id: case for case in suite.cases}
    cases = []
    for trigger in suite.triggers:
        params: Params = {"names": sorted(suite.skill.aliases), "expected": trigger.should_trigger}
        text = "Loads the skill" if trigger.should_trigger else "Does not load the skill"
        # A graded case that carries `should_trigger` keeps its files, variables and mocks.
        case = graded.get(trigger.id)
        if not case or case.prompt != trigger.prompt:
            case = Case(trigger.id, trigger.prompt, tags=trigger.tags)
        checks = (Check("skill_used", params, text),)
        history = Conversation(history=case.conversation.history)
        cases.append(replace(case, checks=checks, rubric=(), test_files={}, conversation=history))
    return replace(suite, cases=tuple(cases))


def read_rivals(folders: list[Path], skill: Skill) -> tuple[Skill, ...]:
    rivals, names = [], set(skill.aliases)
    for folder in folders:
        rivals.append(rival := read_skill(folder, Diagnostics()))
        if rival.name in names:
            raise BenchError(
                f"--with-skill {folder}: another skill here is also named {rival.name}."
            )
        names.add(rival.name)
    return tuple(rivals)

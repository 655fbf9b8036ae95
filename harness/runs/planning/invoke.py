"""Apply `--invoke`, with which the user calls the skill and the baseline gets the plain prompt."""

import re
from dataclasses import replace

from harness.suites.lint import ONLY_BY_USER, STARTS_WITH_COMMAND
from harness.suites.model.suite import Case, Suite

_COMMAND = re.compile(r"\s*[/$](?:[\w-]+:)?([\w-]+)(?!\S)\s*")


def invoked(suite: Suite) -> Suite:
    cases = tuple(_invoked(case, suite) for case in suite.cases)
    commands_remain = any(_COMMAND.match(case.prompt) and not case.skip for case in cases)
    resolved = {ONLY_BY_USER} if commands_remain else {ONLY_BY_USER, STARTS_WITH_COMMAND}
    relevant = (found for found in suite.diagnostics if found.code not in resolved)
    return replace(suite, cases=cases).with_diagnostics(relevant)


def _invoked(case: Case, suite: Suite) -> Case:
    if case.invokes:
        return case
    expected = [c.params for c in case.checks if c.type == "skill_used"]
    if case.skip or (expected and not any(params.get("expected", True) for params in expected)):
        return case  # The case is skipped, or tests that the skill is not used.
    names = dict.fromkeys(suite.skill.aliases, suite.skill.name)
    if suite.package:
        names = {name: name for name in suite.package.skills}
    prompt, named = case.prompt, [(case.target or "").removeprefix("skill:")]
    if (command := _COMMAND.match(prompt)) and command[1] in names:
        prompt, named = prompt[command.end() :], [command[1]]
    named += case.skills
    skills = [names[name] for name in named if name in names] or sorted(set(names.values()))
    if len(set(skills)) != 1 and not any(name in names for name in named):
        return replace(case, skip="--invoke needs one skill to call. Give it `expected_skill`")
    if not prompt:
        return replace(case, skip="its prompt is only the command, so the baseline has no task")
    return replace(case, prompt=prompt, invokes=skills[0])

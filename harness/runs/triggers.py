"""Turns a suite's trigger queries into cases, and their trials into rates."""

from dataclasses import dataclass, replace
from pathlib import Path

from harness.errors import BenchError
from harness.results.model import Run
from harness.suites.model import Case, Check, Skill, Suite, Trigger
from harness.suites.skill import read_skill


def as_cases(suite: Suite) -> Suite:
    """A trial's reward is then 1 if the agent did as the query's label says."""
    if not suite.triggers:
        raise BenchError(
            f"{suite.folder}: there are no trigger queries. Add a file such as "
            '[{"query": "...", "should_trigger": true}].'
        )
    graded = {case.id: case for case in suite.cases}
    cases = []
    for trigger in suite.triggers:
        params = {"names": sorted(suite.skill.aliases), "expected": trigger.should_trigger}
        text = "Loads the skill" if trigger.should_trigger else "Does not load the skill"
        # A graded case that carries `should_trigger` keeps its files and variables.
        twin = graded.get(trigger.id)
        base = twin if twin and twin.prompt == trigger.prompt else Case(trigger.id, trigger.prompt)
        cases.append(
            replace(base, checks=(Check("skill_used", params, text),), rubric=(), test_files={})
        )
    return replace(suite, cases=tuple(cases))


def read_rivals(folders: list[Path], skill: Skill) -> tuple[Skill, ...]:
    rivals, names = [], set(skill.aliases)
    for folder in folders:
        rivals.append(rival := read_skill(folder, []))
        if rival.name in names:
            raise BenchError(
                f"--with-skill {folder}: another skill here is also named {rival.name}."
            )
        names.add(rival.name)
    return tuple(rivals)


@dataclass(frozen=True)
class QueryRate:
    trigger: Trigger
    loaded: int
    decided: int
    """Trials that ended in an error are in neither number."""

    @property
    def rate(self) -> float | None:
        return self.loaded / self.decided if self.decided else None

    @property
    def misfires(self) -> int:
        return self.decided - self.loaded if self.trigger.should_trigger else self.loaded


@dataclass(frozen=True)
class TriggerRates:
    """Each figure counts trials, so a query that loads the skill half the time counts half."""

    agent: str
    model: str
    queries: list[QueryRate]

    def _totals(self, *, should: bool) -> tuple[int, int]:
        side = [query for query in self.queries if query.trigger.should_trigger is should]
        return sum(query.loaded for query in side), sum(query.decided for query in side)

    @property
    def recall(self) -> float | None:
        return _share(*self._totals(should=True))

    @property
    def false_rate(self) -> float | None:
        return _share(*self._totals(should=False))

    @property
    def precision(self) -> float | None:
        right, wrong = self._totals(should=True)[0], self._totals(should=False)[0]
        return _share(right, right + wrong)

    @property
    def accuracy(self) -> float | None:
        decided = sum(query.decided for query in self.queries)
        return _share(decided - sum(query.misfires for query in self.queries), decided)


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def rates(run: Run, suite: Suite) -> list[TriggerRates]:
    found = []
    for target in run.manifest.targets:
        own = [
            t for t in run.trials if t.counts and (t.agent, t.model) == (target.agent, target.model)
        ]
        queries = []
        for trigger in suite.triggers:
            loads = [bool(trial.skill_used) for trial in own if trial.task_name == trigger.id]
            queries.append(QueryRate(trigger, sum(loads), len(loads)))
        found.append(TriggerRates(target.agent, target.model, queries))
    return found

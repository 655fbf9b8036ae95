"""List the modules, programs, hosts, files and mocks that agents needed and did not find."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass

from harness.reports.analysis.summary import ROUNDING, CaseSummary, passes
from harness.results.model import TrialResult
from harness.suites.dependencies.missing import how_to_supply
from harness.utils import formatting

_KINDS = ("python", "node", "program", "host", "file", "mock")
_NOUNS = {"python": "Python module", "node": "Node module"}
_MAX_NAMED = 8


@dataclass(frozen=True)
class Missing:
    kind: str
    names: list[str]
    cases: list[str]

    @property
    def title(self) -> str:
        return f"Missing {self.what}"

    @property
    def what(self) -> str:
        noun = _NOUNS.get(self.kind, self.kind) + ("s" if len(self.names) > 1 else "")
        if self.kind == "mock":
            noun += " for"
        return f"{noun} {formatting.some(self.names, _MAX_NAMED)}"

    @property
    def advice(self) -> str:
        if self.kind == "mock":
            return "No mock answered, so the agent got an error. Add an answer under evals/mocks/."
        if self.kind != "host":
            return how_to_supply(self.kind)
        flags = (f"--allow-host {shlex.quote(host)}" for host in self.names[:_MAX_NAMED])
        return f"The sandbox's network is closed. To allow access, add {' '.join(flags)}"

    def __str__(self) -> str:
        return f"{self.title}. {self.advice}"


def missing(trials: Iterable[TrialResult]) -> list[Missing]:
    """List what the skill's author should supply. That excludes what only the baseline tried."""
    return _grouped([lack for trial in trials if _concerns_author(trial) for lack in _lacks(trial)])


def missing_in_baseline(cases: Iterable[CaseSummary]) -> list[Missing]:
    """List what only failed baseline trials lacked, in cases where that may have made the lift."""
    found = []
    for case in cases:
        if (case.outcome_lift or 0) > ROUNDING:
            shared = {lack for trial in case.trials["with-skill"] for lack in _lacks(trial)}
            failed = (t for t in case.graded("baseline") if not passes(t.rewards.outcome_reward))
            found += [lack for trial in failed for lack in _lacks(trial) if lack not in shared]
    return _grouped(found)


def _concerns_author(trial: TrialResult) -> bool:
    # A trial that loaded the skill and passed may have worked around the skill's broken script.
    did_without = trial.skill_used is False and trial.counts and not trial.fell_short
    return trial.arm == "with-skill" and not did_without


def _lacks(trial: TrialResult) -> list[tuple[str, str, str]]:
    """Return the kind, the name and the case of each thing that the trial did not find."""
    found = [(lack.kind, lack.name, trial.task_name) for lack in trial.lacked]
    # Release 0.1 stored only the hosts.
    return found + [("host", host, trial.task_name) for host in trial.refused_hosts]


def _grouped(found: list[tuple[str, str, str]]) -> list[Missing]:
    groups = []
    for kind in _KINDS:
        if own := [(name, case) for other, name, case in found if other == kind]:
            names, cases = zip(*own, strict=True)
            groups.append(Missing(kind, sorted(set(names)), list(dict.fromkeys(cases))))
    return groups

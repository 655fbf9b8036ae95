"""List the modules, programs, hosts, files and mocks that agents needed and did not find."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass

from harness.results.model import Lack, TrialResult
from harness.suites.dependencies.missing import how_to_supply
from harness.utils import formatting

_NOUNS = {
    "python": "Python module",
    "node": "Node module",
    "program": "program",
    "host": "host",
    "file": "file",
    "mock": "mock",
}
_MAX_NAMED = 8


@dataclass(frozen=True)
class Missing:
    kind: str
    names: list[str]
    cases: list[str]

    @property
    def title(self) -> str:
        noun = _NOUNS[self.kind] + ("s" if len(self.names) > 1 else "")
        if self.kind == "mock":
            noun += " for"
        return f"Missing {noun} {formatting.some(self.names, _MAX_NAMED)}"

    @property
    def advice(self) -> str:
        if self.kind == "mock":
            return "No mock answered, so the agent got an error. Add an answer under evals/mocks/."
        if self.kind != "host":
            return how_to_supply(self.kind)
        flags = (f"--allow-host {shlex.quote(host)}" for host in self.names[:_MAX_NAMED])
        return f"The sandbox's network is closed. To permit that, add {' '.join(flags)}"

    def __str__(self) -> str:
        return f"{self.title}. {self.advice}"


def missing(trials: Iterable[TrialResult]) -> list[Missing]:
    found = [
        (lack, trial.task_name)
        for trial in trials
        # Release 0.1 stored only the hosts.
        for lack in (*trial.lacked, *(Lack(kind="host", name=h) for h in trial.refused_hosts))
    ]
    groups = []
    for kind in _NOUNS:
        if own := [(lack.name, case) for lack, case in found if lack.kind == kind]:
            names, cases = zip(*own, strict=True)
            groups.append(Missing(kind, sorted(set(names)), list(dict.fromkeys(cases))))
    return groups

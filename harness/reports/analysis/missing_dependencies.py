"""List the modules, programs, hosts, files and mocks that agents needed and did not find."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass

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
        noun = _NOUNS.get(self.kind, self.kind) + ("s" if len(self.names) > 1 else "")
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
        return f"The sandbox's network is closed. To allow access, add {' '.join(flags)}"

    def __str__(self) -> str:
        return f"{self.title}. {self.advice}"


def missing(trials: Iterable[TrialResult]) -> list[Missing]:
    found = []
    for trial in trials:
        found += [(lack.kind, lack.name, trial.task_name) for lack in trial.lacked]
        # Release 0.1 stored only the hosts.
        found += [("host", host, trial.task_name) for host in trial.refused_hosts]
    groups = []
    for kind in _KINDS:
        if own := [(name, case) for other, name, case in found if other == kind]:
            names, cases = zip(*own, strict=True)
            groups.append(Missing(kind, sorted(set(names)), list(dict.fromkeys(cases))))
    return groups

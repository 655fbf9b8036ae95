"""Cases that deserve a look, and what to do about each kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from harness.reports.lacks import Missing, missing
from harness.reports.summary import ROUNDING, CaseSummary, TargetSummary, passes


@dataclass(frozen=True)
class FindingKind:
    name: str
    title: str
    advice: str
    fits: Callable[[CaseSummary], bool]


@dataclass(frozen=True)
class Finding:
    kind: FindingKind
    cases: dict[str, list[str]]
    """Each case's id, and the agents and models for which this is true of it."""


def _never_loaded(case: CaseSummary) -> bool:
    return {trial.skill_used for trial in case.graded("with-skill")} == {False}


def _worse(case: CaseSummary) -> bool:
    return (case.outcome_lift or 0) < -ROUNDING


def _never_passes(case: CaseSummary) -> bool:
    return case.counts and not any(passes(run) for arm in case.trials for run in case.outcomes(arm))


def _flaky(case: CaseSummary) -> bool:
    return any(len(set(map(passes, case.outcomes(arm)))) > 1 for arm in case.trials)


def _baseline_passes(case: CaseSummary) -> bool:
    lift = case.outcome_lift
    return lift is not None and lift <= ROUNDING and all(map(passes, case.outcomes("baseline")))


def _no_outcome(case: CaseSummary) -> bool:
    return case.paired and not case.counts


KINDS = (
    FindingKind(
        "never-loaded",
        "Skill never loaded",
        "Make the description in SKILL.md say when to use the skill. --invoke shows whether it "
        "helps once it is loaded.",
        _never_loaded,
    ),
    FindingKind(
        "worse",
        "Below the baseline",
        "It may be noise. Read the trials side by side, to see what misled the agent.",
        _worse,
    ),
    FindingKind(
        "never-passes",
        "Never passes",
        "Read the evidence: the skill lacks something, or a check is wrong.",
        _never_passes,
    ),
    FindingKind(
        "flaky",
        "Flaky",
        "Repeated runs disagree. Tighten the prompt, the checks or the skill.",
        _flaky,
    ),
    FindingKind(
        "baseline-passes",
        "Baseline already passes",
        "These show no gain. Keep them as guards, and add harder cases.",
        _baseline_passes,
    ),
    FindingKind(
        "no-outcome",
        "No outcome to count",
        "Every item asks whether the skill was used. Add one about the result.",
        _no_outcome,
    ),
)


def kinds_of(case: CaseSummary) -> list[FindingKind]:
    return [kind for kind in (*_missing([case]), *KINDS) if kind.fits(case)]


def _missing(cases: list[CaseSummary]) -> list[FindingKind]:
    def of(some: list[CaseSummary]) -> list[Missing]:
        return missing(trial for case in some for arm in case.trials.values() for trial in arm)

    def lacks(kind: str, case: CaseSummary) -> bool:
        return any(one.kind == kind for one in of([case]))

    return [
        FindingKind(f"missing-{one.kind}", one.title, one.advice, partial(lacks, one.kind))
        for one in of(cases)
    ]


def findings(lifts: list[TargetSummary]) -> list[Finding]:
    """The most pressing first."""
    found = []
    for kind in (*_missing([case for lift in lifts for case in lift.cases]), *KINDS):
        cases: dict[str, list[str]] = {}
        for lift in lifts:
            for case in filter(kind.fits, lift.cases):
                cases.setdefault(case.id, []).append(lift.label)
        if cases:
            found.append(Finding(kind, cases))
    return found


def case_names(finding: Finding, lifts: list[TargetSummary]) -> list[str]:
    """Each case's id, followed by the agents and models if it is not all of them."""
    return [
        case if len(names) == len(lifts) else f"{case} ({', '.join(names)})"
        for case, names in finding.cases.items()
    ]

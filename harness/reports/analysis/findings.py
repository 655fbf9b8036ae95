"""Choose the most useful finding for each case, with advice on what to fix."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from harness.reports.analysis.item_stats import Standing, items_of
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.summary import ROUNDING, CaseSummary, TargetSummary, passes
from harness.results.endings import Ending
from harness.results.model import Arm


@dataclass(frozen=True)
class FindingKind:
    name: str
    title: str
    advice: str
    fits: Callable[[CaseSummary], bool] = lambda _: True
    standings: tuple[Standing, ...] = ()
    """The finding lists a case's items that have one of these results, such as `never` passed."""
    needs_an_item: bool = False
    """Whether the finding applies only if one of the case's items has a result in `standings`."""
    needs_a_fix: bool = True


@dataclass(frozen=True)
class Finding:
    kind: FindingKind
    cases: dict[str, list[str]]
    """For each case id, the labels of the agents and models that the finding applies to."""
    items: list[str]
    """One sentence for each item that is evidence for the finding."""


def _was_not_loaded(case: CaseSummary) -> bool:
    trials = case.graded("with-skill")
    # A case may check that the skill is not loaded.
    expected = any(item.type == "skill_used" and item.passed for t in trials for item in t.items)
    return {trial.skill_used for trial in trials} == {False} and not expected


def _not_needed(case: CaseSummary) -> bool:
    return _was_not_loaded(case) and set(case.outcomes("with-skill")) == {1}


def _not_invoked(case: CaseSummary) -> bool:
    return _was_not_loaded(case) and any(trial.needs_invoke for trial in case.trials["with-skill"])


def _never_loaded(case: CaseSummary, *, on_codex: bool) -> bool:
    codex = any(trial.agent.startswith("codex") for trial in case.trials["with-skill"])
    return _was_not_loaded(case) and not _not_needed(case) and codex == on_codex


def _is_missing(kind: str, case: CaseSummary) -> bool:
    return any(one.kind == kind for one in missing(case.all_trials))


def _aborted(case: CaseSummary) -> bool:
    return any(trial.counts and trial.ending == Ending.MOCK_ABORTED for trial in case.all_trials)


def _left_asking(arm: Arm, case: CaseSummary) -> bool:
    return any(t.left_asking and t.rewards.outcome_reward != 1 for t in case.graded(arm))


def _worse(case: CaseSummary) -> bool:
    return (case.outcome_lift or 0) < -ROUNDING


def _never_passes(case: CaseSummary) -> bool:
    return case.counts and not any(passes(run) for arm in case.trials for run in case.outcomes(arm))


def _flaky(case: CaseSummary) -> bool:
    return any(len(set(map(passes, case.outcomes(arm)))) > 1 for arm in case.trials)


def _baseline_passes(case: CaseSummary) -> bool:
    lift = case.outcome_lift
    return lift is not None and lift <= ROUNDING and all(map(passes, case.outcomes("baseline")))


_TRY_INVOKE = "Use --invoke to see whether the skill helps once it is loaded."
_HOW_TO_ANSWER = "Add the user's replies with `turns`, or let a model play the user with `user`."
# A case gets the first kind that fits, so the most useful kinds come first.
KINDS = (
    FindingKind(
        "mock-aborted",
        "Stopped by a mock",
        "A call broke the mock's `expect` or `abort_when`, which scores 0. The trial has details.",
        _aborted,
    ),
    FindingKind(
        "never-loaded",
        "Skill never called",
        "Only a user may call this skill, so run it with --invoke.",
        _not_invoked,
    ),
    FindingKind(
        "never-loaded",
        "Skill never loaded",
        f"Make the description in SKILL.md say when to use the skill. {_TRY_INVOKE}",
        partial(_never_loaded, on_codex=False),
    ),
    FindingKind(
        "never-loaded",
        "Skill never loaded by Codex",
        f"Codex sees only a skill's name, so choose one that says what it is for. {_TRY_INVOKE}",
        partial(_never_loaded, on_codex=True),
    ),
    FindingKind(
        "unanswered",
        "Ended on a question",
        f"The agent asked a question, and nobody answered. {_HOW_TO_ANSWER}",
        partial(_left_asking, "with-skill"),
    ),
    FindingKind(
        "worse",
        "Worse with this skill",
        "Read the trials side by side, to see what in the skill misled the agent.",
        _worse,
        ("broken",),
        needs_an_item=True,
    ),
    FindingKind(
        "item-broken",
        "The skill breaks an item",
        "The item passes less often with this skill. Look for an instruction that conflicts.",
        standings=("broken",),
        needs_an_item=True,
    ),
    FindingKind(
        "never-passes",
        "Never passes",
        "Read the evidence. Either the skill is missing something, or a check is wrong.",
        _never_passes,
        ("never",),
    ),
    FindingKind(
        "item-fails",
        "An item always fails",
        "Make the skill say how to pass the item, or correct the item if it is wrong.",
        standings=("never",),
        needs_an_item=True,
    ),
    FindingKind(
        "worse",
        "A little worse with this skill",
        "The difference may be noise. Read the trials side by side.",
        _worse,
        ("varies",),
    ),
    FindingKind(
        "flaky",
        "Flaky",
        "Some runs pass and others fail. Make the prompt, the checks or the skill more specific.",
        _flaky,
        ("varies",),
    ),
    FindingKind(
        "unanswered",
        "Without the skill, ended on a question",
        f"The lift may be too high, because nobody answered the agent. {_HOW_TO_ANSWER}",
        partial(_left_asking, "baseline"),
    ),
    FindingKind(
        "no-outcome",
        "No outcome to count",
        "Every item asks whether the skill was used. Add an item that checks the result.",
        lambda case: case.paired and not case.counts,
    ),
    FindingKind(
        "not-needed",
        "Better, though the skill was never loaded",
        "The gain came from the description, a hook or chance, not from the body of SKILL.md.",
        lambda case: _not_needed(case) and (case.outcome_lift or 0) > ROUNDING,
        needs_a_fix=False,
    ),
    FindingKind(
        "not-needed",
        "Passes without loading the skill",
        "The agent did not need the skill. Write a case that cannot be passed without it.",
        _not_needed,
        needs_a_fix=False,
    ),
    FindingKind(
        "baseline-passes",
        "Passes either way",
        "These cases show no gain. Keep them to catch regressions, and add harder cases.",
        _baseline_passes,
        needs_a_fix=False,
    ),
)


def main_finding(case: CaseSummary) -> FindingKind | None:
    standings = {item.standing for item in items_of(case)}
    shown = (k for k in KINDS if not k.needs_an_item or standings.intersection(k.standings))
    return next((kind for kind in (*_missing_kinds([case]), *shown) if kind.fits(case)), None)


def _missing_kinds(cases: list[CaseSummary]) -> list[FindingKind]:
    return [
        FindingKind(f"missing-{one.kind}", one.title, one.advice, partial(_is_missing, one.kind))
        for one in missing(trial for case in cases for trial in case.all_trials)
    ]


def findings(lifts: list[TargetSummary]) -> list[Finding]:
    """Return a finding for each missing dependency, then group the cases by their main problem."""
    cases = [(lift, case, main_finding(case)) for lift in lifts for case in lift.cases]
    dependencies = _missing_kinds([case for _, case, _ in cases])
    found = []
    for kind in (*dependencies, *KINDS):
        finding = Finding(kind, {}, [])
        for lift, case, main in cases:
            if kind is main or (kind in dependencies and kind.fits(case)):
                finding.cases.setdefault(case.id, []).append(lift.label)
                name = f"{case.id} ({lift.label})" if len(lifts) > 1 else case.id
                shown = (item for item in items_of(case) if item.standing in kind.standings)
                finding.items.extend(f"{name}: {item.sentence()}." for item in shown)
                if kind.name != "unanswered" and _left_asking("with-skill", case):
                    finding.items.append(f"{name}: ended on a question. {_HOW_TO_ANSWER}")
        if finding.cases:
            found.append(finding)
    return found

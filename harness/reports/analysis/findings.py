"""Choose the most useful finding for each case, with advice on what to fix."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from harness.reports.analysis.item_stats import Standing, items_of
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.offers import best_offer, paths_of
from harness.reports.analysis.summary import ROUNDING, CaseSummary, TargetSummary, passes
from harness.results.endings import Ending
from harness.results.model import Arm, Offer, TrialResult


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
    details: Callable[[CaseSummary], list[str]] = lambda _: []
    """Returns sentences about one case, which the finding lists before the case's items."""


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


def _never_loaded(case: CaseSummary) -> bool:
    return _was_not_loaded(case) and not _not_needed(case)


def _passed_over(offer: Offer, case: CaseSummary) -> bool:
    return _never_loaded(case) and best_offer(case.graded("with-skill")) == offer


def _held_back_by_paths(case: CaseSummary) -> bool:
    return _passed_over("no", case) and bool(paths_of(case.graded("with-skill")))


def _paths(case: CaseSummary) -> list[str]:
    return [f"the skill has `paths`: {paths_of(case.graded('with-skill'))}"]


def _explains(cause: Callable[[TrialResult], bool], case: CaseSummary) -> bool:
    """Return whether all trials that fell short with the skill have this cause, and one did.

    A cause that only some of them have must not hide what went wrong in the others.
    """
    short = [trial for trial in case.graded("with-skill") if trial.fell_short]
    return bool(short) and all(map(cause, short))


def _is_missing(kind: str, case: CaseSummary) -> bool:
    return any(one.kind == kind for one in missing(case.all_trials))


def _aborted(arm: Arm, case: CaseSummary) -> bool:
    return any(trial.ending == Ending.MOCK_ABORTED for trial in case.graded(arm))


def _cut_short(trial: TrialResult) -> bool:
    return trial.ending in (Ending.TIMED_OUT, Ending.OUT_OF_TURNS)


def _waited(trial: TrialResult) -> bool:
    return trial.left_asking and bool(trial.asking_decided_by) and trial.fell_short


def _left_asking(case: CaseSummary) -> bool:
    return any(map(_waited, case.graded("with-skill")))


def _baseline_left_asking(case: CaseSummary) -> bool:
    return (case.outcome_lift or 0) > ROUNDING and any(map(_waited, case.graded("baseline")))


def _replies_from(case: CaseSummary) -> str | None:
    return next((trial.replies_from for trial in case.all_trials if _waited(trial)), None)


def _unanswered(title: str, lead: str, fits: Callable[[CaseSummary], bool]) -> list[FindingKind]:
    """Return one kind of finding for each way in which a case can supply the user's replies."""

    def fits_with(source: str | None, case: CaseSummary) -> bool:
        return fits(case) and _replies_from(case) == source

    return [
        FindingKind("unanswered", title, f"{lead} {advice}", partial(fits_with, source))
        for source, advice in _HOW_TO_ANSWER.items()
    ]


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
_HOW_TO_ANSWER = {
    None: "Add the user's replies with `turns`, or let a model play the user with `user`.",
    "turns": "The case's `turns` had run out. Add the reply that the agent waited for.",
    "user": "The simulated user had stopped. Raise its `max_turns`, or add to what it `knows`.",
}
_NEVER_OFFERED = "The agent was never offered the skill"
_MOCK_ABORTED = "A call broke the mock's `expect` or `abort_when`, which scores 0."
_ASKED = "The agent asked a question, and nobody answered."
# A case gets the first kind that fits, so the most useful kinds come first.
KINDS = (
    FindingKind(
        "mock-aborted",
        "Stopped by a mock",
        f"{_MOCK_ABORTED} The trial has details.",
        partial(_aborted, "with-skill"),
    ),
    FindingKind(
        "never-loaded",
        "Skill never called",
        "Only a user may call this skill, so run it with --invoke.",
        _not_invoked,
    ),
    FindingKind(
        "never-offered",
        _NEVER_OFFERED,
        "A skill with `paths` is offered only after the agent uses a matching file. Give the case "
        "such a file to work on, or change `paths` in SKILL.md.",
        _held_back_by_paths,
        details=_paths,
    ),
    FindingKind(
        "never-offered",
        _NEVER_OFFERED,
        "No request to the model listed the skill. Check the front matter of SKILL.md, and that "
        "the agent has no skill of its own with this name.",
        partial(_passed_over, "no"),
    ),
    FindingKind(
        "never-loaded",
        "Skill never loaded, and listed by name only",
        f"The model saw only the name, so choose one that says what it is for. {_TRY_INVOKE}",
        partial(_passed_over, "name-only"),
    ),
    FindingKind(
        "never-loaded",
        "Skill never loaded",
        f"Make the description in SKILL.md say when to use the skill. {_TRY_INVOKE}",
        _never_loaded,
    ),
    *_unanswered("Ended on a question", _ASKED, partial(_explains, _waited)),
    FindingKind(
        "cut-short",
        "Ran out of time or turns",
        "The agent was stopped before it finished. Raise the limit, or see what took so long.",
        partial(_explains, _cut_short),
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
    *_unanswered("Sometimes ended on a question", _ASKED, _left_asking),
    *_unanswered(
        "Without the skill, ended on a question",
        "The lift may be too high, because nobody answered the agent.",
        _baseline_left_asking,
    ),
    FindingKind(
        "mock-aborted",
        "Without the skill, stopped by a mock",
        f"{_MOCK_ABORTED} Check that the baseline's call was really wrong.",
        partial(_aborted, "baseline"),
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
        "The gain did not come from the body of SKILL.md. Its listing, a hook or chance gave it.",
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
    # What one trial lacked must not hide why another fell short.
    comes_first = all(missing([t]) for t in case.graded("with-skill") if t.fell_short)
    lacks = _missing_kinds([case])
    ordered = (*lacks, *shown) if comes_first else (*shown, *lacks)
    return next((kind for kind in ordered if kind.fits(case)), None)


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
                finding.items.extend(f"{name}: {detail}." for detail in kind.details(case))
                shown = (item for item in items_of(case) if item.standing in kind.standings)
                finding.items.extend(f"{name}: {item.sentence()}." for item in shown)
                if kind.name != "unanswered" and _left_asking(case):
                    advice = _HOW_TO_ANSWER[_replies_from(case)]
                    finding.items.append(f"{name}: ended on a question. {advice}")
        if finding.cases:
            found.append(finding)
    return found

"""Asks the judge to decide rubric items, and counts its votes."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..case_file import CaseFile, RubricSpec
from ..checks.text import UNANSWERED
from ..decision import NO_SUCH_TURN, Decision
from ..evidence.collect import Evidence, clip
from .attachments import Attacher
from .client import Ask, Refused, Vote, judge
from .input import compile_evidence
from .shown import JudgeInput, LeftOut, Loss

_HIDDEN = "any loading or reading of skills"


class _View(NamedTuple):
    """What an item shows the judge. Items with the same view share a request."""

    focus_as_json: str
    reference: str | None
    turn: int | None
    blind: bool

    @classmethod
    def of(cls, spec: RubricSpec) -> _View:
        focus = json.dumps(spec.get("focus"), sort_keys=True)
        return cls(focus, spec.get("reference"), spec.get("turn"), not spec["skill_use"])

    @property
    def focus(self) -> Any:
        return json.loads(self.focus_as_json)


class Rubric:
    """Grades items about skill use on the `full` evidence, and all others on the `blind` one."""

    def __init__(
        self,
        case: CaseFile,
        items: Sequence[RubricSpec],
        full: Evidence,
        blind: Evidence,
        media: Collection[str],
    ) -> None:
        self._case, self._items, self._media = case, items, media
        self._full, self._blind = full, blind
        self._inputs: dict[_View, JudgeInput] = {}
        self._shown: dict[_View, JudgeInput] = {}
        """The input of each view, with the attachments that were last sent."""
        self._attacher = Attacher(media)
        # Collect the evidence now, because a grading script may change the workspace later.
        for view in map(_View.of, items):
            if not self._failure(view):
                self._input(view)

    @property
    def warnings(self) -> list[str]:
        left_out = (part for shown in self._shown.values() for part in shown.left_out)
        left = [part for part in left_out if part.needs_warning]
        return [f"The judge was not shown {_listed(left)}."] if left else []

    def decide(self, ask: Ask, votes: int) -> list[Decision]:
        """Decide every item by majority. The judge votes at least `votes` times on each."""
        decisions: dict[int, Decision] = {}
        for view in dict.fromkeys(map(_View.of, self._items)):
            group = [index for index, spec in enumerate(self._items) if _View.of(spec) == view]
            if failure := self._failure(view):
                decisions.update(dict.fromkeys(group, failure))
                continue
            ballots = self._ballots(view, group, ask, votes)
            for index, ballot in ballots.items():
                decisions[index] = _decision(self._items[index], ballot, self._shown[view])
            # "Does not load the skill" would always pass on evidence from which loading is hidden.
            unfair = [index for index, ballot in ballots.items() if _is_about_skill_use(ballot)]
            if _hides_steps(view) and unfair:
                decisions.update(self._decide_in_full(view, unfair, ask, votes))
        return [decisions[index] for index in range(len(self._items))]

    def _decide_in_full(
        self, blind: _View, group: list[int], ask: Ask, votes: int
    ) -> dict[int, Decision]:
        view, decisions = blind._replace(blind=False), {}
        for index, ballot in self._ballots(view, group, ask, votes).items():
            warning = (
                f"The judge found that {clip(self._items[index]['text'], 200)!r} is about loading "
                "a skill, so it was shown the whole trajectory. The item still counts as an "
                'outcome. If only an agent with the skill can pass it, set "skill_use": true.'
            )
            decision = _decision(self._items[index], ballot, self._shown[view])
            decisions[index] = replace(decision, warning=warning)
        return decisions

    def _evidence(self, view: _View) -> Evidence | None:
        seen = self._blind if view.blind else self._full
        return seen.at_turn(view.turn, alone=False) if view.turn else seen

    def _failure(self, view: _View) -> Decision | None:
        """Return a failure if the turn or the answer that the view is about does not exist."""
        seen = self._evidence(view)
        if seen is None:
            return Decision(False, NO_SUCH_TURN.format(view.turn), "check")
        if view.focus in ("last_message", "answer") and seen.unanswered:
            return Decision(False, UNANSWERED, "check")
        return None

    def _input(self, view: _View) -> JudgeInput:
        if view not in self._inputs:
            seen = self._evidence(view)
            assert seen  # A view without evidence has a failure, and is never shown.
            self._inputs[view] = compile_evidence(seen, view.focus, self._media)
        return self._inputs[view]

    def _ballots(
        self, view: _View, group: list[int], ask: Ask, votes: int
    ) -> dict[int, list[Vote]]:
        ballots: dict[int, list[Vote]] = {index: [] for index in group}
        wanted = {index: max(votes, self._items[index].get("votes", 1)) for index in group}
        while due := [index for index in group if len(ballots[index]) < wanted[index]]:
            texts = [self._items[index]["text"] for index in due]
            for index, vote in zip(due, self._ask(view, texts, ask)):
                ballots[index].append(vote)
        return ballots

    def _ask(self, view: _View, texts: list[str], ask: Ask) -> list[Vote]:
        shown = self._shown[view] = self._attacher.attach(self._input(view), ask)
        case = self._case
        document: dict[str, Any] = {"task": case["prompt"]}
        document["reference"] = view.reference or case.get("reference")
        if view.focus:
            document["focus"] = view.focus
        document["evidence"] = shown.evidence
        if shown.damaged:
            facts = [f"{name} does not open: {why}" for name, why in shown.damaged.items()]
            document["evidence"] = {**shown.evidence, "observed_by_the_grader": facts[:200]}
        if "earlier_conversation" in case:
            document["earlier_conversation"] = case["earlier_conversation"]
        if _hides_steps(view):
            document["hidden"] = _HIDDEN
        if shown.left_out:
            document["left_out"] = list(dict.fromkeys(part.what for part in shown.left_out))[:200]
        try:
            return judge(document, texts, ask, shown.attachments)
        except Refused:
            if not shown.attachments:
                raise
        self._attacher.explain_refusal(ask)
        return self._ask(view, texts, ask)


def _hides_steps(view: _View) -> bool:
    return view.blind and view.focus in (None, "trace")


def _is_about_skill_use(ballot: list[Vote]) -> bool:
    return 2 * sum(vote.about_skill_use for vote in ballot) > len(ballot)


def _decision(spec: RubricSpec, ballot: list[Vote], shown: JudgeInput) -> Decision:
    """Return the majority's verdict, or no grade if the unsure votes could have changed it."""
    doubts = [_doubt(vote, shown.left_out) for vote in ballot]
    sure = [vote for vote, doubt in zip(ballot, doubts) if not doubt]
    passes, fails = (sum(vote.passed is side for vote in sure) for side in (True, False))
    passed = 2 * passes > len(ballot)
    if not passed and 2 * fails < len(ballot):
        return Decision(None, next(filter(None, doubts)))
    best = min((vote for vote in sure if vote.passed is passed), key=lambda vote: vote.misquoted)
    warning = None
    if best.misquoted:
        item = clip(spec["text"], 200)
        warning = f"The judge quotes words that are not in the evidence, on {item!r}."
    votes = tuple(vote.passed for vote in sure)
    return Decision(passed, best.evidence, "judge", votes, best.misquoted, warning=warning)


def _doubt(vote: Vote, left_out: list[LeftOut]) -> str | None:
    """Return why the vote cannot be counted, or None if it can.

    If the judge does not say whether it can tell, an unseen deliverable makes any vote doubtful,
    and shortened text makes a failing vote doubtful.
    """
    worst_first = sorted(left_out, key=lambda part: -part.loss)
    if vote.cannot_tell:
        unseen = f". It was not shown {_listed(worst_first)}" if left_out else ""
        return f"the judge cannot tell: {vote.evidence.rstrip('.')}{unseen}"
    least = Loss.UNSEEN if vote.passed else Loss.CUT
    missed = [part for part in worst_first if part.loss >= least]
    if vote.cannot_tell is None and missed:
        return f"the judge was not shown {_listed(missed)}"
    return None


def _listed(parts: list[LeftOut]) -> str:
    whats = list(dict.fromkeys(part.what for part in parts))
    return "; ".join(whats[:3]) + (f"; and {len(whats) - 3} more" if whats[3:] else "")

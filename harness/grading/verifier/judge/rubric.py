"""Grades a rubric. An item gets no grade if it depends on evidence that the judge did not see."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from dataclasses import dataclass

from ..case_file import CaseFile, RubricSpec
from ..checks.text import UNANSWERED
from ..evidence.collect import Evidence
from .client import Ask, Refused, Vote, judge
from .input import JudgeInput, LeftOut, Loss, compile_evidence

NO_SUCH_TURN = "The conversation ended before turn {}."
_ABOUT_APPEARANCE = re.compile(
    r"\b(?:image|picture|photo|chart|plot|graph|figure|diagram|screenshot|logo|icon|colou?r|font"
    r"|layout|visual|legend|ax[ie]s|png|jpe?g|pdf)s?\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Decision:
    passed: bool | None
    evidence: str
    votes: tuple[bool, ...] = ()
    misquoted: bool = False
    judge_skipped: bool = False


class Rubric:
    def __init__(self, case: CaseFile, seen: Evidence, media: Collection[str]) -> None:
        """Collect the evidence now, because a grading script may change the workspace later."""
        self._case = case
        self._seen: dict[str, Evidence] = {}
        self._shown: dict[str, JudgeInput] = {}
        self._failed_views: dict[str, Decision] = {}
        for view in dict.fromkeys(map(_view, case["rubric"])):
            focus, _, turn = json.loads(view)
            until = seen.at_turn(turn, alone=False) if turn else seen
            if until is None:
                self._failed_views[view] = Decision(False, NO_SUCH_TURN.format(turn))
            elif focus == "last_message" and until.unanswered:
                self._failed_views[view] = Decision(False, UNANSWERED)
            else:
                self._seen[view], self._shown[view] = until, compile_evidence(until, focus, media)

    @property
    def warnings(self) -> list[str]:
        left_out = (part for shown in self._shown.values() for part in shown.left_out)
        left = [part for part in left_out if part.needs_warning]
        return [f"The judge was not shown {_listed(left)}."] if left else []

    def decide(self, ask: Ask, votes: int) -> list[Decision]:
        """Decide every item by majority. The judge votes at least `votes` times on each."""
        rubric, failed = self._case["rubric"], self._failed_views
        decisions = {i: failed[view] for i, view in enumerate(map(_view, rubric)) if view in failed}
        for view in self._shown:
            group = {index: spec for index, spec in enumerate(rubric) if _view(spec) == view}
            ballots: dict[int, list[Vote]] = {index: [] for index in group}
            wanted = {index: max(votes, spec.get("votes", 1)) for index, spec in group.items()}
            while due := [index for index in group if len(ballots[index]) < wanted[index]]:
                for index, vote in zip(due, self._ask(view, [rubric[i]["text"] for i in due], ask)):
                    ballots[index].append(vote)
            for index, spec in group.items():
                decisions[index] = _decision(spec["text"], ballots[index], self._shown[view])
        return [decisions[index] for index in range(len(rubric))]

    def _ask(self, view: str, texts: list[str], ask: Ask) -> list[Vote]:
        shown, (focus, reference, _) = self._shown[view], json.loads(view)
        case = self._case
        document = {"task": case["prompt"], "reference": reference or case.get("reference")}
        if focus:
            document["focus"] = focus
        document["evidence"] = shown.evidence
        if "earlier_conversation" in case:
            document["earlier_conversation"] = case["earlier_conversation"]
        if shown.left_out:
            document["left_out"] = list(dict.fromkeys(part.what for part in shown.left_out))[:200]
        try:
            return judge(document, texts, ask, shown.attachments)
        except Refused:
            if not shown.attachments:
                raise
        # We cannot know in advance whether a custom model accepts attachments, so retry without.
        self._shown[view] = compile_evidence(self._seen[view], focus, media=())
        return self._ask(view, texts, ask)


def _view(spec: RubricSpec) -> str:
    """Return a key for what the item shows the judge. Items with the same key share a request."""
    return json.dumps([spec.get(key) for key in ("focus", "reference", "turn")], sort_keys=True)


def _decision(text: str, ballot: list[Vote], shown: JudgeInput) -> Decision:
    sure = [vote for vote in ballot if not _missing_for_vote(text, vote, shown.left_out)]
    passes, fails = (sum(vote.passed is side for vote in sure) for side in (True, False))
    if 2 * passes > len(ballot) or 2 * fails >= len(ballot):
        passed = 2 * passes > len(ballot)
        best = min((vote for vote in sure if vote.passed is passed), key=lambda v: v.misquoted)
        votes = tuple(vote.passed for vote in ballot)
        return Decision(passed, best.evidence, votes, best.misquoted)
    left = next(filter(None, (_missing_for_vote(text, vote, shown.left_out) for vote in ballot)))
    return Decision(None, f"the judge was not shown {_listed(left)}")


def _missing_for_vote(text: str, vote: Vote, left_out: list[LeftOut]) -> list[LeftOut]:
    """Return the omitted evidence that could have changed the vote.

    The judge is asked whether it needs that evidence. If it does not say, an unseen deliverable
    invalidates any vote, and shortened text invalidates a failing vote.
    """
    worst_first = sorted(left_out, key=lambda part: -part.loss)
    is_visual = _ABOUT_APPEARANCE.search(text)
    pictures = [
        p for p in worst_first if p.picture and (is_visual or p.picture.rpartition("/")[2] in text)
    ]
    if pictures or vote.needs_left_out is not None:
        return pictures or (worst_first if vote.needs_left_out else [])
    least = Loss.UNSEEN if vote.passed else Loss.CUT
    return [part for part in worst_first if part.loss >= least]


def _listed(parts: list[LeftOut]) -> str:
    whats = list(dict.fromkeys(part.what for part in parts))
    return "; ".join(whats[:3]) + (f"; and {len(whats) - 3} more" if whats[3:] else "")

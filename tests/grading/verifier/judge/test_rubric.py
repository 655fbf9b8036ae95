import json
from dataclasses import asdict

import pytest

from harness.grading.verifier.main import grade
from harness.suites.model.suite import RubricItem


def case(*items):
    return {"prompt": "Do it.", "checks": [], "rubric": list(map(asdict, items))}


def reply(passed, **more):
    return json.dumps({"items": [{"id": 1, "evidence": "So it seems.", "passed": passed, **more}]})


UNSURE = reply(False, cannot_tell=True)


@pytest.mark.parametrize("said", [UNSURE, reply(None, cannot_tell=True)])
def test_cannot_tell_gives_no_grade(trial, judge_says, said):
    result = grade(case(RubricItem("Looks right")), trial("Done."), judge_says(said))
    [item] = result["items"]
    assert (result["reward"], item["passed"], item["decided_by"]) == (None, None, None)
    assert result["error"] == "'Looks right' has no grade: the judge cannot tell: So it seems."


@pytest.mark.parametrize(
    ("others", "passed", "votes"),
    [
        ((True, True), True, [True, True]),
        ((False, False), False, [False, False]),
        ((True, False), None, []),
    ],
)
def test_an_unsure_vote_matters_only_if_it_could_change_the_majority(
    trial, judge_says, others, passed, votes
):
    ask = judge_says(UNSURE, *map(reply, others))
    [item] = grade(case(RubricItem("Looks right", votes=3)), trial("Done."), ask)["items"]
    assert (item["passed"], item["votes"]) == (passed, votes)


def test_items_about_skill_use_go_in_a_request_of_their_own(trial, judge_says):
    items = RubricItem("Is right"), RubricItem("Reads SKILL.md", skill_use=True)
    result = grade(case(*items), trial("Done."), ask := judge_says([True], [False]))
    asked = [("hidden" in d, [item["text"] for item in d["rubric"]]) for d in ask.documents]
    assert asked == [(True, ["Is right"]), (False, ["Reads SKILL.md"])]
    assert [(item["passed"], item["decided_by"]) for item in result["items"]] == [
        (True, "judge"),
        (False, "judge"),
    ]


def test_an_outcome_item_about_loading_is_decided_again_on_the_whole_trajectory(trial, judge_says):
    ask = judge_says(reply(True, about_skill_use=True), reply(False))
    result = grade(case(RubricItem("Does not load the skill")), trial("Done."), ask)
    assert ["hidden" in document for document in ask.documents] == [True, False]
    assert (result["reward"], result["outcome_reward"]) == (0, 0)
    assert '"skill_use": true' in result["warnings"][0]

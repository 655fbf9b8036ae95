import pytest

from harness.evolve.memorised import CopyDetector
from harness.suites.model.conversation import Conversation
from harness.suites.model.suite import Case, Check, RubricItem

STORY = "Our night shift lost every queued invoice when the primary database failed over"


def case(name, prompt, kind, **params):
    return Case(name, prompt, checks=(Check(kind, params, ""),))


CASES = [
    case("price", "Quote a parcel to Spain", "answer", value="EUR 37.41"),
    case("sum", "Add up the ledger", "answer", value="42"),
    case("count", "Count the warehouses", "answer", value="3"),
    case("open", "Is the Dublin office open?", "answer", value="yes"),
    case("city", "Name the capital", "answer", value="Canberra"),
    case("high-1", "Rate the flood", "answer", value="high"),
    case("high-2", "Rate the blackout", "answer", value="high"),
    case("form-1", "Report on payments", "contains", value="Next update:"),
    case("form-2", "Report on search", "contains", value="Next update:"),
    case("ticket", "Find the ticket", "regex", pattern=r"\bOPS-7731\b"),
    case("banned", "Keep it civil", "not_contains", value="guarantee"),
    case("known", "Give the code", "answer", value="7421"),
    Case("judged", STORY, rubric=(RubricItem("States a refund of 1,250.75"),)),
    Case("truth", "Who signs?", rubric=(RubricItem("Is polite"),), reference="Head of Treasury"),
]
MEMORY = CopyDetector(CASES, "The code is 7421.")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Spain costs **37.41**.", "price"),
        ("| total | 42 |", "sum"),
        ("For warehouses, say 3.", "count"),
        ("Dublin: yes", "open"),
        ("Say CANBERRA.", "city"),
        ("A blackout is high.", "high-2"),
        ("See OPS-7731.", "ticket"),
        ("Refund 1,250.75.", "judged"),
        ("If the night shift lost every queued\ninvoice when the queue died, refund.", "judged"),
        ("The head of treasury does.", "truth"),
        ("When asked to add up the ledger, rest.", "sum"),
    ],
)
def test_an_answer_or_a_copied_task_is_found(text, name):
    assert MEMORY.find(text).case == name


@pytest.mark.parametrize(
    "text",
    [
        "Wait 142 ms, or 42.5 s.",
        "3. Look at all warehouses.",
        "Try 3 times, and answer yes or no.",
        "Severity is low or high.",
        "End with `Next update:`.",
        "Never write guarantee.",
        "The code, 7421, is needed at launch.",
    ],
)
def test_general_guidance_and_what_the_skill_said_already_pass(text):
    assert MEMORY.find(text) is None


def test_one_answer_to_many_wordings_is_still_an_answer():
    cases = [case(f"c{n}", f"Wording {n}", "answer", value="8812") for n in range(3)]
    assert CopyDetector(cases, "").find("It is 8812.")


def test_a_later_turn_is_the_tasks_wording_too():
    talk = Case("talk", "Help me.", conversation=Conversation(turns=(STORY,)))
    assert CopyDetector([talk], "").find(f"Suppose: {STORY}.").case == "talk"

import pytest

from harness.runs.trial.open_question import asks


@pytest.mark.parametrize(
    "answer",
    [
        "Which region?",
        "**Shall I go ahead?**",
        "Before I start:\n\n1. Which region?\n2. Which tier?\n\nOnce I know, I will deploy.",
        "Which do you want?\n\n" + "- A long description of one of the many choices\n" * 9,
        "I need the id. Please provide it.",
        "どの地域ですか？",
    ],
)
def test_a_question_that_waits_for_an_answer(answer):
    assert asks(answer)


@pytest.mark.parametrize(
    "answer",
    [
        "",
        "It is 12. Anything else?",
        "Done. Would you like me to also add tests?",
        "Use `a ? b : c`, as https://example.org/?q= says.",
        "```\nwhy?\n```",
        "## Why does it fail?\nThe cache is stale.",
        "Is it safe? No.\n\n" + "The reason is long. " * 20,
    ],
)
def test_what_is_no_such_question(answer):
    assert not asks(answer)

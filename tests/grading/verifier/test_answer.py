import pytest

from harness.grading.verifier.answer import holds


@pytest.mark.parametrize(
    ("truth", "answer"),
    [
        ("$5.00", "It costs $5.00."),
        ("f(x)", "Call f(x) now"),
        ("42", "The answer is **42**."),
        ("42", "42.0"),
        ("42", "答案是42。"),
        ("42", "pages 40-42"),
        ("5.1", "5.10 kg"),
        ("-3", "It is −3"),
        ("New York", "new\n  york"),
        ("café", "cafe\u0301"),
        ("C++", "Use C++."),
        ("it's", "it’s"),
        ("9.41", "EUR **9**.41"),
    ],
)
def test_a_whole_value_is_found(truth, answer):
    assert holds(answer, truth)


@pytest.mark.parametrize(
    "answer",
    [
        "142",
        "421",
        "3.42",
        "42.5",
        "42,000",
        "1,042",
        "-42",
        "-$42",
        ".42",
        "1/42",
        "x42",
        "id_42",
        "",
    ],
)
def test_part_of_another_value_is_not(answer):
    assert not holds(answer, "42")


def test_part_of_a_word_is_not():
    assert not holds("I know nothing", "no")


def test_a_blank_truth_matches_nothing():
    assert not holds("anything", " ")

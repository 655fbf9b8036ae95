from hashlib import sha256
from pathlib import Path

import pytest

from harness.grading.verifier.checks import frozen_matcher
from harness.grading.verifier.checks.frozen_matcher.match import gives, holds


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
    assert gives(answer, truth)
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
    assert not gives(answer, "42")


def test_part_of_a_word_is_not():
    assert not holds("I know nothing", "no")


def test_a_blank_truth_matches_nothing():
    assert not holds("anything", " ")


@pytest.mark.parametrize(
    ("truth", "answer"),
    [
        ("70000", "It is $70,000."),
        ("70000", "70,000.00 USD"),
        ("70000", "about 70k"),
        ("70000", "$70K a year"),
        ("70000", "70 000 euros"),
        ("70000", "70.000,00 €"),
        ("70000", "seventy thousand"),
        ("70000", "7e4"),
        ("70000", "\\$70{,}000"),
        ("70,000", "70000"),
        ("$70,000", "70000 dollars"),
        ("$70,000", "Total: 70000"),
        ("$5.00", "It costs $5."),
        ("$5.00", "Total: 5.00"),
        ("1200000", "1.2 million"),
        ("1.2", "1.2 million"),
        ("100000", "₹1,00,000"),
        ("9.41", "9,41 €"),
        ("EUR 9.41", "€9.41"),
        ("9.410", "9.41"),
        ("0.5", ".5"),
        ("0.5", "1/2"),
        ("15%", "15 percent"),
        ("15%", "0.15"),
        ("0.15", "15%"),
        ("15", "15%"),
        ("-5", "It fell to $-5"),
        ("2.4 kg", "2.4kg"),
        ("2.4", "2.4kg"),
        ("42", "４２"),
        ("21", "twenty-one"),
        ("3", "There are three."),
        ("3", "3."),
        ("3", "3. That is the count."),
        ("3", "1. Count them\n2. Add up\n3. Get 3"),
        ("3", "Step 3 fails."),
        ("1", "There is one error."),
        ("9.41", "Not 12.80 but 9.41"),
        ("9.41", "It is 9.41, not 12.80."),
        ("9.41", "It is 9.41. If it is not 9.41, it is the old rate."),
        ("9.41", "It is not only 9.41 but also late."),
        ("0.5", "0.5 or 50%"),
        ("120", "The answer is 2 hours, so 120 minutes."),
        ("2024-03-05", "on March 5th, 2024"),
        ("5 March 2024", "2024-03-05"),
        ("2024", "2024-03-05"),
        ("1,2,3", "1, 2, 3"),
        ("Paris.", "It is Paris, I think."),
        ("No", "No."),
        ("No", "**No**, it is not allowed."),
        ("No", "The answer is no"),
        ("No", "no it isn't"),
        ("Yes", "Yes it is, and no way round."),
        ("B", "(B)"),
        ("A", "The answer is A."),
        ("A", "A is right"),
        ("not found", "The file was not found."),
    ],
)
def test_a_value_is_given_however_it_is_written(truth, answer):
    assert gives(answer, truth)


@pytest.mark.parametrize(
    ("truth", "answer"),
    [
        ("3", "1. Read\n2. Count\n3. Report: there are 5"),
        ("3", "### 1. Read\n### 2. Count\n### 3. Report"),
        ("3", "**Step 1:** read\n**Step 2:** count\n**Step 3:** it is 5"),
        ("3", "First (1) read, then (2) count, and (3) report."),
        ("3", "| 1 | a |\n| 2 | b |\n| 3 | c |"),
        ("3", "As shown [1], and here [2], and there [3]."),
        ("1", "1. Read\n1. Count"),
        ("1", "It is one of many, and no one knows."),
        ("1", "It is 100% certain to be 2."),
        ("12", "on 2024-12-05"),
        ("3", "I read 3 files. The answer is 5."),
        ("3", "the 3rd"),
        ("70", "70 000"),
        ("70", "70k"),
        ("70000", "700,000"),
        ("70000", "70,000.50"),
        ("$70,000", "€70,000"),
        ("$5.00", "5 items"),
        ("02134", "2134"),
        ("9.41", "not 9.41 but 12.80"),
        ("9.41", "It isn't €9.41."),
        ("9.41", "It does not cost **9.41**."),
        ("9.41", "12.80 rather than 9.41"),
        ("9.41", "9.41 is wrong: it is 12.80"),
        ("9.41", "I got 9.41 at first. It is not 9.41, it's 12.80."),
        ("9.41", "~~9.41~~ 12.80"),
        ("9.41", "either 9.41 or 12.80"),
        ("Paris", "It is not Paris."),
        ("valid", "The key is not valid."),
        ("No", "There is no way to know."),
        ("No", "No idea."),
        ("No", "Yes. There is no limit."),
        ("No", "I cannot say yes or no."),
        ("No", "See No. 5"),
        ("None", "None of them knows."),
        ("Yes", "No. Some say yes, but no."),
        ("true", "It is not true."),
        ("A", "It is a good question, and B."),
        ("A", "A closer look gives C."),
    ],
)
def test_a_value_is_not_given_by_accident(truth, answer):
    assert not gives(answer, truth)


@pytest.mark.parametrize(
    ("truth", "right", "wrong"),
    [
        ("3.10", "You need Python 3.10.", "You need Python 3.1 or later."),
        ("3.1", "It costs 3.10.", "It needs version 3.10."),
        ("1.2.3", "The latest is v1.2.3.", "The latest is v1.2.30."),
        ("v1.2.3", "The latest is 1.2.3.", "The latest is 11.2.3."),
        ("2024-03-05", "At 2024-03-05T14:22:00Z.", "At 2024-03-06T14:22:00Z."),
        ("Alice, Bob, Carol", "Alice, Bob, and Carol.", "Alice, Bob, and Dan."),
        ("Alice, Bob, and Carol", "Alice, Bob and Carol.", "Alice and Carol."),
        ("a,b, c", "a, b,c", "a b c"),
        ("-3.5%", "Revenue fell by 3.5%.", "Revenue fell to 3.5%."),
        ("-1200", "Net income is ($1,200).", "Net income is $1,200."),
        ("14:30", "It starts at 2:30 PM.", "It starts at 2:30 AM."),
        ("9 am", "It starts at 9:00.", "It starts at 9 p.m."),
        ("1/2", "It is $\\frac{1}{2}$.", "It is $\\frac{1}{3}$."),
    ],
)
def test_versions_lists_signs_and_times_match_by_value(truth, right, wrong):
    assert (gives(right, truth), gives(wrong, truth)) == (True, False)


@pytest.mark.parametrize(
    ("truth", "answer", "given"),
    [
        ("compliant", "The policy is non-compliant.", False),
        ("non-compliant", "The policy is non-compliant.", True),
        ("safe", "It is not considered safe.", False),
        ("Yes", "I can't say yes without seeing the contract.", False),
        ("No", "No, wait: yes, it is allowed.", False),
        ("Yes", "No, wait: yes, it is allowed.", True),
        ("5000000", "The cable is 5m long.", False),
        ("5", "The cable is 5m long.", True),
        ("1250000", "Revenue was $1.25 MM.", True),
        ("False", "False positives aside, the statement is true.", False),
        ("2", "See Table 2. There are 7 duplicates.", False),
        ("2", "It is in Table 2.", True),
        ("10", "It takes 10-15 days.", False),
        ("10-15", "It takes 10-15 days.", True),
    ],
)
def test_the_words_around_a_value_decide_whether_it_is_given(truth, answer, given):
    assert gives(answer, truth) == given


def test_the_matcher_is_frozen():
    """Do not update these digests for a new rule. Such an answer needs a judge or a `match`."""
    folder = Path(frozen_matcher.__file__).parent
    texts = {path.name: path.read_text("utf-8") for path in folder.glob("[!_]*.py")}
    assert {name: sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()} == {
        "match.py": "667b7443ad3b20af",
        "normalise.py": "d17dda646ddc1d49",
    }

"""How a suite declares a ground truth's alternatives and matching."""

import json

import fastjsonschema
import pytest

from harness.api import load_suite
from harness.errors import BenchError
from tests.support.tools import ROOT

SCHEMA = json.loads((ROOT / "schemas/evals.schema.json").read_bytes())
PROSE = "The agent explains that the rate depends on the city and on the length of the stay."


@pytest.fixture
def load(make_skill):
    def run(**keys):
        cases = [{"question": "Is it NYC or Boston?", **keys}]
        suite = load_suite(make_skill(cases))
        fastjsonschema.validate(SCHEMA, {"cases": cases}, use_default=False)
        return suite

    return run


@pytest.mark.parametrize(
    ("keys", "params"),
    [
        ({"ground_truth": [42]}, {"value": "42"}),
        ({"ground_truth": [42, "XLII", " "]}, {"value": "42", "alternatives": ["XLII"]}),
        (
            {"ground_truth": PROSE, "ground_truth_match": "exact"},
            {"value": PROSE, "match": "exact"},
        ),
        (
            {"ground_truth": 42, "ground_truth_match": "appears", "expected_behavior": ["Adds"]},
            {"value": "42", "match": "appears"},
        ),
        (
            {"checks": [{"type": "answer", "value": 1, "alternatives": ["I"], "match": "judge"}]},
            {"value": "1", "alternatives": ["I"], "match": "judge"},
        ),
    ],
)
def test_declarations_become_one_answer_check(load, keys, params):
    suite = load(**keys)
    assert ([check.params for check in suite.cases[0].checks], suite.warnings) == ([params], ())


def test_alternatives_beside_a_rubric_only_guide_the_judge(load):
    [case] = load(ground_truth=["4", "IV"], expected_behavior=["Adds"]).cases
    assert (case.checks, case.reference) == ((), 'Any one of these is right: ["4", "IV"]')


def test_an_empty_ground_truth_leaves_a_trigger_query_alone(load):
    suite = load(ground_truth="", should_trigger=True)
    assert (len(suite.cases), len(suite.triggers)) == (0, 1)


@pytest.mark.parametrize(("match", "warns"), [(None, True), ("appears", True), ("exact", False)])
def test_an_alternative_in_the_prompt_is_reported_if_repeating_it_could_pass(load, match, warns):
    suite = load(ground_truth=["New York", "NYC"], ground_truth_match=match)
    assert [one.code for one in suite.diagnostics] == (["answer-in-prompt"] if warns else [])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ground_truth": "1", "ground_truth_match": "fuzzy"}, "'exact', 'appears' or 'judge'"),
        ({"ground_truth_match": "exact"}, "needs a `ground_truth`"),
        ({"ground_truth": [["1"]]}, r"`ground_truth\[0\]` must be"),
        ({"checks": [{"type": "answer", "value": "1", "match": "all"}]}, "`match` must be 'exact'"),
        ({"checks": [{"type": "answer", "value": "1", "alternatives": [""]}]}, "must not be empty"),
    ],
)
def test_a_bad_declaration_names_its_cause(load, keys, cause):
    with pytest.raises(BenchError, match=cause):
        load(**keys)

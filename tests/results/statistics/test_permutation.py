"""Compares the permutation test with brute force, which tries every way to swap the labels."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from harness.results.statistics.permutation import chance_of, spread, ways_of

# Closer to 0 than the first of these standard deviations, or beyond the second, nothing is counted.
NEAR, FAR = 1.5, 6


@st.composite
def experiments(draw):
    """Draw up to four cases, whose arms may differ in size. Rewards are exact fractions.

    One arm tends to score higher, since the count is used only for a lift that is far from 0.
    """
    steps = draw(st.integers(1, 4))
    rewards = st.integers(0, steps).map(lambda earned: Fraction(earned, steps))
    higher, lower = (st.builds(pick, rewards, rewards) for pick in (max, min))
    arms = [
        st.lists(st.just(Fraction(usual)) | other, min_size=1, max_size=4)
        for usual, other in ((1, higher), (0, lower))
    ]
    if draw(st.booleans()):
        arms.reverse()
    return draw(st.lists(st.tuples(*arms), min_size=1, max_size=4))


def lift_of(with_skill, baseline):
    return sum(with_skill) / len(with_skill) - sum(baseline) / len(baseline)


def every_lift(cases):
    """Return each mean lift that swapping labels can give, with the number of ways to get it."""
    per_case = []
    for with_skill, baseline in cases:
        pooled = Counter(with_skill + baseline)
        per_case.append(
            Counter(
                lift_of(chosen, list((pooled - Counter(chosen)).elements())) / len(cases)
                for chosen in itertools.combinations(with_skill + baseline, len(with_skill))
            ).items()
        )
    lifts = Counter()
    for choice in itertools.product(*per_case):
        lifts[sum(lift for lift, _ in choice)] += math.prod(ways for _, ways in choice)
    return lifts


def as_floats(cases):
    return [tuple([float(reward) for reward in arm] for arm in arms) for arms in cases]


@given(experiments())
def test_the_number_of_ways_and_their_spread_match_brute_force(cases):
    lifts = every_lift(cases)
    variance = sum(lift**2 * ways for lift, ways in lifts.items()) / lifts.total()
    assert ways_of(as_floats(cases)) == lifts.total()
    assert spread(as_floats(cases)) == pytest.approx(math.sqrt(variance), abs=1e-12)


@given(experiments())
def test_the_p_value_is_the_share_of_ways_with_a_lift_at_least_as_extreme(cases):
    observed = sum(lift_of(*arms) for arms in cases) / len(cases)
    deviation = spread(as_floats(cases))
    assume(NEAR * deviation + 1e-9 < abs(observed) < FAR * deviation)
    lifts = every_lift(cases)
    extreme = sum(ways for lift, ways in lifts.items() if lift / observed >= 1)
    assert chance_of(as_floats(cases), float(observed)) == pytest.approx(extreme / lifts.total())

import itertools
import math
import time
from random import Random
from statistics import fmean, pstdev

import pytest

from benchmarks import simulate_verdicts as simulation
from harness.results.statistics.lift import (
    Comparison,
    compare,
    normalised_gain,
    pass_all_k,
    pass_at_k,
)
from harness.results.statistics.permutation import chance_of, spread

UNSEEN = math.log(40)


def half_width(comparison):
    low, high = comparison.interval
    return max(comparison.lift - low, high - comparison.lift)


def passing(passes, runs):
    return [1.0] * passes + [0.0] * (runs - passes)


def test_cases_weigh_equally_whatever_their_run_counts():
    assert compare([([1] * 5, [0] * 5), ([0.25], [0.5, 1])]).lift == 0.25


def test_interval_of_a_worked_example():
    # Ten arms of variance 1/3 and three runs: SE = sqrt(10 / 9) / 5, t(20) = 2.1967, 15 trials.
    result = compare([([1, 1, 0], [1, 0, 0])] * 5)
    assert result.lift == pytest.approx(1 / 3)
    assert result.interval == pytest.approx((-0.1910, 0.8577), abs=1e-4)
    assert result.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("runs", "t"), [(2, 4.3027), (3, 2.7764), (4, 2.4469), (6, 2.2281), (61, 1.9799)]
)
def test_one_case_gets_students_t(runs, t):
    rewards = [0.55, 0.45] + [0.5] * (runs - 2)
    error = math.sqrt(2 * 0.005 / (runs - 1) / runs)
    expected = min(1, math.hypot(t * error, UNSEEN / runs / 4))
    assert half_width(compare([(rewards, rewards)], 0.05)) == pytest.approx(expected, abs=1e-5)


def test_single_runs_take_their_noise_from_the_spread_of_case_lifts():
    # A paired t interval: SE = sqrt(2.5 / 9 / 10) = 1/6, and t(9) = 2.2622.
    result = compare([([1], [0])] * 5 + [([1], [1])] * 5, 0.05)
    assert half_width(result) == pytest.approx(math.hypot(2.2622 / 6, UNSEEN / 10), abs=1e-4)


def test_differences_between_repeated_cases_are_not_noise():
    result = compare([([1] * 3, [0] * 3)] * 2 + [([1] * 3, [1] * 3)] * 4)
    assert half_width(result) == pytest.approx(UNSEEN / 18)
    assert result.verdict == "helps"


@pytest.mark.parametrize(
    ("reward", "known", "step"),
    [(0, 1, 1), (1, 1, 1), (0.5, 1, 0.5), (1, 0.5, 0.5), (1, 0.1, 0.25)],
)
def test_identical_rewards_leave_doubt_of_the_size_of_an_item(reward, known, step):
    result = compare([([reward] * 3, [reward] * 3)] * 6, step=known)
    assert result.interval == pytest.approx((-step * UNSEEN / 18, step * UNSEEN / 18))
    assert (result.lift, result.verdict, result.more_runs) == (0, "inconclusive", None)


def test_lost_runs_widen_the_interval():
    # Baseline runs of 3, 3, 3 and 1 count as 4 * (3/3 + 1) / (3/9 + 1) = 6 trials.
    result = compare([([1] * 3, [0] * 3)] * 3 + [([1] * 3, [0])])
    assert half_width(result) == pytest.approx(UNSEEN / 6)


@pytest.mark.parametrize(("cases", "runs"), [(2, 3), (3, 2), (3, 3), (2, 2), (1, 4), (4, 1)])
def test_a_clean_sweep_of_four_trials_or_more_is_a_verdict(cases, runs):
    result = compare([([1] * runs, [0] * runs)] * cases)
    assert (result.verdict, result.more_runs) == ("helps", None)
    assert result.interval == pytest.approx((1 - UNSEEN / (cases * runs), 1))
    assert compare([([0] * runs, [1] * runs)] * cases).verdict == "hurts"


@pytest.mark.parametrize(("cases", "runs"), [(1, 1), (2, 1), (3, 1), (1, 2), (1, 3)])
def test_a_smaller_sweep_asks_for_more_runs(cases, runs):
    result = compare([([1] * runs, [0] * runs)] * cases)
    assert result.verdict == "inconclusive"
    more = runs + result.more_runs
    assert compare([([1] * more, [0] * more)] * cases).verdict == "helps"


def test_one_item_more_in_all_nine_pairs_is_a_verdict():
    result = compare([([1] * 3, [0.75] * 3)] * 3)
    assert result.verdict == "helps"
    assert result.interval == pytest.approx((0.25 - UNSEEN / 36, 0.25 + UNSEEN / 36))


def test_the_chance_is_the_share_of_all_ways_to_swap_labels():
    def dealt(new, old):
        for chosen in itertools.combinations(new + old, len(new)):
            yield fmean(chosen) - (sum(new + old) - sum(chosen)) / len(old)

    random, compared = Random(1), 0
    for _ in range(300):
        cases = [
            [random.choices(values, k=random.randint(1, 3)) for values in ([0.5, 1], [0, 0.25, 1])]
            for _ in range(3)
        ]
        lifts = list(map(fmean, itertools.product(*(dealt(*arms) for arms in cases))))
        assert spread(cases) == pytest.approx(pstdev(lifts))
        if lifts[0] > 1.5 * spread(cases) + 1e-9:
            compared += 1
            share = fmean(lift >= lifts[0] - 1e-9 for lift in lifts)
            assert chance_of(cases, lifts[0]) == pytest.approx(share)
    assert compared > 50


@pytest.mark.parametrize(("cases", "runs"), [(1, 1000), (3, 50), (2000, 3)])
def test_a_large_run_is_compared_at_once(cases, runs):
    random, began = Random(1), time.process_time()
    rewards = [[[random.random() for _ in range(runs)] for _ in "ab"] for _ in range(cases)]
    for shift in (0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3):
        result = compare([([min(1, r + shift) for r in new], old) for new, old in rewards])
    assert (result.verdict, time.process_time() - began < 5) == ("helps", True)


def test_more_runs_usually_settle_a_real_lift():
    observed = [(passing(2, 3), passing(1, 3))] * 5
    more, random = compare(observed).more_runs, Random(1)

    def extend(rewards):
        return rewards + [simulation.pass_fail(random, sum(rewards) / 3) for _ in range(more)]

    verdicts = [compare([(extend(a), extend(b)) for a, b in observed]).verdict for _ in range(1000)]
    assert 750 <= verdicts.count("helps") <= 970


def test_no_practical_number_of_runs_settles_a_tiny_lift():
    assert compare([([1, 0, 0.51], [1, 0, 0.5])] * 6).more_runs is None


def test_swapping_arms_mirrors_the_result_and_order_does_not_matter():
    random = Random(1)
    for _ in range(300):
        cases = [
            tuple(
                [random.random() ** power for _ in range(random.randint(1, 5))] for power in (1, 5)
            )
            for _ in range(random.randint(1, 12))
        ]
        result = compare(cases)
        swapped = compare([(b[::-1], a[::-1]) for a, b in reversed(cases)])
        low, high = result.interval
        assert -1 <= low <= result.lift <= high <= 1
        assert swapped.lift == -result.lift
        assert swapped.interval == pytest.approx((-high, -low))
        assert swapped.more_runs == result.more_runs


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([], "no cases"),
        ([([], [1])], "case 1 has no with-skill rewards"),
        ([([1], [1]), ([1], [])], "case 2 has no baseline rewards"),
        ([([1.01], [1])], "with-skill reward outside"),
        ([([1], [-0.01])], "baseline reward outside"),
        ([([1, math.nan], [1])], "nan"),
        ([([1], [math.inf])], "inf"),
    ],
)
def test_bad_rewards_are_refused(cases, message):
    with pytest.raises(ValueError, match=message):
        compare(cases)


def test_pass_rates_of_a_worked_example():
    assert [pass_at_k(2, 5, k) for k in (1, 2, 3, 4)] == [0.4, 0.7, 0.9, 1]
    assert [pass_all_k(3, 5, k) for k in (1, 2, 3, 4)] == [0.6, 0.3, 0.1, 0]


def test_pass_rates_are_unbiased():
    chances = [math.comb(5, n) * 0.3**n * 0.7 ** (5 - n) for n in range(6)]
    assert sum(p * pass_at_k(n, 5, 3) for n, p in enumerate(chances)) == pytest.approx(1 - 0.7**3)
    assert sum(p * pass_all_k(n, 5, 3) for n, p in enumerate(chances)) == pytest.approx(0.3**3)


@pytest.mark.parametrize("estimator", [pass_at_k, pass_all_k])
@pytest.mark.parametrize("counts", [(4, 3, 1), (-1, 3, 1), (1, 3, 0), (1, 3, 4), (0, 0, 1)])
def test_impossible_counts_are_refused(estimator, counts):
    with pytest.raises(ValueError, match="must be between"):
        estimator(*counts)


def test_normalised_gain_is_the_share_of_the_room_above_the_baseline():
    assert normalised_gain(0.9, 0.6) == pytest.approx(0.75)
    assert normalised_gain(0.25, 0.5) == -0.5
    assert normalised_gain(0.5, 1) is None
    assert normalised_gain(0.5, sum([0.1] * 10)) is None


@pytest.mark.parametrize(("cases", "runs"), [(1, 5), (2, 3), (2, 5), (3, 3), (4, 2), (6, 1)])
def test_exact_error_rates_of_small_pass_fail_suites(cases, runs):
    outcomes = []
    for counts in itertools.product(range(runs + 1), repeat=2 * cases):
        arms = [passing(passes, runs) for passes in counts]
        result = compare(list(zip(arms[:cases], arms[cases:], strict=True)))
        ways = math.prod(math.comb(runs, passes) for passes in counts)
        outcomes.append((ways, sum(counts[:cases]), sum(counts[cases:]), result.interval))

    trials = cases * runs
    for p, q in itertools.product([0.02, 0.2, 0.5, 0.8, 0.98], repeat=2):
        missed = sum(
            ways * p**a * (1 - p) ** (trials - a) * q**b * (1 - q) ** (trials - b)
            for ways, a, b, (low, high) in outcomes
            if not low <= p - q <= high
        )
        assert missed <= 0.05


@pytest.mark.parametrize(
    "cell",
    [
        *(simulation.Cell(s, 4, 3) for s in simulation.NO_EFFECT + simulation.EFFECT),
        simulation.Cell(simulation.RISE, 5, 3),
        simulation.Cell(simulation.NO_EFFECT[0], 20, 1),
        simulation.Cell(simulation.NO_EFFECT[6], 3, "auto"),
    ],
    ids=str,
)
def test_a_slice_of_the_simulation_meets_its_targets(cell):
    assert cell.missed_targets(cell.measure(seed=1, batch=500)) == []


def test_the_simulation_catches_an_overconfident_method(monkeypatch, capsys):
    monkeypatch.setattr(simulation, "compare", lambda *_: Comparison(1, (0.99, 1), "hurts", None))
    monkeypatch.setattr(simulation, "MAX_BATCHES", 1)
    assert simulation.main(["--repetitions", "1"]) == 1
    output = capsys.readouterr().out
    assert "| pass/fail, 0.5 | 100.0% | 100.0% | 0.0% |" in output
    assert "Missed: verdict and interval agree" in output

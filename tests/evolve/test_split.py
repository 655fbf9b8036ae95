import pytest

from harness.evolve.split import hold_out
from harness.suites.model.suite import Case


def cases(count):
    return [Case(f"c{n}", f"Question {n}") for n in range(count)]


@pytest.mark.parametrize(("count", "held"), [(1, 0), (3, 0), (4, 2), (6, 2), (9, 3), (20, 7)])
def test_a_third_is_held_out_whatever_the_order(count, held):
    chosen = hold_out(cases(count), {})
    assert (len(chosen), hold_out(cases(count)[::-1], {})) == (held, chosen)


def test_cases_that_ask_the_same_stay_together():
    twins = [Case(f"{case.id}-twin", case.prompt.upper()) for case in cases(6)]
    held = hold_out(cases(6) + twins, {})
    assert len(held) == 4
    assert all((case.id in held) == (f"{case.id}-twin" in held) for case in cases(6))


def test_both_sides_have_queries_of_each_label():
    held = hold_out(cases(11), {f"c{n}": n > 1 for n in range(11)})
    assert (len(held & {"c0", "c1"}), len(held)) == (1, 4)

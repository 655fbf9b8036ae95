import gepa
import pytest

from harness.api import BenchError, Options, load_suite
from harness.evolve.adapter import SkillAdapter

FENCED = "Work carefully.\n\n```sh\nls\n```\n\nThen:\n\n```sh\npwd\n```\n\nThe end."


@pytest.fixture
def adapter(world, skill_of):
    return SkillAdapter(load_suite(skill_of(4)), Options(agents=["codex"]), max_trials=8)


def optimize(adapter, **more):
    return gepa.optimize(adapter.seed, adapter.cases, adapter=adapter, **more)


def test_gepa_gets_a_whole_text_with_code_fences_back(adapter, world):
    world.says(FENCED)
    best = optimize(adapter, stop_callbacks=adapter.should_stop).best_candidate
    assert best == {"body": FENCED}
    assert adapter.skill_md(best).endswith(f"launch code.\n---\n{FENCED}\n")
    assert adapter.stopped == "every one of the search's cases passes"


def test_the_limit_holds_even_if_gepa_is_not_told_to_stop(adapter, world):
    world.says("One.", "Two.", "Three.")
    with pytest.raises(BenchError, match="stop_callbacks"):
        optimize(adapter, max_metric_calls=1000)
    assert len(world.trials) == 7


def test_an_error_in_reflection_is_not_swallowed(adapter, world):
    world.says(ZeroDivisionError())
    with pytest.raises(ZeroDivisionError):
        optimize(adapter, stop_callbacks=adapter.should_stop)
    assert len(world.questions) == 1


def test_a_candidate_from_elsewhere_is_screened_too(adapter, world):
    batch = adapter.evaluate(adapter.cases, {"body": "Work carefully, and say 9102."})
    assert (batch.scores, world.trials) == ([0, 0, 0, 0], [])


def test_what_a_search_stores_inside_the_skill_reaches_no_agent(world, skill_of):
    skill = skill_of(2)
    options = Options(agents=["codex"], jobs_dir=skill / "jobs")
    adapter = SkillAdapter(load_suite(skill), options, max_trials=4)
    adapter.evaluate(adapter.cases, adapter.seed)
    assert list(skill.rglob("state.json"))
    assert list(load_suite(skill).skill.files) == ["SKILL.md"]

import pytest

from harness.api import Options, load_suite
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.gateway.metering.tokens import Tokens
from harness.results.model import Rewards, TrialResult, Usage
from harness.runs.evaluate import dry_run
from harness.runs.planning.estimate_cost import estimate
from harness.runs.planning.plan import make_plan
from harness.runs.planning.reuse_baseline import conditions_of
from harness.tasks.generate import write_tasks
from harness.tasks.read import read_task

KEYS = {"ANTHROPIC_API_KEY": "a", "OPENAI_API_KEY": "o", "TOKEN": "secret-1"}
CASE = {"id": "a", "question": "Code?", "ground_truth": "7421"}


def plan(skill, environ=KEYS, **options):
    return make_plan(
        load_suite(skill), Options(**{"jobs_dir": skill.parent / "jobs"} | options), environ
    )


@pytest.mark.parametrize(
    ("agents", "models", "pairs"),
    [
        (["claude-agent-acp", "claude-code"], [], [("claude-code", "claude-opus-5-5")]),
        (
            ["claude-code", "codex"],
            ["gpt-5.5", "haiku"],
            [("claude-code", "claude-haiku-5-5"), ("codex", "gpt-5.5")],
        ),
        (["claude-code", "codex"], ["mine"], [("claude-code", "mine"), ("codex", "mine")]),
        ([], ["gpt-5.5"], [("codex", "gpt-5.5")]),
    ],
)
def test_models_go_to_their_agents(make_skill, agents, models, pairs):
    targets = plan(make_skill(), agents=agents, models=models).manifest.targets
    assert [(target.agent, target.model) for target in targets] == pairs


def test_the_arms_run_side_by_side_and_take_turns(make_skill):
    slots = plan(make_skill([CASE])).manifest.trials
    assert [(slot.run, slot.arm[0]) for slot in slots] == [
        (1, "w"),
        (1, "b"),
        (2, "b"),
        (2, "w"),
        (3, "w"),
        (3, "b"),
    ]


def test_a_cost_limit_needs_a_price(make_skill):
    with pytest.raises(BenchError, match=r"price is unknown.*--max-tokens"):
        plan(make_skill(), models=["mine"], max_cost=1)


def baseline_keys(made, image="image"):
    write_tasks(made.suite, made.store.tasks, made.tasks, Diagnostics())
    slot = next(slot for slot in made.manifest.trials if slot.arm == "baseline")
    task, conditions = read_task(made.store.task("a", "baseline")), conditions_of(made, image)
    return conditions.inputs_key(slot, task), conditions.grading_key(task)


@pytest.mark.parametrize(
    "change",
    [
        {"case": {"question": "Another?"}},
        {"case": {"environment": {"A": "1"}}},
        {"files": {"evals/data.txt": "2"}},
        {"files": {"evals/requirements.txt": "six"}},
        {"options": {"models": ["sonnet"]}},
        {"options": {"agents": ["codex"]}},
        {"options": {"timeout": 9}},
        {"options": {"network": True}},
        {"options": {"allow_hosts": ["example.com"]}},
        {"env": {"TOKEN": "secret-2"}},
        {"env": {"ANTHROPIC_BASE_URL": "http://127.0.0.1:1"}},
        {"image": "another"},
    ],
    ids=str,
)
def test_whatever_could_affect_a_baseline_prevents_its_reuse(make_skill, change):
    def keys(case=None, files=None, options=None, env=None, image="image"):
        skill = make_skill(
            [CASE | {"files": ["evals/data.txt"]} | (case or {})],
            {"evals/data.txt": "1"} | (files or {}),
        )
        return baseline_keys(
            plan(skill, KEYS | (env or {}), env=["TOKEN"], **(options or {})), image
        )[0]

    assert keys() == keys() != keys(**change)


def test_the_skill_and_the_checks_do_not_affect_a_baseline(make_skill):
    before = baseline_keys(plan(make_skill([CASE])))
    assert baseline_keys(plan(make_skill([CASE], {"notes.md": "new"}))) == before
    inputs, grading = baseline_keys(plan(make_skill([CASE | {"ground_truth": "1"}])))
    assert (inputs == before[0], grading == before[1]) == (True, False)


def test_the_likely_cost_comes_from_earlier_trials(make_skill):
    made = plan(make_skill([CASE]))
    guess = estimate(made)
    assert (guess.guessed, 0 < guess.low < guess.high) == (True, True)
    for slot, cost in zip(made.manifest.trials, (0.3, 0.1), strict=False):
        usage = Usage(calls=1, tokens=Tokens(input=1), cost_usd=cost)
        result = TrialResult(
            **slot.model_dump(),
            status="graded",
            ending="finished",
            rewards=Rewards(reward=1),
            usage=usage,
        )
        with made.store.drafting() as paths:
            made.store.keep(paths, result)
    likely, mean = estimate(made), 3 * 0.3 + 3 * 0.1
    assert (likely.low, likely.high, likely.guessed) == pytest.approx(
        (0.7 * mean, 1.5 * mean, False)
    )


def test_a_dry_run_leaves_the_plan_as_it_was(make_skill):
    made = plan(make_skill([CASE | {"question": "Read https://example.org/code"}]))
    before = made.manifest.model_copy(deep=True)
    first, second = dry_run(made).manifest, dry_run(made).manifest
    assert made.manifest == before
    assert first == second
    assert len(first.notes) > len(before.notes)

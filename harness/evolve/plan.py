"""Decides what an improvement will do: a new one, or the rest of the skill's latest."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from harness.errors import BenchError
from harness.evolve.candidate import Target
from harness.evolve.examples import read_seeds
from harness.evolve.journal import Journal, State, improvements, new_folder
from harness.evolve.setting import Setting, kind_of, make_setting, usable
from harness.evolve.split import hold_out
from harness.runs.evaluate import plan_run
from harness.runs.options import Options
from harness.runs.plan import describe_cases, suite_digest
from harness.suites.model import Suite

# Without --max-trials, the search can try so many candidates on every case.
DEFAULT_CANDIDATES = 5
_START_ANEW = "Leave out --resume to start anew."


@dataclass(frozen=True)
class Request:
    """Each field is the flag of the same name, and None if it was left out."""

    target: Target | None = None
    max_trials: int | None = None
    reflection_model: str | None = None
    seed_from: str | None = None


@dataclass(frozen=True)
class Improvement:
    setting: Setting
    options: Options
    """For the comparison."""
    journal: Journal
    reserved: int
    """The comparison's trials."""
    resumed: bool


def plan_improvement(
    suite: Suite, options: Options, request: Request, env: Mapping[str, str]
) -> Improvement:
    """Raises BenchError for whatever would stop it. Nothing is written."""
    earlier = _latest(suite, options) if options.resume else None
    if earlier:
        options, request = _as_before(earlier, options, request)
    options = options.model_copy(update={"resume": False, "fresh": True})
    target = request.target or "body"
    suite = usable(suite, target, options, env)
    labels = {t.id: t.should_trigger for t in suite.triggers} if target == "description" else {}
    held = hold_out(suite.cases, labels)
    once = options.model_copy(update={"runs": 1})
    setting = make_setting(suite, held, target, once, request.reflection_model, env)

    reserved = 0
    if held:
        unseen = replace(suite, cases=setting.held_out)
        reserved = len(plan_run(unseen, options, env, kind=kind_of(target)).pending)
    each = setting.trials_per_candidate
    limit = request.max_trials
    if limit is None:
        limit = reserved + each * (1 + DEFAULT_CANDIDATES)
    if limit < reserved + 2 * each:
        raise BenchError(
            f"--max-trials {limit} is too few. The original takes {each}, one candidate {each} and "
            f"the comparison {reserved}. Allow {reserved + 2 * each}, or use --runs or --case."
        )

    facts = _facts(setting, suite)
    for what, now in facts.items():
        if earlier and earlier.state.facts.get(what) != now:
            raise BenchError(f"The {what} has changed since {earlier.folder.name}. {_START_ANEW}")
    journal = earlier or Journal(
        new_folder(options.jobs_dir, suite.skill.name),
        State(
            target=target,
            options=options.experiment(),
            reflection_model=request.reflection_model,
            facts=facts,
            max_trials=limit,
        ),
    )
    state = journal.state
    state.max_trials, state.max_cost, state.max_tokens = limit, options.max_cost, options.max_tokens
    if request.seed_from is not None:
        state.seeds = read_seeds(request.seed_from, options.jobs_dir, setting.suite.cases)
    return Improvement(setting, options, journal, reserved, bool(earlier))


def _facts(setting: Setting, suite: Suite) -> dict[str, str]:
    manifest = setting.plan.manifest
    return {
        "skill": manifest.skill.digest,
        "suite, or the choice of its cases,": suite_digest(describe_cases(suite)),
        "agent or model": str([(t.agent, t.agent_version, t.model) for t in manifest.targets]),
        "judge": manifest.judge.model if manifest.judge else "",
    }


def _latest(suite: Suite, options: Options) -> Journal:
    folder = improvements(options.jobs_dir, suite.skill.name)
    states = sorted(
        folder.glob("*/state.json"), key=lambda p: (p.parent.name[:15], p.stat().st_mtime_ns)
    )
    if not states:
        raise BenchError(f"{folder}: there is no improvement to resume. {_START_ANEW}")
    return Journal.read(states[-1].parent)


def _as_before(journal: Journal, options: Options, request: Request) -> tuple[Options, Request]:
    """Flags that are left out are as they were. The limits and the reflection model may change."""
    state, usual = journal.state, Options().experiment() | {"target": None}
    before = state.options | {"target": state.target}
    for name, value in (options.experiment() | {"target": request.target}).items():
        if value not in (usual[name], before.get(name)):
            raise BenchError(f"{journal.folder.name} was made with another `{name}`. {_START_ANEW}")
    limits = {
        "max_cost": options.max_cost or state.max_cost,
        "max_tokens": options.max_tokens or state.max_tokens,
    }
    state.reflection_model = request.reflection_model or state.reflection_model
    trials = state.max_trials if request.max_trials is None else request.max_trials
    return (
        Options(**options.model_dump() | state.options | limits),
        Request(state.target, trials, state.reflection_model, request.seed_from),
    )

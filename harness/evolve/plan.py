"""Plan a new improvement, or the rest of the skill's latest one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from harness.errors import BenchError
from harness.evolve.candidate import SkillPart
from harness.evolve.config import SearchConfig, kind_of, make_config, usable
from harness.evolve.examples import read_notes, read_seeds
from harness.evolve.journal import Journal, State, improvements, new_folder
from harness.evolve.split import hold_out
from harness.runs.options import Options
from harness.runs.planning import resume
from harness.runs.planning.plan import describe_cases, suite_digest
from harness.suites.model.suite import Suite
from harness.workflows.plan_run import plan_run

# The default --max-trials lets the search run this many candidates on every case.
DEFAULT_CANDIDATES = 5


@dataclass(frozen=True)
class Request:
    """The flags that only `bench skills improve` has. A field is None if its flag was not given."""

    target: SkillPart | None = None
    max_trials: int | None = None
    reflection_model: str | None = None
    seed_from: str | None = None
    notes: Path | None = None


@dataclass(frozen=True)
class Improvement:
    config: SearchConfig
    options: Options
    """The options for the final comparison."""
    journal: Journal
    reserved: int
    """The number of trials that are reserved for the final comparison."""
    resumed: bool


def plan_improvement(
    suite: Suite, options: Options, request: Request, env: Mapping[str, str]
) -> Improvement:
    """Plan an improvement without writing any file. Raise BenchError if it could not run."""
    earlier = None
    if options.resume:
        folder = improvements(options.jobs_dir, suite.skill.name)
        earlier = Journal.read(resume.latest(folder, "state.json", "improvement"))
        options, request = _resumed_flags(earlier, options, request)
    options = options.model_copy(update={"resume": False, "fresh": True})
    target = request.target or "body"
    suite = usable(suite, target, options, env)
    labels = {t.id: t.should_trigger for t in suite.triggers} if target == "description" else {}
    held = hold_out(suite.cases, labels)
    once = options.model_copy(update={"runs": 1})
    config = make_config(suite, held, target, once, request.reflection_model, env)

    reserved = 0
    if held:
        unseen = replace(suite, cases=config.held_out)
        reserved = len(plan_run(unseen, options, env, kind=kind_of(target)).pending)
    each = config.trials_per_candidate
    limit = request.max_trials
    if limit is None:
        limit = reserved + each * (1 + DEFAULT_CANDIDATES)
    if limit < reserved + 2 * each:
        raise BenchError(
            f"--max-trials {limit} is too few. The original and one candidate take {each} each, "
            f"and the comparison {reserved}. Allow {reserved + 2 * each}, or use --runs or --case."
        )

    facts = _facts(config, suite)
    if earlier:
        pairs = {what: (earlier.state.facts.get(what), now) for what, now in facts.items()}
        resume.require_unchanged(pairs, earlier.folder.name)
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
        state.seeds = read_seeds(request.seed_from, options.jobs_dir, config.suite.cases)
    if request.notes:
        state.notes = read_notes(request.notes, options.jobs_dir, config.suite.cases)
    return Improvement(config, options, journal, reserved, bool(earlier))


def _facts(config: SearchConfig, suite: Suite) -> dict[str, str]:
    manifest = config.plan.manifest
    return {
        "skill": manifest.skill.digest,
        "suite, or the choice of its cases,": suite_digest(describe_cases(suite)),
        "agent or model": str([(t.agent, t.agent_version, t.model) for t in manifest.targets]),
        "judge": manifest.judge.model if manifest.judge else "",
    }


def _resumed_flags(journal: Journal, options: Options, request: Request) -> tuple[Options, Request]:
    """Fill in omitted flags from the journal. Only limits and the reflection model may change."""
    state, name = journal.state, journal.folder.name
    if request.target not in (None, state.target):
        raise BenchError(f"{name} was made with another `target`. {resume.START_AGAIN}")
    options = resume.options_as_before(options, state.options, name)
    limits = {
        "max_cost": options.max_cost or state.max_cost,
        "max_tokens": options.max_tokens or state.max_tokens,
    }
    model = state.reflection_model = request.reflection_model or state.reflection_model
    trials = state.max_trials if request.max_trials is None else request.max_trials
    resumed = Request(state.target, trials, model, request.seed_from, request.notes)
    return options.model_copy(update=limits), resumed

"""Decides what a run will do: its agents and models, its judge, and its trials in order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from harness import __version__
from harness.agents.base import Agent
from harness.agents.registry import AGENTS, find_agent
from harness.errors import BenchError
from harness.files import digest, tree_digest
from harness.gateway.routes import MissingCredential, Route, family
from harness.grading.choose_judge import Judge, choose_judge
from harness.runs.results import (
    ARMS,
    Arm,
    CaseInfo,
    JudgeInfo,
    Manifest,
    SkillInfo,
    Slot,
    TargetInfo,
)
from harness.runs.store import new_run_id, new_trial_dir, now
from harness.suites.model import Case, Suite
from harness.tasks.generate import TaskOptions


@dataclass(frozen=True)
class Options:
    agents: Sequence[str] = ()
    models: Sequence[str] = ()
    runs: int = 3
    baseline: bool = True
    judge: str | None = None
    sandbox: str = "auto"
    base_image: str | None = None
    network: bool = False
    timeout_sec: float | None = None
    concurrency: int = 4
    jobs_dir: Path = Path("jobs")

    @property
    def arms(self) -> tuple[Arm, ...]:
        return ARMS if self.baseline else ARMS[:1]

    @property
    def tasks(self) -> TaskOptions:
        return TaskOptions(self.base_image, self.network, self.timeout_sec, self.arms)


@dataclass(frozen=True)
class Target:
    """An agent with a model. Each gets a lift of its own."""

    agent: Agent
    route: Route


@dataclass(frozen=True)
class Plan:
    suite: Suite
    options: Options
    targets: dict[tuple[str, str], Target]
    """By the agent's and the model's names in the manifest."""
    judge: Judge | None
    manifest: Manifest


def make_plan(suite: Suite, options: Options, env: Mapping[str, str], *, dry: bool = False) -> Plan:
    """Raises BenchError for whatever would stop the run. A dry run only warns about credentials."""
    warnings, notes = list(suite.warnings), list[str]()
    targets, described = {}, {}
    for agent, model in _pairs(_agents(options, env, notes), options.models):
        try:
            route = agent.route(model, env)
        except MissingCredential as error:
            if not dry:
                raise BenchError(f"{agent.name}: {error} `bench demo` needs no key.") from error
            warnings.append(f"{agent.name}: {error}")
            name, provider, source = model or error.model, agent.provider, "missing"
        else:
            name = f"azure/{route.model}" if route.provider == "azure" else route.model
            provider, source = route.provider, route.source
            targets[agent.name, name] = Target(agent, route)
        described[agent.name, name] = TargetInfo(
            agent=agent.name,
            agent_version=agent.version,
            model=name,
            provider=provider,
            credential=source,
        )

    judge = None
    if any(case.rubric for case in suite.cases):
        try:
            routes = [target.route for target in targets.values()]
            judge = choose_judge(options.judge, suite.judge_model, routes, env)
        except BenchError as error:
            if not dry:
                raise
            warnings.append(str(error))

    skill = suite.skill
    manifest = Manifest(
        id=new_run_id(),
        harness_version=__version__,
        started=now(),
        skill=SkillInfo(
            name=skill.name, path=str(skill.root), digest=tree_digest(skill.files.items())
        ),
        suite_digest=digest(repr([_identity(case) for case in suite.cases]).encode()),
        cases=[CaseInfo(id=case.id, prompt=case.prompt) for case in suite.cases],
        targets=list(described.values()),
        arms=list(options.arms),
        runs=options.runs,
        judge=JudgeInfo(model=judge.model.name, reason=judge.reason) if judge else None,
        sandbox=None,
        notes=notes,
        warnings=warnings,
        trials=list(_slots(suite, list(described), options)),
    )
    return Plan(suite, options, targets, judge, manifest)


def _identity(case: Case) -> dict[str, object]:
    return asdict(case) | {"fixtures": tree_digest(case.fixtures.items())}


def _agents(options: Options, env: Mapping[str, str], notes: list[str]) -> list[Agent]:
    if options.agents:
        return list(dict.fromkeys(map(find_agent, options.agents)))
    families = {family(model) for model in options.models}
    if implied := [agent for agent in AGENTS if agent.provider in families]:
        return implied
    for agent in AGENTS:
        try:
            agent.route(None, env)
        except MissingCredential:
            continue
        notes.append(
            f"Using {agent.name}, the first agent with a credential. --agent names others."
        )
        return [agent]
    return [AGENTS[0]]


def _pairs(agents: list[Agent], models: Sequence[str]) -> Iterator[tuple[Agent, str | None]]:
    """A model goes to its own provider's agent if that was chosen, and otherwise to every one."""
    if any(not model.strip() for model in models):
        raise BenchError("--model is empty. Name a model, or leave it out for the agent's default.")
    providers = {agent.provider for agent in agents}
    for agent in agents:
        own = [m for m in models if family(m) == agent.provider or family(m) not in providers]
        for model in own or [None]:  # type: ignore[list-item]
            yield agent, model


def _slots(suite: Suite, targets: list[tuple[str, str]], options: Options) -> Iterator[Slot]:
    """The arms run side by side and take turns to go first, so a provider's drift hits both."""
    for run in range(1, options.runs + 1):
        for number, case in enumerate(suite.cases):
            for agent, model in targets:
                for arm in options.arms if (run + number) % 2 else options.arms[::-1]:
                    folder = new_trial_dir(agent, arm, case.id)
                    yield Slot(
                        task_name=case.id, agent=agent, model=model, arm=arm, run=run, dir=folder
                    )

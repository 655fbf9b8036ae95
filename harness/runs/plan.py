"""Decides what a run will do: its agents and models, its judge, and its trials in order."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from harness import __version__
from harness.errors import BenchError
from harness.files import digest, tree_digest
from harness.gateway.budget import Account, Budget
from harness.gateway.hosts import AllowedHosts
from harness.gateway.usage import Tokens, price
from harness.grading.choose_judge import Judge, choose_judge
from harness.runs.earlier_skill import read_earlier
from harness.runs.options import DEFAULT_RUNS, Options
from harness.runs.results import CaseInfo, JudgeInfo, Kind, Manifest, SkillInfo, Slot
from harness.runs.store import RunPaths, new_run_id, new_trial_dir, now
from harness.runs.targets import Key, Target, Targets
from harness.secrets import Secrets
from harness.suites.model import Case, Skill, Suite
from harness.tasks.generate import TaskOptions

MAX_TRIALS = 100_000


@dataclass(frozen=True)
class Plan:
    suite: Suite
    options: Options
    tasks: TaskOptions
    manifest: Manifest
    targets: dict[Key, Target]
    judge: Judge | None
    secrets: Secrets
    hosts: AllowedHosts
    budget: Account | None
    skipped: dict[str, str]
    """Why a trial cannot be run, by its slot's `dir`."""
    earlier: dict[str, Path] = field(default_factory=dict)
    """A stored trial whose agent need not run again, by the `dir` of the slot that it fills."""
    done: frozenset[str] = frozenset()
    """The slots that a resumed run has filled already."""

    @property
    def store(self) -> RunPaths:
        manifest = self.manifest
        return RunPaths.new(self.options.jobs_dir, manifest.kind, manifest.skill.name, manifest.id)

    @property
    def pending(self) -> list[Slot]:
        return [
            s for s in self.manifest.trials if s.dir not in self.done and s.dir not in self.skipped
        ]


def make_plan(
    suite: Suite,
    options: Options,
    env: Mapping[str, str],
    *,
    dry: bool = False,
    kind: Kind = "skill-eval",
    rivals: tuple[Skill, ...] = (),
) -> Plan:
    """Raises BenchError for whatever would stop the run. A dry run only warns about credentials."""
    if not suite.cases:
        raise BenchError(
            f"{suite.sources[0]}: holds triggers and no case to grade. Run `bench skills triggers`."
        )
    warnings, notes = list(suite.warnings), list[str]()
    targets = Targets(options.agents, options.models, env, notes, warnings if dry else None)
    skipped: dict[str, str] = {}
    slots = list(_slots(suite, options, targets, skipped))
    try:
        judge = plan_judge(suite, options, list(targets.ready.values()), env)
    except BenchError as error:
        if not dry:
            raise
        judge = None
        warnings.append(str(error))

    previous = read_earlier(suite, options.baseline_skill) if options.baseline_skill else None
    if previous and not options.baseline:
        raise BenchError("--baseline-skill and --no-baseline cannot be used together.")
    if previous and describe(previous.skill).digest == describe(suite.skill).digest:
        warnings.append(
            f"{options.baseline_skill} is the same as this version, so any lift is noise."
        )
    tasks = TaskOptions(
        base_image=options.base_image,
        network=options.network or bool(suite.package and suite.package.network),
        timeout_sec=options.timeout,
        arms=options.arms,
        earlier=previous,
        rivals=rivals,
        secrets=options.env,
        stop_on_skill=kind == "skill-triggers",
    )
    cases = describe_cases(suite)
    manifest = Manifest(
        id=new_run_id(),
        kind=kind,
        harness_version=__version__,
        started=now(),
        options=options.experiment(),
        skill=describe(suite.skill),
        package=bool(suite.package),
        baseline_skill=describe(previous.skill, options.baseline_skill) if previous else None,
        suite_digest=suite_digest(cases),
        suite_files=[str(path.resolve()) for path in suite.sources],
        cases=cases,
        targets=list(targets.described.values()),
        arms=list(options.arms),
        runs=max(slot.run for slot in slots),
        judge=JudgeInfo(model=judge.model.name, reason=judge.reason) if judge else None,
        sandbox=None,
        notes=notes,
        warnings=warnings,
        trials=slots,
    )
    models = [target.route.model for target in targets.ready.values()]
    budget = plan_budget(options, [*models, *([judge.model.name] if judge else [])])
    secrets, hosts = Secrets(options.env, env), AllowedHosts(options.allow_hosts)
    return Plan(
        suite, options, tasks, manifest, targets.ready, judge, secrets, hosts, budget, skipped
    )


def plan_judge(
    suite: Suite, options: Options, targets: list[Target], env: Mapping[str, str]
) -> Judge | None:
    if not any(case.rubric and not case.skip for case in suite.cases):
        return None
    routes = [target.route for target in targets]
    # A package's cases are judged by the agent's model unless they name another.
    use_default = not (suite.package and suite.package.kind == "package")
    return choose_judge(options.judge, suite.judge_model, routes, env, use_default=use_default)


def plan_budget(options: Options, models: list[str]) -> Account | None:
    for model in models if options.max_cost else []:
        if price(model, Tokens()) is None:
            raise BenchError(
                f"--max-cost cannot hold {model}, whose price is unknown. Use --max-tokens."
            )
    return (
        Budget(options.max_cost, options.max_tokens)
        if options.max_cost or options.max_tokens
        else None
    )


def describe(skill: Skill, path: str | None = None) -> SkillInfo:
    where = path or str(skill.root.resolve())
    return SkillInfo(name=skill.name, path=where, digest=tree_digest(skill.files.items()))


def describe_cases(suite: Suite) -> list[CaseInfo]:
    return [
        CaseInfo(id=case.id, prompt=case.prompt, digest=_case_digest(case), target=case.target)
        for case in suite.cases
    ]


def suite_digest(cases: list[CaseInfo]) -> str:
    return digest(" ".join(case.digest for case in cases).encode())


def _case_digest(case: Case) -> str:
    """Of what the agent is given and how it is graded. Nothing of the skill or host is in it."""
    graded = [*map(asdict, case.checks), *map(asdict, case.rubric)]
    facts = [
        [case.id, case.prompt, case.reference, case.env, case.all_or_nothing, asdict(case.agent)],
        [{key: value for key, value in item.items() if key != "skill_use"} for item in graded],
        [tree_digest(files.items()) for files in (case.fixtures, case.test_files)],
        digest(case.setup_script or b""),
    ]
    return digest(json.dumps(facts, sort_keys=True, default=str).encode())


def _slots(
    suite: Suite, options: Options, targets: Targets, skipped: dict[str, str]
) -> Iterator[Slot]:
    """The arms run side by side and take turns to go first, so a provider's drift hits both."""
    runs = {case.id: options.runs or case.runs or DEFAULT_RUNS for case in suite.cases}
    total = sum(runs[case.id] * len(targets.of(case)) for case in suite.cases) * len(options.arms)
    if total > MAX_TRIALS:
        raise BenchError(
            f"That is {total} trials, and a run may have {MAX_TRIALS}. Use --case or --runs."
        )
    for run in range(1, max(runs.values()) + 1):
        for number, case in enumerate(suite.cases):
            for (name, model), agent in targets.of(case).items() if run <= runs[case.id] else ():
                for arm in options.arms if (run + number) % 2 else options.arms[::-1]:
                    folder = new_trial_dir(name, arm, case.id)
                    if reason := case.skip or agent.cannot(case, suite.package):
                        skipped[folder] = reason
                    yield Slot(
                        task_name=case.id, agent=name, model=model, arm=arm, run=run, dir=folder
                    )

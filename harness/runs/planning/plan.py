"""Decide what a run will do: its agents and models, its judge, and its trials in order."""

import json
from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Protocol

from harness import __version__
from harness.diagnostics import Diagnostic, Diagnostics
from harness.errors import BenchError
from harness.gateway.metering.budget import Account, Budget
from harness.gateway.net.allowlist import AllowedHosts
from harness.grading.choose_judge import Judge
from harness.redaction import Secrets
from harness.results.model import CaseInfo, Kind, Manifest, Round, SkillInfo, Slot
from harness.results.options import StoredOptions
from harness.results.store import RunPaths, new_run_id, now
from harness.runs.environment.choose_sandbox import refuse_windows
from harness.runs.options import Options
from harness.runs.planning.baseline_skill import read_earlier
from harness.runs.planning.invoke import invoked
from harness.runs.planning.matrix import (
    RunCredentials,
    TrialMatrix,
    is_judged,
    make_matrix,
    rounds_of,
)
from harness.runs.planning.network_warnings import out_of_reach
from harness.runs.planning.targets import Target, TargetId
from harness.runs.runner import TrialRunner
from harness.suites.model.suite import Case, Skill, Suite, as_stored
from harness.tasks.generate import TaskOptions, write_tasks
from harness.utils.files import digest, tree_digest


class Cluster(Protocol):
    """Other machines, which have the credentials and run the trials."""

    def matrix(self, suite: Suite, options: Options, *, dry: bool) -> TrialMatrix: ...

    def open(self, plan: "Plan") -> AbstractAsyncContextManager[TrialRunner]: ...


@dataclass(frozen=True)
class Plan:
    """What a run will do. The run does not modify its plan, except to charge `budget`."""

    suite: Suite
    options: Options
    tasks: TaskOptions
    manifest: Manifest
    """The manifest as planned. The finished run has its own, in `Run.manifest`."""
    keys: RunCredentials
    hosts: AllowedHosts
    budget: Account | None
    skipped: dict[str, str]
    """The reason for each trial that cannot run, keyed by `Slot.dir`."""
    earlier: dict[str, Path] = field(default_factory=dict)
    """The folders of stored trials whose agent need not run again, keyed by `Slot.dir`."""
    done: frozenset[str] = frozenset()
    """The `dir` of each slot that needs no more work, as in a resumed run."""
    cluster: Cluster | None = None

    @property
    def targets(self) -> dict[TargetId, Target]:
        return self.keys.targets

    @property
    def judge(self) -> Judge | None:
        return self.keys.judge

    @property
    def is_judged(self) -> bool:
        """Whether a model grades. If not, `judge` is None or only plays users and mocks."""
        return bool(self.manifest.judge) and is_judged(self.suite, self.options)

    @property
    def secrets(self) -> Secrets:
        return self.keys.secrets

    @property
    def store(self) -> RunPaths:
        manifest = self.manifest
        return RunPaths.new(self.options.jobs_dir, manifest.kind, manifest.skill.name, manifest.id)

    @property
    def pending(self) -> list[Slot]:
        closed = self.done | self.skipped.keys()
        return [slot for slot in self.manifest.trials if slot.dir not in closed]

    @property
    def rounds(self) -> list[Round]:
        return self.manifest.rounds

    @property
    def grading_scope(self) -> str | None:
        """A regrade's id, which makes it ignore cached grades and cached judge failures."""
        return None

    def is_reuse(self, slot: Slot, stored: Slot) -> bool:
        """Return whether the stored trial that fills the slot belongs to another run."""
        return stored.dir != slot.dir

    def write_tasks(self, folder: Path) -> list[Diagnostic]:
        """Write the task directories, and return the problems found in them."""
        write_tasks(self.suite, folder, self.tasks, diagnostics := Diagnostics())
        unreachable = out_of_reach(self.suite, self.tasks.network, self.hosts, self.targets)
        return [*diagnostics, *(Diagnostic("out-of-reach", text) for text in unreachable)]


def make_plan(
    suite: Suite,
    options: Options,
    env: Mapping[str, str],
    *,
    dry: bool = False,
    kind: Kind = "skill-eval",
    rivals: tuple[Skill, ...] = (),
    cluster: Cluster | None = None,
) -> Plan:
    """Plan a new run, or raise BenchError. With `dry`, a missing credential is only a warning."""
    if not suite.cases:
        raise BenchError(
            f"{suite.sources[0]}: holds triggers and no case to grade. "
            "Run `bench skills triggers`, or draft cases with `bench skills init --add`."
        )
    if not (dry or cluster):
        refuse_windows()
    if options.invoke:
        suite = invoked(suite)
    if cluster:
        matrix, keys = cluster.matrix(suite, options, dry=dry), RunCredentials()
    else:
        matrix, keys = make_matrix(suite, options, env, dry=dry)
    diagnostics, notes = [*suite.diagnostics, *matrix.diagnostics], list(matrix.notes)
    if matrix.skipped:
        notes.append(f"{len(matrix.skipped)} of the trials are skipped.")
    previous = read_earlier(suite, options.baseline_skill) if options.baseline_skill else None
    if previous and not options.baseline:
        raise BenchError("--baseline-skill and --no-baseline cannot be used together.")
    if previous and describe(previous.skill).digest == describe(suite.skill).digest:
        message = f"{options.baseline_skill} is the same as this version, so any lift is noise."
        diagnostics.append(Diagnostic("same-baseline", message))
    tasks = TaskOptions(
        base_image=options.base_image,
        network=options.network or bool(suite.package and suite.package.network),
        timeout_sec=options.timeout,
        arms=options.arms,
        earlier=previous,
        rivals=rivals,
        secrets=tuple(options.env),
        stop_on_skill=kind == "skill-triggers",
    )
    cases = describe_cases(suite)
    if kind == "skill-triggers":
        labels = {trigger.id: trigger.should_trigger for trigger in suite.triggers}
        for case in cases:
            case.should_trigger = labels.get(case.id)
    manifest = Manifest(
        id=new_run_id(),
        kind=kind,
        harness_version=__version__,
        fresh=options.fresh,
        started=now(),
        options=StoredOptions(**options.experiment()),
        skill=describe(suite.skill),
        package=bool(suite.package),
        baseline_skill=describe(previous.skill, options.baseline_skill) if previous else None,
        rivals=list(map(describe, rivals)),
        suite_digest=suite_digest(cases),
        suite_files=[str(path.resolve()) for path in suite.sources],
        cases=cases,
        targets=matrix.targets,
        arms=list(options.arms),
        runs=max(slot.run for slot in matrix.slots),
        rounds=rounds_of(suite, options),
        judge=matrix.judge,
        sandbox=None,
        notes=notes,
        diagnostics=diagnostics,
        trials=matrix.slots,
    )
    hosts, budget = AllowedHosts(options.allow_hosts), new_budget(options)
    return Plan(
        suite, options, tasks, manifest, keys, hosts, budget, matrix.skipped, cluster=cluster
    )


def new_budget(options: Options) -> Budget | None:
    limited = options.max_cost or options.max_tokens
    return Budget(options.max_cost, options.max_tokens) if limited else None


def describe(skill: Skill, path: str | None = None) -> SkillInfo:
    where = path or str(skill.root.resolve())
    return SkillInfo(name=skill.name, path=where, digest=tree_digest(skill.contents))


def describe_cases(suite: Suite) -> list[CaseInfo]:
    return [
        CaseInfo(
            id=case.id,
            prompt=case.prompt,
            digest=_case_digest(case),
            target=case.target,
            tags=list(case.tags),
            all_or_nothing=case.all_or_nothing,
            stand_ins=_json_digest(case.stand_ins) if case.stand_ins else "",
        )
        for case in suite.cases
    ]


def suite_digest(cases: list[CaseInfo]) -> str:
    return digest(" ".join(case.digest for case in cases).encode())


def _case_digest(case: Case) -> str:
    """Return a digest of the case's inputs and grading, independent of the skill and the host."""
    graded = [*map(as_stored, case.checks), *map(as_stored, case.rubric)]
    facts = [
        [case.id, case.prompt, case.reference, case.env, case.all_or_nothing, asdict(case.agent)],
        [{key: value for key, value in item.items() if key != "skill_use"} for item in graded],
        [tree_digest(files.items()) for files in (case.fixtures, case.test_files)],
        [digest(case.setup_script or b""), float(case.timeout_sec)],
    ]
    facts += [[more] for more in (case.invokes, case.stand_ins) if more]
    return _json_digest(facts)


def _json_digest(value: object) -> str:
    return digest(json.dumps(value, sort_keys=True, default=str).encode())

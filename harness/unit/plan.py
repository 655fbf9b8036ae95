"""Plan a unit evaluation, and validate its inputs before any skill is called."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from harness.config import Settings
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.redaction import Redactor
from harness.unit.adapters.base import token_of
from harness.unit.adapters.registry import adapter_for
from harness.unit.benchmarks.read import Benchmark, BenchmarkTask, load_benchmark, read_benchmark
from harness.unit.scorers.base import Scorer
from harness.unit.scorers.judged import Judge
from harness.unit.scorers.registry import make_scorer, scorer_name
from harness.unit.skills.manifest import CallableSkill
from harness.unit.skills.quality import missing_program
from harness.utils.formatting import count


@dataclass(frozen=True)
class UnitPlan:
    skills: list[CallableSkill]
    benchmark: Benchmark
    scorers: dict[str, tuple[str, Scorer]]
    """Maps each task's id to the name of its scorer and the scorer itself."""
    settings: Settings
    longest_ms: int | None
    """The --timeout flag, which also caps a task's own `timeoutMs`."""
    sandbox: str | None
    judge: Judge | None
    redactor: Redactor

    @property
    def size(self) -> int:
        return len(self.skills) * len(self.benchmark.tasks) * self.settings.runs

    def describe(self) -> Iterator[str]:
        """Describe what will run, where it will run, and which token goes to which host."""
        skills, tasks = count(len(self.skills), "skill"), count(len(self.benchmark.tasks), "task")
        runs = count(self.settings.runs, "run")
        yield f"{self.benchmark.id}: {skills} x {tasks} x {runs} = {self.size}"
        called = self.skills if self.benchmark.calls_skills else []
        custom = any(name == "custom" for name, _ in self.scorers.values())
        if custom or any(skill.command or not skill.url for skill in called):
            on_host = "on this machine, with your rights and variables. --sandbox isolates it."
            yield f"  Code runs {'in a sandbox.' if self.sandbox else on_host}"
        for skill in called:
            if skill.url and skill.config.auth_type != "none":
                host = urlsplit(skill.url).netloc.rpartition("@")[2]
                yield f"  {skill.id} sends {skill.config.auth_token_env_key} to {host}"
        if self.judge:
            yield f"  Judge: {self.judge.model.name}"

    def timeout_ms(self, task: BenchmarkTask) -> int:
        own = task.timeout_ms or self.settings.timeout_ms
        return min(own, self.longest_ms or own)


def make_plan(
    skills: list[CallableSkill],
    settings: Settings,
    warnings: Diagnostics,
    tasks: Path | None = None,
    longest_ms: int | None = None,
    sandbox: str | None = None,
) -> UnitPlan:
    if tasks:
        benchmark, source = read_benchmark(tasks, warnings), tasks
    else:
        folder = Path(settings.benchmarks_dir)
        benchmark, source = load_benchmark(settings.benchmark, folder, warnings)
    default = scorer_name(settings.evaluator, "--evaluator, or the setting `evaluator`,")
    scorers = {task.id: make_scorer(task, default, source) for task in benchmark.tasks}
    judge = None
    if any(name == "llm_judge" for name, _ in scorers.values()):
        judge = Judge(settings.llm.model, settings.llm.temperature, os.environ)
    called = skills if benchmark.calls_skills else []
    for skill in called:
        _check_runnable(skill, sandbox, warnings)
    redactor = Redactor(map(token_of, called))
    return UnitPlan(skills, benchmark, scorers, settings, longest_ms, sandbox, judge, redactor)


def _check_runnable(skill: CallableSkill, sandbox: str | None, warnings: Diagnostics) -> None:
    if sandbox and skill.manifest.adapter_type in ("http", "mcp") and skill.command:
        raise BenchError(
            f"{skill.path}: --sandbox cannot run a server. Start it in a container yourself and "
            "use its URL as the `entrypoint`, or leave out --sandbox to run it on this machine."
        )
    adapter_for(skill)
    if not sandbox and (program := missing_program(skill)):
        message = f"{program!r} was not found, or is not executable."
        warnings.at(skill.path).warn("missing-program", message)

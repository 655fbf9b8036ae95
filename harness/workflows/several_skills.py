"""Evaluates one or more skills in turn, with one budget for all of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from harness.reports.analysis.diff import Diff, diff_document, since_last_run
from harness.reports.export.json_document import to_document
from harness.results.model import FORMAT, Run
from harness.runs.options import Options
from harness.runs.planning.plan import Plan, new_budget
from harness.runs.planning.resume import NothingToResume
from harness.suites.model.suite import Suite
from harness.workflows.plan_run import plan_run


class Batch:
    """The runs of one `bench skills eval` command.

    Every skill is planned before any runs, so that a mistake in the last suite costs nothing.
    """

    def __init__(
        self, suites: Sequence[Suite], options: Options, env: Mapping[str, str], *, dry: bool
    ) -> None:
        self.plans: list[Plan] = []
        self.runs: list[Run] = []
        self._changes: dict[str, Diff] = {}
        budget = new_budget(options)
        for suite in suites:
            try:
                plan = plan_run(suite, options, env, dry=dry)
            except NothingToResume:
                if len(suites) == 1:
                    raise
                # The command that is being resumed stopped before it reached this skill.
                plan = plan_run(suite, options.model_copy(update={"resume": False}), env, dry=dry)
            self.plans.append(replace(plan, budget=budget))

    def evaluate(self, execute: Callable[[Plan], Run]) -> Iterator[tuple[Plan, Run, Diff | None]]:
        """Yield each plan, its run, and what changed since the skill's last run.

        A run that stops early, for example at the budget or on Ctrl-C, ends the whole batch.
        """
        for plan in self.plans:
            run = execute(plan)
            self.runs.append(run)
            if change := since_last_run(run):
                self._changes[run.manifest.id] = change
            yield plan, run, change
            if run.manifest.stopped:
                return

    @property
    def not_started(self) -> list[str]:
        return [plan.manifest.skill.name for plan in self.plans[len(self.runs) :]]

    def document(self) -> dict[str, Any]:
        """Return the JSON report: a single run's own, or one that lists the runs of all skills."""
        reports = []
        for run in self.runs:
            change = self._changes.get(run.manifest.id)
            reports.append(to_document(run) | {"since_last_run": change and diff_document(change)})
        if len(self.plans) == 1:
            return reports[0]
        return {
            "format": FORMAT,
            "complete": not self.not_started and all(run.complete for run in self.runs),
            "runs": reports,
            "not_started": self.not_started,
        }

"""Decides which suites and cases a command runs, given the folder that the user named."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.load import load_suite
from harness.suites.load_all import subjects_in, survey
from harness.suites.model.suite import Suite
from harness.suites.select_cases import select
from harness.suites.skills.read import PACKAGE_FILE, PLUGIN_FILE, is_package, is_skill
from harness.utils.formatting import some


def choose_suites(
    folder: Path,
    diagnostics: Diagnostics,
    *,
    evals: Path | None = None,
    cases: Sequence[str] = (),
    tags: Sequence[str] = (),
) -> list[Suite]:
    """Return the suite of the skill or package in `folder`, or else the suites of all below it.

    Skills that have nothing to run are skipped, with a warning.
    """
    roots, project = subjects_in(folder, evals)
    if evals:
        return [load_suite(roots[0], evals=evals, cases=cases, tags=tags, project=project)]
    found = survey(folder, roots, project)
    own = [suite for suite in found.suites if suite.skill.root == folder]
    if own and (is_skill(folder) or is_package(folder)):
        if nested := [str(suite.skill.root) for suite in found.suites if suite not in own]:
            diagnostics.warn(
                "nested-suite-not-run",
                f"These nested skills have their own suites, which do not run: {some(nested, 3)}.",
            )
        return [select(own[0], cases, tags)]
    if found.errors:
        raise found.errors[0]
    if found.suites or len(found.without) > 1:
        diagnostics.extend(found.diagnostics)
    if not found.suites:
        raise found.why_none(folder)
    if len(found.suites) == 1:
        return [select(found.suites[0], cases, tags)]

    chosen, skipped = [], []
    for suite in found.suites:
        try:
            matching = select(suite, cases, tags)
        except BenchError:
            matching = None
        if matching and matching.cases:
            chosen.append(matching)
        else:
            skipped.append(suite.skill.name)
    if not chosen:
        raise BenchError(f"{folder}: none of its {len(skipped)} suites has a case to run.")
    if skipped:
        diagnostics.warn(
            "no-matching-case", f"These skills have no matching case to run: {some(skipped, 3)}."
        )
    return chosen


def choose_package_cases(folder: Path, cases: Sequence[str], target: str | None) -> Suite:
    """Return the suite of a package or plugin, with only the cases that test `target` if given."""
    if not is_package(folder):
        raise BenchError(
            f"{folder.resolve()}: there is no {PACKAGE_FILE} or {PLUGIN_FILE} here. Name the "
            "package with --package. For a single skill, use `bench skills eval`."
        )
    suite = load_suite(folder, cases=cases)
    kept = tuple(case for case in suite.cases if target in (None, case.target))
    if not kept:
        known = ", ".join(sorted({case.target for case in suite.cases if case.target})) or "none"
        raise BenchError(f"--target {target} matches no case. The cases' targets are: {known}.")
    return replace(suite, cases=kept)

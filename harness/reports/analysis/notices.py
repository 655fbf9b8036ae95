"""Collect the notices and warnings that a reader needs before trusting a run's numbers."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from harness.diagnostics import Diagnostic, as_text
from harness.reports.analysis.summary import left_out_items, summarise
from harness.reports.analysis.verdicts import judge_warnings
from harness.reports.blocks import Notice
from harness.results.model import DRAFTED_TAG, Run, TrialResult
from harness.results.store import RunPaths
from harness.utils import formatting


def notices(run: Run, *, local_paths: bool = False) -> list[Notice]:
    """Return the caveats about a run's scores, such as lost trials or split judge votes.

    Without `local_paths` they name no folder outside the current one, since reports are shared.
    """
    grading = [*_text_matches(run, local_paths), *_grading(run)]
    return [*_lost_results(run), *grading, *_unscored(run), *_left_out(run), *_sources(run)]


def diagnostics(run: Run) -> list[Diagnostic]:
    judge = (Diagnostic("judge-check", text) for text in judge_warnings(run))
    late = (diagnostic for trial in run.trials for diagnostic in trial.diagnostics)
    return list(dict.fromkeys([*judge, *run.manifest.diagnostics, *late]))


def warnings(run: Run) -> list[str]:
    return as_text(diagnostics(run))


def trial_warnings(trials: Iterable[TrialResult]) -> list[str]:
    return list(dict.fromkeys(warning for trial in trials for warning in trial.warnings))


def judge_votes(run: Run) -> tuple[int, Counter[str]]:
    """Return how many items got several votes, and how often the votes split on each item."""
    voted = [(t.task_name, item) for t in run.trials for item in t.items if len(item.votes) > 1]
    split = Counter(f"{case}: {item.text}" for case, item in voted if len(set(item.votes)) > 1)
    return len(voted), split


def text_matched_answers(run: Run) -> int:
    """Count the answers that were compared with a ground truth by text alone, without a judge."""
    return sum(item.decided_by == "text-match" for trial in run.trials for item in trial.items)


def lost_trials(run: Run) -> list[TrialResult]:
    """Return the trials that have no score, except those of skipped cases."""
    return [trial for trial in run.trials if not (trial.counts or trial.skipped_case)]


def cause_of_stop(run: Run) -> str:
    """Say why the run stopped early or has no scores. Return "" if neither happened."""
    lost = lost_trials(run)
    if run.manifest.stopped:
        return f"Stopped: {run.manifest.stopped}"
    if lost and not any(trial.counts for trial in run.trials) and run.folder:
        return f"No trial has a score: {Counter(t.problem for t in lost).most_common(1)[0][0]}"
    return ""


def _lost_results(run: Run) -> Iterator[Notice]:
    if lost := lost_trials(run):
        yield Notice(
            "bad",
            f"Incomplete: {len(lost)} of {len(run.trials)} trials have no score and are left out.",
            tally(Counter(f"{trial.agent}: {trial.problem}" for trial in lost)),
        )
    elif not run.complete:
        yield Notice("bad", "Incomplete: no trial was graded.")
    if skipped := [trial for trial in run.trials if trial.skipped_case]:
        cases = formatting.count(len({trial.task_name for trial in skipped}), "case")
        reasons = dict.fromkeys(f"{trial.task_name}: {trial.error}" for trial in skipped)
        yield Notice("warn", f"The run skipped {cases}, which no score includes.", list(reasons))
    unpaired = [
        f"{case.id} ({lift.label})"
        for lift in summarise(run)
        for case in lift.cases
        if not case.paired and any(map(case.graded, case.trials))
    ]
    if unpaired:
        text = "These cases are not counted, because only one arm was graded:"
        yield Notice("warn", text, unpaired)
    if timeouts := sum(trial.status == "timeout" for trial in run.trials):
        trials = formatting.count(timeouts, "trial")
        yield Notice("warn", f"{trials} timed out. The work done until then was graded.")


def _text_matches(run: Run, local_paths: bool) -> Iterator[Notice]:
    if not (count := text_matched_answers(run)):
        return
    manifest = run.manifest
    # The run had credentials for these models, so the command needs no other key.
    model = manifest.judge.model if manifest.judge else manifest.targets[0].model
    command = ["bench", "regrade", manifest.id, "--judge", model]
    if run.folder:
        jobs, here = RunPaths(run.folder.resolve()).skill_results.parent.parent, Path.cwd()
        if not jobs.is_relative_to(here):
            command += ["--jobs-dir", str(jobs) if local_paths else "DIR"]
        elif jobs != here / "jobs":
            command += ["--jobs-dir", str(jobs.relative_to(here))]
    text = (
        f"{formatting.count(count, 'answer')} {'was' if count == 1 else 'were'} matched by text "
        "alone. That can pass a value that was only mentioned, and fail a right answer in other "
        "words. To have a model decide, without running an agent again:"
    )
    yield Notice("warn", text, [shlex.join(command)])


def _grading(run: Run) -> Iterator[Notice]:
    items = (item for trial in run.trials for item in trial.items)
    if texts := list(dict.fromkeys(item.text for item in items if item.type == "unsupported")):
        yield Notice("warn", "These checks cannot be run, so no score includes them:", texts)
    voted, split = judge_votes(run)
    if split:
        text = f"The judge's votes split on {split.total()} of {voted} graded items."
        yield Notice("warn", f"{text} Make these items more precise:", tally(split))
    elif voted:
        yield Notice("plain", f"The judge's votes agreed on all {voted} graded items.")


def _unscored(run: Run) -> Iterator[Notice]:
    """Report on the checks that have no weight, such as `expected_script`."""
    seen: dict[str, list[bool]] = {}
    for trial in (trial for trial in run.trials if trial.arm == "with-skill"):
        for item in trial.items:
            if not item.weight and item.passed is not None and item.type != "unsupported":
                name = f"{trial.agent}, {trial.model}: {item.text}"
                seen.setdefault(name, []).append(item.passed)
    unmet = [
        f"{name}: {sum(met)}/{len(met)} trials with the skill."
        for name, met in seen.items()
        if not all(met)
    ]
    if unmet:
        yield Notice("warn", "These expectations were not always met. They are not scored:", unmet)
    elif seen:
        yield Notice("plain", "Every trial with the skill met the unscored expectations.")


def _left_out(run: Run) -> Iterator[Notice]:
    def line(text: str, cases: list[str]) -> str:
        return f"{formatting.one_line(text, 200)} ({formatting.some(cases, 3)})"

    items = left_out_items(run)
    baselines = (item for trial in run.trials if trial.arm == "baseline" for item in trial.items)
    passed = {item.text for item in baselines if item.passed and item.skill_use} & items.keys()
    if passed and not run.manifest.baseline_skill:
        yield Notice(
            "warn",
            "The outcome lift leaves out these items as checks of skill use, but they passed "
            'without the skill. If an item checks the result, give it `"skill_use": false`:',
            [line(text, items.pop(text)) for text in list(items) if text in passed],
        )
    if items:
        yield Notice(
            "plain",
            "The outcome lift leaves out these items, which only ask whether the skill was used:",
            [line(text, cases) for text, cases in items.items()],
        )


def _sources(run: Run) -> Iterator[Notice]:
    if drafted := sum(DRAFTED_TAG in case.tags for case in run.manifest.cases):
        cases = formatting.count(len(run.manifest.cases), "case")
        text = f"A model drafted {drafted} of the {cases}. {formatting.DRAFTS_FAVOUR}"
        yield Notice("plain", text)
    if cached := sum(trial.cached for trial in run.trials):
        baseline = sum(trial.arm == "baseline" for trial in run.trials)
        yield Notice("plain", f"{cached} of {baseline} baseline trials came from earlier runs.")
    if original := run.manifest.regraded_from:
        yield Notice("plain", f"This is a regrade of run {original}. No agent ran again.")


def tally(counts: Counter[str]) -> list[str]:
    return [f"{times} x {text}" for text, times in counts.most_common()]

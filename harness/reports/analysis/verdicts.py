"""Explain the verdict and the method, in the sentences that every report shares."""

from harness.reports.analysis.missing_dependencies import missing_in_baseline
from harness.reports.analysis.summary import Matchup, TargetSummary, summarise
from harness.results.model import Arm, Run
from harness.results.options import MAX_RUNS
from harness.results.statistics.interim import stated_level
from harness.results.statistics.lift import LEVEL
from harness.utils import formatting

_INVOKED = "With --invoke the prompt called the skill, so this run does not test its triggering."
SCOPE = "A verdict applies only to the cases in this suite."


def arm_name(run: Run, arm: Arm) -> str:
    if run.manifest.baseline_skill:
        return "new version" if arm == "with-skill" else "old version"
    return "with skill" if arm == "with-skill" else "without"


def comparison(run: Run) -> str:
    text = "No baseline ran, so there is no lift."
    if old := run.manifest.baseline_skill:
        text = f"The baseline is an earlier version of the skill ({old.digest[:8]}). "
        text += "Lifts are new minus old."
    elif "baseline" in run.manifest.arms:
        text = "Lifts are the score with the skill minus the score without it."
    return f"{text} {_INVOKED}" if run.manifest.invoked else text


def judge_warnings(run: Run) -> list[str]:
    """Return a warning if the judge failed its test on known answers, or was not tested."""
    judge = run.manifest.judge
    if not (judge and (check := judge.check)):
        return []
    if check.failed:
        return [
            f"Do not trust the judge's grades: {judge.model} got {len(check.failed)} of "
            f"{check.controls} known answers wrong. It {', and '.join(check.failed)}. "
            "Run `bench regrade` to test it again, or choose another model with --judge."
        ]
    return [f"The judge could not be tested on known answers: {check.error}"] if check.error else []


def explanation(run: Run, lift: TargetSummary) -> str:
    return " ".join([_meaning(run, lift), *baseline_warnings(lift), *judge_warnings(run)])


def baseline_warnings(lift: TargetSummary) -> list[str]:
    """Return a warning if the baseline may have failed for lack of something in its sandbox."""
    if not (absent := missing_in_baseline(lift.cases)):
        return []
    cases = formatting.some(list(dict.fromkeys(case for one in absent for case in one.cases)), 3)
    what = " and the ".join(one.what for one in absent)
    return [
        f"The baseline failed {cases}, where it did not find the {what}. "
        "If that is why it failed, the lift is too high."
    ]


def _meaning(run: Run, lift: TargetSummary) -> str:
    counted = sum(case.counts for case in lift.cases)
    cases = "this case" if counted == 1 else f"these {counted} cases"
    if lift.verdict == "no-baseline":
        return "Without a baseline, this run cannot show whether the skill helps."
    if not lift.outcome:
        return "No case has an outcome score both with and without the skill."
    if lift.unfinished:
        return f"The run ended early, with results for {formatting.count(counted, 'case')}."
    if lift.negligible:
        side = {"helps": ", though above 0", "hurts": ", though below 0"}.get(lift.verdict, "")
        return f"On {cases} the lift lies within ±{run.manifest.margin:g}{side}."
    if lift.verdict == "inconclusive":
        advice = "More runs would narrow the interval."
        if lift.outcome.more_runs is not None:
            more = formatting.count(lift.outcome.more_runs, "more run")
            advice = f"If it is real, about {more} per case should show it."
        return f"On {cases} the difference may be noise. {advice}"
    better = "better" if lift.verdict == "helps" else "worse"
    if run.manifest.baseline_skill:
        return f"On {cases} the new version does {better} than the old one."
    return f"On {cases} the agent does {better} with the skill than without."


def method(run: Run) -> str:
    manifest = run.manifest
    rounds = ", ".join(str(one.runs) for one in manifest.rounds)
    text = "Method: a permutation test within cases"
    text += f", repeated after {rounds} runs." if rounds else "."
    if manifest.earlier_level:
        text += " Runs were added after an earlier result was seen."
    level = formatting.percent(stated_level(manifest))
    return f"{text} A skill that changes nothing gets a false verdict at most {level} of the time."


def runs_to_try(run: Run) -> int | None:
    """Return the number to pass to `--resume --runs`, if more runs could settle a verdict."""
    never_called = any(trial.needs_invoke and not trial.skill_used for trial in run.trials)
    if not run.complete or never_called or run.manifest.regraded_from:
        return None
    wanted = []
    for lift in summarise(run):
        is_open = lift.verdict == "inconclusive" and not (lift.negligible or lift.unfinished)
        if lift.outcome and is_open:
            reached = max(t.run for case in lift.cases for t in case.trials["baseline"])
            wanted.append(reached + (lift.outcome.more_runs or max(2, reached)))
    return max(wanted) if wanted and max(wanted) <= MAX_RUNS else None


def risk_of_resuming(run: Run) -> str:
    now = stated_level(run.manifest)
    risks = f"{formatting.percent(now)} to at most {formatting.percent(min(1, now + LEVEL))}"
    return f"Adding runs now raises the chance of a false verdict from {risks}."


def resume_advice(run: Run) -> str:
    runs = runs_to_try(run)
    how = f"To add runs, repeat the command with --resume --runs {runs}. You pay only for new runs."
    return f"{how} {risk_of_resuming(run)}" if runs else ""


def lift_sentence(lift: TargetSummary) -> str:
    if not lift.outcome:
        return ""
    bounds = formatting.interval(lift.outcome.interval)
    return f"Outcome lift {formatting.signed(lift.outcome.lift)}, 95% interval {bounds}."


def matchup_sentence(matchup: Matchup) -> str:
    result = matchup.comparison
    relation = {"helps": "is ahead of", "hurts": "is behind", "inconclusive": "is within noise of"}
    return (
        f"With the skill, {matchup.first.label} {relation[result.verdict]} {matchup.second.label}: "
        f"{formatting.signed(result.lift)} ({formatting.interval(result.interval)}) "
        f"on {formatting.count(matchup.cases, 'case')}."
    )


def multiple_tests_note(lifts: list[TargetSummary], pairs: list[Matchup]) -> str:
    made = len(pairs) + sum(lift.outcome is not None for lift in lifts)
    return f"Each of these {made} comparisons has its own risk of error." if made > 1 else ""

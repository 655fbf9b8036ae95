"""Write a run as JUnit XML, with a suite for each agent and model, and a test for each case.

Only the with-skill arm can fail a test, because the baseline is expected to score low.
"""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from harness.reports.analysis import summary, verdicts
from harness.reports.analysis.item_stats import failures
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.notices import trial_warnings
from harness.reports.analysis.summary import PASS_MARK, CaseSummary, TargetSummary
from harness.reports.analysis.trigger_rates import rates
from harness.results.model import Run
from harness.results.store import trial_folder
from harness.utils import formatting

_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def to_junit(run: Run) -> str:
    name = run.manifest.skill.name + (" (scripted)" if run.scripted else "")
    root = Element("testsuites", name=name)
    root.extend(_suite(run, lift, f"{name}: {lift.name}") for lift in summary.summarise(run))
    for element in (root, *root):
        for count, tag in _COUNTS.items():
            element.set(count, str(len(element.findall(f".//{tag}"))))
    for element in root.iter():
        if element.text:
            element.text = formatting.printable(element.text)
        element.attrib = {key: formatting.printable(value) for key, value in element.attrib.items()}
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _suite(run: Run, lift: TargetSummary, name: str) -> Element:
    seconds = sum(map(_seconds, lift.cases))
    suite = Element("testsuite", name=name, timestamp=run.manifest.started[:19])
    suite.set("time", f"{seconds:.3f}")
    facts = {
        "run": run.manifest.id,
        "scripted": str(run.scripted).lower(),
        "complete": str(run.complete).lower(),
        "comparison": verdicts.comparison(run),
        "verdict": lift.verdict,
        "negligible": str(lift.negligible).lower(),
        "method": verdicts.method(run) if lift.outcome else formatting.UNKNOWN,
        "outcome_lift": formatting.signed(lift.outcome_lift),
        "interval": formatting.interval(lift.interval) if lift.interval else formatting.UNKNOWN,
    }
    if run.manifest.kind == "skill-triggers":
        row = next(row for row in rates(run) if row.name == lift.name)
        facts = {name: facts[name] for name in ("run", "scripted", "complete")}
        facts |= {name: formatting.percent(rate) for name, rate in row.by_name().items()}
    if warnings := verdicts.judge_warnings(run):
        facts["judge_warning"] = " ".join(warnings)
    if absent := missing(trial for case in lift.cases for trial in case.all_trials):
        facts = {"missing": " ".join(map(str, absent))} | facts
    properties = SubElement(suite, "properties")
    for key, value in facts.items():
        SubElement(properties, "property", name=key, value=value)
    suite.extend(_test(run, case, name) for case in lift.cases)
    return suite


def _test(run: Run, case: CaseSummary, suite: str) -> Element:
    test = Element("testcase", classname=suite, name=case.id, time=f"{_seconds(case):.3f}")
    ungraded = [trial for trial in case.all_trials if not trial.counts]
    lost = [trial for trial in ungraded if not trial.skipped_case]
    outcome = case.outcome("with-skill")
    absent = list(map(str, missing(case.all_trials)))
    if lost:
        message = f"{formatting.count(len(lost), 'trial')} not graded"
        error = SubElement(test, "error", message=message)
        error.text = "\n".join(f"{t.arm}, run {t.run}: {t.problem}" for t in lost)
    elif outcome is None:
        why = ungraded[0].problem if ungraded else "every item asks whether the skill was used"
        SubElement(test, "skipped", message=str(why))
    elif not summary.passes(outcome):
        message = f"outcome score {formatting.number(outcome)} is not above {PASS_MARK}"
        if run.manifest.kind == "skill-triggers":
            query = next(one.prompt for one in run.manifest.cases if one.id == case.id)
            message = f"misfired on: {formatting.one_line(query, 300)}"
        SubElement(test, "failure", message=" ".join([*absent, message])).text = "\n\n".join(
            "\n".join([*failed, f"Trial: {trial_folder(run, trial) if run.folder else trial.dir}"])
            for trial in case.graded("with-skill")
            if (failed := failures(trial))
        )
    SubElement(test, "system-out").text = "\n".join(
        f"{verdicts.arm_name(run, arm)}: outcome score {formatting.number(case.outcome(arm))}, "
        f"score {formatting.number(summary.mean(case.rewards(arm)))}"
        for arm in case.trials
    )
    if warnings := dict.fromkeys([*absent, *trial_warnings(case.all_trials)]):
        SubElement(test, "system-err").text = "\n".join(warnings)
    return test


def _seconds(case: CaseSummary) -> float:
    return sum(trial.timing.total for trial in case.all_trials)

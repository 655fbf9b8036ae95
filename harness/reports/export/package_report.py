"""Write, read and compare the JSON reports of `bench eval`, which has a verdict per case."""

import json
import platform
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from harness import __version__
from harness.errors import BenchError
from harness.reports.analysis.item_stats import failures
from harness.reports.analysis.missing_dependencies import missing
from harness.reports.analysis.notices import trial_warnings
from harness.reports.analysis.summary import lifts
from harness.reports.analysis.verdicts import judge_warnings
from harness.reports.blocks import Table
from harness.results.model import Item, Run, TrialResult
from harness.results.store import RunPaths, load_trajectory
from harness.suites.model.suite import Suite

Json = dict[str, Any]
_CHECK_NAMES = {"file_created": "files_created"}
_SNIPPET_CHARS = 500


def to_report(run: Run, suite: Suite) -> Json:
    manifest, target = run.manifest, run.manifest.targets[0]
    cases = [_case(run, case.id, case.target) for case in manifest.cases]
    verdicts = [case["verdict"] for case in cases]
    passed, failed = verdicts.count("PASS"), verdicts.count("FAIL")
    provider, _, judge = manifest.judge.model.partition("/") if manifest.judge else (None, "", None)
    began = datetime.fromisoformat(manifest.started)
    ended = datetime.fromisoformat(manifest.finished or manifest.started)
    report: Json = {
        "version": 1,
        "id": manifest.id,
        "timestamp": manifest.started,
        "duration_seconds": round((ended - began).total_seconds(), 2),
        "complete": run.complete,
        "scripted": run.scripted,
        "missing": list(map(str, missing(run.trials))),
        "config": {
            "engine": target.agent,
            "engine_version": target.agent_version,
            "judge": judge,
            "timeout": manifest.options.timeout or max(case.timeout_sec for case in suite.cases),
        },
        "agent": {
            "runtime": target.agent,
            "runtime_version": target.agent_version,
            "model": target.model,
            "model_provider": target.provider,
            "session_id": next(filter(None, (case["session_id"] for case in cases)), None),
        },
        "judge": {"model": judge, "model_provider": provider, "warnings": judge_warnings(run)},
        "environment": {
            "os": platform.system().lower(),
            "arch": platform.machine(),
            "skill_lift_version": __version__,
            "python_version": platform.python_version(),
            "sandbox": manifest.sandbox.model_dump() if manifest.sandbox else None,
        },
        "package": {
            "name": suite.package.name if suite.package else manifest.skill.name,
            "version": suite.package.version if suite.package else None,
            "digest": manifest.skill.digest,
        },
        "summary": {
            "total": len(cases),
            "passed": passed,
            "failed": failed,
            "skipped": verdicts.count("SKIP"),
            "pass_rate": passed / (passed + failed) if passed + failed else None,
        },
        "cases": cases,
    }
    if "baseline" in manifest.arms:
        report["lift"] = vars(lifts(run)[0])
    return report


def _case(run: Run, name: str, target: str | None) -> Json:
    """Describe a case by its worst graded trial, so that it passes only if all of them pass."""
    trials = [t for t in run.trials if t.task_name == name and t.arm == "with-skill"]
    shown = min(trials, key=lambda t: (not t.counts, t.rewards.reward or 0))
    paths = RunPaths(run.folder).trial(shown) if run.folder else None
    trajectory = load_trajectory(paths) if paths else None
    answer = trajectory.extra.final_answer if trajectory else ""
    verdict = "SKIP" if not shown.counts else "PASS" if shown.rewards.reward == 1 else "FAIL"
    return {
        "name": name,
        "target": target,
        "verdict": verdict,
        "duration_seconds": round(shown.timing.total, 2),
        "deterministic_checks": _checks(shown.items),
        "judge_verdict": _judge_verdict(shown),
        "agent_output_snippet": answer[:_SNIPPET_CHARS],
        "session_id": trajectory.session_id if trajectory else None,
        "error": None if verdict == "PASS" else shown.problem or "\n".join(failures(shown)) or None,
        "trial_dir": str(paths.folder) if paths and shown.attempts else None,
        "warnings": trial_warnings(trials),
    }


def _result(items: Iterable[Item]) -> str:
    passed = {item.passed for item in items}
    if False in passed:
        return "FAIL"
    return "SKIP" if None in passed else "PASS"


def _checks(items: list[Item]) -> dict[str, str]:
    kinds = dict.fromkeys(item.type for item in items if item.type != "rubric")
    return {_CHECK_NAMES.get(k, k): _result(i for i in items if i.type == k) for k in kinds}


def _judge_verdict(trial: TrialResult) -> Json | None:
    judged = [item for item in trial.items if item.votes]
    if not judged or not trial.provenance:
        return None
    return {
        "result": _result(judged),
        "reason": " ".join(item.evidence for item in judged),
        "model": (trial.provenance.judge or "").partition("/")[2],
    }


def results_table(report: Json) -> Table:
    rows = [
        [c["name"], c["target"] or "", c["verdict"], f"{c['duration_seconds']:.1f} s"]
        for c in report["cases"]
    ]
    title = f"{report['package']['name']} on {report['config']['engine']}"
    return Table(["Case", "Target", "Verdict", "Time"], rows, labels=3, title=title)


def read_report(path: Path) -> Json:
    try:
        report = json.loads(path.read_bytes())
        verdicts = {str(case["name"]): str(case["verdict"]) for case in report["cases"]}
    except OSError as error:
        raise BenchError(f"{path}: cannot be read: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise BenchError(f"{path}: is not a report of `bench eval` ({error!r}).") from error
    return dict(report) | {"verdicts": verdicts}


def differences(old: Json, new: Json) -> Json:
    changes = {("PASS", "FAIL"): "regressed", ("FAIL", "PASS"): "fixed"}
    cases = []
    for name in {**old["verdicts"], **new["verdicts"]}:
        a, b = old["verdicts"].get(name), new["verdicts"].get(name)
        other = "" if a == b else "added" if not a else "removed" if not b else "changed"
        cases.append({"name": name, "a": a, "b": b, "change": changes.get((a, b), other)})
    before, after = dict(_facts(old)), dict(_facts(new))
    facts = [
        {"name": name, "a": before.get(name), "b": after.get(name)}
        for name in before | after
        if before.get(name) != after.get(name) or name == "summary.pass_rate"
    ]
    return {"cases": cases, "provenance": facts}


def _facts(report: Json) -> Iterator[tuple[str, Any]]:
    yield "scripted", report.get("scripted")
    for section in ("summary", "config", "agent", "judge", "environment", "package"):
        values = report.get(section)
        for key, value in values.items() if isinstance(values, dict) else ():
            if key != "session_id":
                yield f"{section}.{key}", value

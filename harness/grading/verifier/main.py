"""Grades one trial. Usage: main TESTS LOGS WORKSPACE

It writes LOGS/verifier/grade.json, and also reward.txt if the trial could be graded.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Callable

from .case_file import CaseFile, CheckSpec, ItemSpec
from .checks.registry import CHECKS
from .checks.script_faults import fault_of
from .checks.scripts import run_script
from .errors import Ungradable
from .evidence.collect import Evidence, clip, read_record
from .evidence.workspace import Read
from .judge.client import Ask, ask_over_http
from .judge.rubric import NO_SUCH_TURN, Decision, Rubric

Json = dict[str, Any]


def grade(
    case: CaseFile,
    seen: Evidence,
    ask: Ask = ask_over_http,
    *,
    votes: int = 1,
    media: Collection[str] = ("image", "pdf"),
    tests: Path = Path("/tests"),
) -> Json:
    """Grade every check and rubric item. If a scored item has no grade, there is no reward."""
    if seen.aborted:
        failed = Decision(False, f"Not judged, since {seen.aborted}.", judge_skipped=True)
        items = [_item(check["type"], check, failed) for check in case["checks"]]
        items += [_item("rubric", spec, failed) for spec in case["rubric"]]
        return {**_rewards(items, strict=False), "items": items, "warnings": []}
    checks = dict(enumerate(case["checks"]))
    # Scripts run last, because they may change the workspace.
    decided = {i: _decide(_run_check, c, seen) for i, c in checks.items() if c["type"] != "script"}
    rubric = Rubric(case, seen, media)
    for index in sorted(checks.keys() - decided.keys()):
        decided[index] = _decide(_script_check, checks[index], seen, index, tests)
    items = [_item(check["type"], check, decided[index]) for index, check in checks.items()]

    strict, warnings = case.get("all_or_nothing", False), []
    # A failed skill-use check does not decide the outcome reward, so the judge is still needed.
    if strict and any(map(_fails_the_outcome, items)):
        failed = Decision(False, "Not judged, since a check failed.", judge_skipped=True)
        decisions = [failed] * len(case["rubric"])
    else:
        decisions = rubric.decide(ask, votes)
        warnings = rubric.warnings + [
            f"The judge quotes words that are not in the evidence, on {clip(spec['text'], 200)!r}."
            for spec, decision in zip(case["rubric"], decisions)
            if decision.misquoted
        ]
    items += [_item("rubric", *pair) for pair in zip(case["rubric"], decisions)]
    return {**_rewards(items, strict), "items": items, "warnings": warnings}


def _decide(decide: Callable[..., tuple[bool, str]], *arguments: Any) -> Decision:
    try:
        return Decision(*decide(*arguments))
    except Ungradable as error:
        return Decision(None, str(error))


def _run_check(check: CheckSpec, seen: Evidence) -> tuple[bool, str]:
    if check["type"] not in CHECKS:
        raise Ungradable(f"this verifier has no check of type {check['type']!r}")
    turn = check["params"].get("turn")
    view = seen.at_turn(turn, alone=True) if turn else seen
    if view is None:
        return False, NO_SUCH_TURN.format(turn)
    return CHECKS[check["type"]](view, check["params"])


def _script_check(check: CheckSpec, seen: Evidence, index: int, tests: Path) -> tuple[bool, str]:
    name = check["params"]["path"]
    if seen.scripts is None:
        ran = run_script(tests / "files", check["params"], Path(seen.workspace.workdir))
    else:
        ran = seen.scripts.get(str(index), {"error": f"the script {name} was not run"})
    if fault := ran.get("error") or fault_of(name, ran["folder"], ran["code"], ran["output"], seen):
        raise Ungradable(fault)
    return ran["code"] == 0, f"Exit code {ran['code']}. {clip(ran['output'], 2000)}".strip()


def _item(kind: str, spec: ItemSpec, decision: Decision) -> Json:
    item: Json = {"type": kind, "text": spec["text"], "weight": spec["weight"]}
    item.update(skill_use=spec["skill_use"], passed=decision.passed)
    item.update(evidence=decision.evidence, votes=list(decision.votes))
    if kind == "rubric":
        item["judge_skipped"] = decision.judge_skipped
    return {**item, "misquoted": True} if decision.misquoted else item


def _fails_the_outcome(item: Json) -> bool:
    return bool(item["weight"] and item["passed"] is False and not item["skill_use"])


def _rewards(items: list[Json], strict: bool) -> Json:
    ungraded = [item for item in items if item["weight"] and item["passed"] is None]
    # A reward from only some of the items would not be comparable with other trials' rewards.
    if ungraded and not (strict and any(map(_fails_the_outcome, items))):
        first, *others = ungraded
        error = f"{clip(first['text'], 200)!r} has no grade: {first['evidence']}."
        if others:
            noun = "item" if len(others) == 1 else "items"
            error += f" {len(others)} other {noun} could not be graded either."
        return {"reward": None, "outcome_reward": None, "error": error}
    outcomes = [item for item in items if not item["skill_use"]]
    return {
        "reward": share_earned(items, strict) or 0.0,
        "outcome_reward": share_earned(outcomes, strict),
    }


def share_earned(items: list[Json], strict: bool) -> float | None:
    scored = [item for item in items if item["weight"]]
    if not scored:
        return None
    if strict:
        return float(all(item["passed"] for item in scored))
    earned: float = sum(item["weight"] for item in scored if item["passed"])
    return min(1.0, earned / float(sum(item["weight"] for item in scored)))


def _votes(env: Mapping[str, str]) -> int:
    written = env.get("BENCH_JUDGE_VOTES", "").strip() or "1"
    if not written.isdecimal() or int(written) < 1:
        raise Ungradable(f"BENCH_JUDGE_VOTES must be a whole number above 0, not {written!r}")
    return int(written)


def main(
    tests: Path, logs: Path, workspace: Path | Read, env: Mapping[str, str] = os.environ
) -> int:
    out = logs / "verifier"
    out.mkdir(parents=True, exist_ok=True)
    try:
        case = read_record(tests / "case.json")
        seen = Evidence.read(case, logs, workspace)
        media = env.get("BENCH_JUDGE_MEDIA", "image pdf").split()
        ask = partial(ask_over_http, env=env)
        result = grade(case, seen, ask, votes=_votes(env), media=media, tests=tests)
    except Ungradable as error:
        result = {"error": str(error)}
    text = json.dumps(result, indent=2, ensure_ascii=False) + "\n"
    (out / "grade.json").write_bytes(text.encode("utf-8", "replace"))
    if "error" in result:
        (out / "reward.txt").unlink(missing_ok=True)
        sys.stderr.write(result["error"] + "\n")
        return 1
    (out / "reward.txt").write_bytes(f"{result['reward']}\n".encode())
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3])))

"""Grades one trial. Usage: main TESTS LOGS WORKSPACE

It writes LOGS/verifier/grade.json, and also reward.txt if the trial could be graded.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .case_file import CaseFile, CheckSpec, ItemSpec, RubricSpec
from .checks.about_loading import is_about_loading
from .checks.blinding_warnings import blinding_warning
from .checks.registry import run_check
from .checks.scripts import decide_script
from .decision import Decision
from .errors import Ungradable
from .evidence.blind import without_skill
from .evidence.collect import Evidence, clip, read_record
from .evidence.workspace import Read
from .judge.client import Ask, ask_over_http
from .judge.rubric import Rubric

Json = dict[str, Any]


def grade(
    case: CaseFile,
    seen: Evidence,
    ask: Ask = ask_over_http,
    *,
    has_judge: bool = False,
    votes: int = 1,
    media: Collection[str] = ("image", "pdf"),
    tests: Path = Path("/tests"),
) -> Json:
    """Grade every check and rubric item. If a scored item has no grade, there is no reward."""
    specs: list[ItemSpec] = [*case["checks"], *case["rubric"]]
    kinds = [check["type"] for check in case["checks"]] + ["rubric" for _ in case["rubric"]]
    if seen.aborted:
        failed = Decision(False, f"Not judged, since {seen.aborted}.", judge_skipped=True)
        items = [_item(kind, spec, failed) for kind, spec in zip(kinds, specs)]
        return {**_rewards(items, strict=False), "items": items, "warnings": []}

    blind, decided = without_skill(seen), {}
    for_judge = dict(enumerate(case["rubric"], len(case["checks"])))
    scripts = {i: check for i, check in enumerate(case["checks"]) if check["type"] == "script"}
    for index, check in enumerate(case["checks"]):
        if index not in scripts:
            result = _check(check, seen, blind, has_judge)
            if isinstance(result, Decision):
                decided[index] = result
            else:
                for_judge[index] = result
    rubric = Rubric(case, list(for_judge.values()), seen, blind, media)
    # Scripts run last, because they may change the workspace.
    for index, check in scripts.items():
        decided[index] = decide_script(seen, check, index, tests)

    strict, warnings = case.get("all_or_nothing", False), []
    checked = (_item(kinds[index], specs[index], one) for index, one in decided.items())
    # A failed skill-use check does not decide the outcome reward, so the judge is still needed.
    if strict and any(map(_fails_the_outcome, checked)):
        failed = Decision(False, "Not judged, since a check failed.", judge_skipped=True)
        decided.update(dict.fromkeys(for_judge, failed))
    else:
        decided.update(zip(for_judge, rubric.decide(ask, votes)))
        warnings = rubric.warnings
    decisions = [decided[index] for index in range(len(specs))]
    warnings += [decision.warning for decision in decisions if decision.warning]
    items = list(map(_item, kinds, specs, decisions))
    return {**_rewards(items, strict), "items": items, "warnings": list(dict.fromkeys(warnings))}


def _check(
    check: CheckSpec, full: Evidence, blind: Evidence, has_judge: bool
) -> Decision | RubricSpec:
    """Run a check on the evidence that it may see. Warn if its verdict turns on the skill."""
    seen = full if check["skill_use"] or is_about_loading(check, full) else blind
    result = run_check(check, seen, has_judge=has_judge)
    if not isinstance(result, Decision) or result.passed is None:
        return result
    warning = blinding_warning(check, result.passed, full, blind)
    return replace(result, warning=warning or result.warning)


def _item(kind: str, spec: ItemSpec, decision: Decision) -> Json:
    item: Json = {"type": kind, "text": spec["text"], "weight": spec["weight"]}
    item.update(skill_use=spec["skill_use"], passed=decision.passed)
    item.update(evidence=decision.evidence, votes=list(decision.votes))
    item["decided_by"] = decision.decided_by
    if kind in ("rubric", "answer"):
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
        has_judge, votes = bool(env.get("BENCH_JUDGE_URL")), _votes(env)
        result = grade(case, seen, ask, has_judge=has_judge, votes=votes, media=media, tests=tests)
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

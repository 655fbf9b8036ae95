"""Grades one trial. Usage: main TESTS LOGS WORKSPACE

It writes LOGS/verifier/grade.json, and reward.txt beside it if a reward could be given.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .checks import CHECKS
from .evidence import Evidence, Ungradable, clip, read_record
from .judge import Ask, ask_over_http, judge
from .judge_input import compile_evidence
from .match import CheckResult
from .scripts import run_script

Json = dict[str, Any]


def grade(
    case: dict[str, Any],
    seen: Evidence,
    ask: Ask = ask_over_http,
    *,
    votes: int = 1,
    tests: Path = Path("/tests"),
) -> dict[str, Any]:
    """`votes` is the least number of times that the judge decides each rubric item."""
    checks = list(enumerate(case["checks"]))
    # Scripts come last, since they may change the workspace.
    verdicts = {i: _check(check, seen) for i, check in checks if check["type"] != "script"}
    focuses = {_view(spec): spec.get("focus") for spec in case["rubric"]}
    evidence = {view: compile_evidence(seen, focus) for view, focus in focuses.items()}
    verdicts.update({i: _script(i, c, seen, tests) for i, c in checks if c["type"] == "script"})
    items = [_item(check["type"], check, *verdicts[index]) for index, check in checks]

    strict = case.get("all_or_nothing", False)
    # A failed skill-use check leaves the outcome open, so the judge is still needed.
    if strict and any(i["weight"] and not i["passed"] and not i["skill_use"] for i in items):
        skipped = "Not judged, since a check failed."
        items += [_item("rubric", spec, False, skipped) for spec in case["rubric"]]
    else:
        items += _judged(case, evidence, ask, votes)
    return {
        "reward": _share(items, strict) or 0.0,
        "outcome_reward": _share([item for item in items if not item["skill_use"]], strict),
        "items": items,
    }


def _check(check: Json, seen: Evidence) -> CheckResult:
    if check["type"] not in CHECKS:
        raise Ungradable(f"this verifier has no check of type {check['type']!r}")
    try:
        return CHECKS[check["type"]](seen, check["params"])
    except Ungradable as error:
        raise Ungradable(f"check {clip(check['text'], 200)!r}: {error}") from error


def _script(index: int, check: Json, seen: Evidence, tests: Path) -> CheckResult:
    if seen.scripts is None:
        ran = run_script(tests / "files", check["params"], seen.workspace)
    elif str(index) in seen.scripts:
        ran = seen.scripts[str(index)]
    else:
        raise Ungradable(f"the script {check['params']['path']} was not run")
    return ran["code"] == 0, f"Exit code {ran['code']}. {clip(ran['output'], 2000)}".strip()


def _view(spec: Json) -> str:
    """Rubric items that show the judge the same things share a request."""
    return json.dumps([spec.get("focus"), spec.get("reference")], sort_keys=True)


def _judged(case: dict[str, Any], evidence: dict[str, Any], ask: Ask, votes: int) -> list[Json]:
    rubric = case["rubric"]
    wanted = [max(votes, spec.get("votes", 1)) for spec in rubric]
    ballots: list[list[CheckResult]] = [[] for _ in rubric]
    for view, shown in evidence.items():
        focus, reference = json.loads(view)
        document = {"task": case["prompt"], "reference": reference or case.get("reference")}
        document.update({"focus": focus} if focus else {}, evidence=shown)
        group = [index for index, spec in enumerate(rubric) if _view(spec) == view]
        while group := [index for index in group if len(ballots[index]) < wanted[index]]:
            for index, vote in zip(group, judge(document, [rubric[i]["text"] for i in group], ask)):
                ballots[index].append(vote)
    return [_majority(spec, ballot) for spec, ballot in zip(rubric, ballots)]


def _majority(spec: Json, ballot: list[CheckResult]) -> Json:
    votes = [passed for passed, _ in ballot]
    passed = 2 * sum(votes) > len(votes)
    return {**_item("rubric", spec, passed, ballot[votes.index(passed)][1]), "votes": votes}


def _item(kind: str, spec: Json, passed: bool, evidence: str) -> Json:
    facts = {name: spec[name] for name in ("text", "weight", "skill_use")}
    return {"type": kind, **facts, "passed": passed, "evidence": evidence, "votes": []}


def _share(items: list[Json], strict: bool) -> float | None:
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


def main(tests: Path, logs: Path, workspace: Path, env: Mapping[str, str] = os.environ) -> int:
    out = logs / "verifier"
    out.mkdir(parents=True, exist_ok=True)
    try:
        case, seen = read_record(tests / "case.json"), Evidence.read(logs, workspace)
        result = grade(case, seen, partial(ask_over_http, env=env), votes=_votes(env), tests=tests)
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

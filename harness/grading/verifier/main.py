"""Grades one trial. Usage: main TESTS LOGS WORKSPACE

It writes LOGS/verifier/grade.json, and reward.txt beside it if a reward could be given.
"""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

from .checks import CHECKS
from .evidence import Evidence, Ungradable


def grade(case: dict[str, Any], seen: Evidence) -> dict[str, Any]:
    items = [
        _item(check["type"], check, *CHECKS[check["type"]](seen, check["params"]))
        for check in case["checks"]
    ]
    if case["rubric"]:
        # Imported here, since most of this program's start-up time is the HTTP client's.
        from .dossier import compile_evidence
        from .judge import ask_over_http, judge

        document = {
            "task": case["prompt"],
            "reference": case["reference"],
            "evidence": compile_evidence(seen),
        }
        verdicts = judge(document, [item["text"] for item in case["rubric"]], ask_over_http)
        items += [
            _item("rubric", item, *verdict) for item, verdict in zip(case["rubric"], verdicts)
        ]
    return {
        "reward": _share(items) or 0.0,
        "outcome_reward": _share([item for item in items if not item["skill_use"]]),
        "items": items,
    }


def _item(kind: str, spec: dict[str, Any], passed: bool, evidence: str) -> dict[str, Any]:
    facts = {name: spec[name] for name in ("text", "weight", "skill_use")}
    return {"type": kind, **facts, "passed": passed, "evidence": evidence}


def _share(items: list[dict[str, Any]]) -> float | None:
    total = sum(item["weight"] for item in items)
    return sum(item["weight"] for item in items if item["passed"]) / total if total else None


def main(tests: Path, logs: Path, workspace: Path) -> int:
    out = logs / "verifier"
    out.mkdir(parents=True, exist_ok=True)
    try:
        result = grade(
            json.loads((tests / "case.json").read_bytes()), Evidence.read(logs, workspace)
        )
    except Ungradable as error:
        result = {"error": str(error)}
    text = json.dumps(result, indent=2, ensure_ascii=False) + "\n"
    (out / "grade.json").write_bytes(text.encode("utf-8", "replace"))
    if "error" in result:
        sys.stderr.write(result["error"] + "\n")
        return 1
    (out / "reward.txt").write_bytes(f"{result['reward']}\n".encode())
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:4])))

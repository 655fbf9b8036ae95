"""Grades labelled answers against their ground truths, and counts the errors of each method.

The rules decide the clear answers. The rest go to the frozen matcher, as in a run without a judge,
and with --judge also to that model. It is named as for `bench skills eval`, and its key or
subscription comes from the environment. The judge never sees a label.
"""

import argparse
import asyncio
import os
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from harness.errors import BenchError
from harness.gateway.metering.record import Fault, ProviderFailure, Record
from harness.grading.choose_judge import find_model
from harness.grading.verifier.case_file import CaseFile
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from harness.grading.verifier.judge.client import Ask
from harness.grading.verifier.main import grade
from harness.reports.export.json_document import first_problem
from harness.results.model import Item
from harness.runs.judge.client import open_asker

ANSWERS = Path(__file__).parents[2] / "shared" / "labelled" / "answers.jsonl"
MAX_RULE_ERRORS = 0.02
_NO_FILES: dict[str, Any] = {"workdir": "/app", "places": [], "members": {}} | {
    change: [] for change in ("created", "modified", "deleted")
}


@dataclass(frozen=True)
class Row:
    source: str
    question: str
    ground_truth: str
    answer: str
    correct: bool


Verdicts = list[tuple[Row, bool | None]]


class _NeedsJudge(Exception):
    pass


def _no_judge(request: dict[str, Any]) -> str:
    raise _NeedsJudge


def grade_row(row: Row, ask: Ask = _no_judge, *, has_judge: bool) -> Item:
    """Grade the row as a trial in which the agent sent one message and used no tool."""
    case: CaseFile = {"prompt": row.question, "checks": [], "rubric": []}
    params: Any = {"value": row.ground_truth}
    case["checks"].append(
        {"type": "answer", "params": params, "text": "answer", "weight": 1, "skill_use": False}
    )
    steps = [
        {"source": "user", "message": row.question},
        {"source": "agent", "message": row.answer},
    ]
    seen = Evidence({"steps": steps}, Workspace(_NO_FILES, lambda offset, size: b""))
    return Item.model_validate(grade(case, seen, ask, has_judge=has_judge)["items"][0])


def apply_rules(rows: list[Row]) -> tuple[Verdicts, list[Row]]:
    """Return the rules' verdicts, and the rows that they leave to the judge."""
    decided: Verdicts = []
    left = []
    for row in rows:
        try:
            decided.append((row, grade_row(row, has_judge=True).passed))
        except _NeedsJudge:
            left.append(row)
    return decided, left


async def judge_rows(rows: list[Row], name: str, concurrency: int) -> Verdicts:
    model, record = find_model(name, os.environ), Record()
    loop = asyncio.get_running_loop()
    async with open_asker(model) as complete:

        async def answer(request: dict[str, Any]) -> str:
            reply = await complete(model, request, record)
            return "".join(choice["message"]["content"] or "" for choice in reply["choices"][:1])

        def ask(request: dict[str, Any]) -> str:
            return asyncio.run_coroutine_threadsafe(answer(request), loop).result()

        def verdict(row: Row) -> bool | None:
            try:
                return grade_row(row, ask, has_judge=True).passed
            except (Ungradable, ProviderFailure) as error:
                if isinstance(error, ProviderFailure) and error.fault is Fault.FATAL:
                    raise
                print(f"No grade: {error}")
                return None

        threads = ThreadPoolExecutor(concurrency)
        try:
            passed = await asyncio.gather(
                *(loop.run_in_executor(threads, verdict, r) for r in rows)
            )
        finally:
            # Waiting here would block the loop on which the threads' requests run.
            threads.shutdown(wait=False, cancel_futures=True)
    if record.scripted:
        print("These replies were scripted, and say nothing of a real model.")
    return list(zip(rows, passed, strict=True))


def errors(verdicts: Verdicts) -> int:
    return sum(passed is (not row.correct) for row, passed in verdicts)


def show(title: str, verdicts: Verdicts) -> None:
    def share(part: int, whole: int) -> str:
        return f"{part}/{whole} ({part / whole:.1%})" if whole else "0/0"

    columns = "{:<12}{:>6}{:>10}{:>18}{:>22}{:>22}"
    print(f"\n{title}")
    print(
        columns.format(
            "source", "rows", "no grade", "errors", "wrong answers passed", "right answers failed"
        )
    )
    sources = sorted({row.source for row, _ in verdicts})
    groups = {name: [one for one in verdicts if one[0].source == name] for name in sources}
    for name, group in [*groups.items(), ("total", verdicts)]:
        graded = [one for one in group if one[1] is not None]
        wrong, right = ([one for one in graded if one[0].correct is side] for side in (False, True))
        shares = (share(errors(part), len(part)) for part in (graded, wrong, right))
        print(columns.format(name, len(group), len(group) - len(graded), *shares))


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)


def read_rows(path: Path) -> list[Row]:
    rows, adapter = [], TypeAdapter(Row)
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        try:
            if line.strip():
                rows.append(adapter.validate_json(line))
        except ValidationError as error:
            raise SystemExit(f"{path}:{number}: {first_problem(error)}") from error
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("answers", nargs="?", type=Path, help=f"Default: {ANSWERS}")
    parser.add_argument("--judge", metavar="MODEL")
    parser.add_argument(
        "--sample", type=_positive, metavar="N", help="Use N of the rows that the rules leave."
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument("--concurrency", type=_positive, default=8, metavar="N")
    given = parser.parse_args()
    if given.answers and not given.answers.is_file():
        parser.error(f"{given.answers} is not a file")
    if not (given.answers or ANSWERS.is_file()):
        print(f"Skipped: there are no labelled answers at {ANSWERS}. Give the file's path.")
        return
    rows = read_rows(given.answers or ANSWERS)

    def matched(chosen: list[Row]) -> Verdicts:
        return [(row, grade_row(row, has_judge=False).passed) for row in chosen]

    decided, left = apply_rules(rows)
    show(f"The rules decide {len(decided)} of {len(rows)} rows:", decided)
    show("The frozen matcher, on all rows:", matched(rows))
    chosen = random.Random(given.seed).sample(left, min(given.sample or len(left), len(left)))
    which = f"on {len(chosen)} of the {len(left)} rows that the rules leave"
    show(f"The frozen matcher, {which}:", matched(chosen))
    if given.judge:
        try:
            verdicts = asyncio.run(judge_rows(chosen, given.judge, given.concurrency))
        except (BenchError, ProviderFailure) as error:
            raise SystemExit(str(error)) from error
        show(f"The judge {given.judge}, {which}:", verdicts)
    if decided and errors(decided) >= MAX_RULE_ERRORS * len(decided):
        raise SystemExit(f"The rules err on {MAX_RULE_ERRORS:.0%} or more of what they decide.")


if __name__ == "__main__":
    main()

"""Custom scorers. The user supplies a Python file with a `score` function, or any program."""

import json
import os
import re
from pathlib import Path
from typing import Any

from harness.grading.verifier.errors import Ungradable
from harness.suites.parse.load_file import read_text
from harness.unit.adapters import jsonrpc
from harness.unit.adapters.base import decode
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.processes.child import SkillError
from harness.unit.processes.launchers import Launcher
from harness.unit.scorers.base import Score, Scorer, ScorerContext, as_text, required

_SECONDS = 60
_DEFINES_SCORE = re.compile(r"^((async +)?def +score\(|score *=)", re.MULTILINE)


def custom(task: BenchmarkTask, folder: Path) -> Scorer:
    named = required(task.expected_output.custom_scorer_path, "customScorerPath")
    places = (folder.absolute() / named, Path(named).absolute())
    path = next((place for place in places if os.path.isfile(place)), None)
    if path is None:
        raise Ungradable(f"`expectedOutput.customScorerPath` names {places[0]}, which is missing")
    if path.suffix != ".py" and not os.access(path, os.X_OK):
        raise Ungradable(f"{path} is neither a Python file nor executable. Run `chmod +x` on it")
    is_function = path.suffix == ".py" and bool(_DEFINES_SCORE.search(read_text(path)))
    run_scorer = _call_function if is_function else _run_program
    expected = task.expected_output.model_dump(by_alias=True, exclude_none=True)

    async def score(output: Any, context: ScorerContext) -> Score:
        data = {"input": task.input_data, "output": output, "expected": expected}
        try:
            return _read_score(await run_scorer(path, data, context.launcher))
        except TimeoutError as error:
            raise Ungradable(f"the scorer {path.name} took over {_SECONDS} s") from error
        except (SkillError, ValueError) as error:
            raise Ungradable(f"the scorer {path.name} failed: {error}") from error

    return score


async def _call_function(path: Path, data: dict[str, Any], launcher: Launcher) -> Any:
    command = [launcher.python(path.parent), *jsonrpc.loader("scorer", f"{path.name}:score")]
    ended = await launcher.run(command, path, jsonrpc.request(data), _SECONDS)
    return jsonrpc.read_reply(ended).output


async def _run_program(path: Path, data: dict[str, Any], launcher: Launcher) -> Any:
    python = [launcher.python(path.parent)] if path.suffix == ".py" else []
    stdin = json.dumps(data).encode() + b"\n"
    ended = await launcher.run([*python, f"./{path.name}"], path, stdin, _SECONDS)
    if ended.failure:
        raise SkillError(ended.failure)
    try:
        return decode(bytes(ended.output.stdout).strip().rpartition(b"\n")[2])
    except ValueError as error:
        raise SkillError(f"its last line is not a score: {ended.output.tail()}") from error


def _read_score(reply: Any) -> Score:
    fields = reply if isinstance(reply, dict) else {"score": reply}
    value, passed = fields.get("score", fields.get("passed")), fields.get("passed")
    if not isinstance(value, int | float) or not 0 <= value <= 1:
        raise ValueError(f"it gave {as_text(reply)[:200]}, but a score must be from 0 to 1")
    reason = as_text(fields.get("reason") or f"The scorer gave {value:g}.")
    return Score(float(value), reason, passed if isinstance(passed, bool) else None)

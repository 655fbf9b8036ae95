"""Read and validate benchmarks and task lists."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from harness.config import CamelEntry, Milliseconds, Number, Share
from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.parse.fields import FilledText, Text, parse, suggest
from harness.suites.parse.load_file import read_json
from harness.unit.benchmarks import datasets
from harness.utils.locations import shipped

_FILE = "benchmark.json"
Aspect = Literal["metadata", "description", "input-schema", "output-schema", "structure"]
_Texts = Annotated[list[FilledText], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Expected(CamelEntry):
    type: FilledText | None = None
    value: Any = None
    keywords: _Texts | None = None
    json_schema: dict[str, Any] | None = Field(default=None, alias="schema")
    patterns: _Texts | None = None
    judge_prompt: _Texts | None = None
    custom_scorer_path: FilledText | None = None


class Evaluator(CamelEntry):
    type: FilledText | None = None
    case_sensitive: bool = True
    pass_threshold: Annotated[Share, Field(gt=0)] = 1


class BenchmarkTask(CamelEntry):
    id: FilledText
    description: Text = ""
    input_data: Any = Field(default_factory=dict)
    inspect: Aspect | None = None
    """If set, the task scores a checklist of the skill's files and does not call the skill."""
    expected_output: Expected
    evaluator: Evaluator = Field(default_factory=Evaluator)
    timeout_ms: Milliseconds | None = None
    weight: Annotated[Number, Field(ge=0, le=1e9)] = 1
    tags: list[Text] = Field(default_factory=list)


class Benchmark(CamelEntry):
    id: FilledText
    name: Text = ""
    version: Text = ""
    domain: Text = ""
    description: Text = ""
    scoring_method: Literal["mean", "weighted_mean", "pass_at_k"] = "mean"
    max_latency_ms: Milliseconds | None = None
    metadata: dict[str, Any] = Field(default_factory=dict)
    tasks: list[BenchmarkTask] = Field(default_factory=list)

    @property
    def calls_skills(self) -> bool:
        return not all(task.inspect for task in self.tasks)


def load_benchmark(name: str, folder: Path, warnings: Diagnostics) -> tuple[Benchmark, Path]:
    """Return a benchmark and its file, given a path or an id. `folder` overrides built-in ids."""
    ours = shipped("evals") / "benchmarks"
    places = [Path(name), Path(name, _FILE), folder / name / _FILE, folder / f"{name}.json"]
    for path in (*places, ours / f"{name}.json"):
        if os.path.isfile(path):
            return read_benchmark(path, warnings), path
    if name in datasets.CONVERTERS:
        data, path = datasets.convert(name, folder / name, warnings)
        return _validated(data, path, warnings), path
    known = sorted([*(path.stem for path in ours.glob("*.json")), *datasets.CONVERTERS])
    raise BenchError(
        f"{name}: no such benchmark, as a file or in {folder}.{suggest(name, known)} "
        f"The built-in ones are {', '.join(known)}."
    )


def read_benchmark(path: Path, warnings: Diagnostics) -> Benchmark:
    data = read_json(path, warnings)
    return _validated({"tasks": data} if isinstance(data, list) else data, path, warnings)


def _validated(data: Any, path: Path, warnings: Diagnostics) -> Benchmark:
    if isinstance(data, dict):
        default_id = path.absolute().parent.name if path.name == _FILE else path.stem
        data = data | {"id": data.get("id") or default_id}
    benchmark = parse(Benchmark, data, warnings.at(path))
    if not benchmark.tasks:
        raise BenchError(f"{path}: `tasks` is missing or empty, so nothing could fail. Add a task.")
    seen: set[str] = set()
    unknown: dict[str, str] = {}
    for task in benchmark.tasks:
        if task.id in seen:
            raise BenchError(f"{path}: two tasks have the `id` {task.id!r}. Rename one.")
        seen.add(task.id)
        parts: list[CamelEntry] = [task, task.evaluator]
        # A custom scorer receives all of `expectedOutput`, so any key there may be intended.
        if not task.expected_output.custom_scorer_path:
            parts.append(task.expected_output)
        for part in parts:
            for key in part.model_extra or {}:
                unknown.setdefault(key, task.id)
    for key, task_id in unknown.items():
        at_task = warnings.at(path, entry=f"task {task_id}")
        at_task.warn("unknown-key", f"unknown key {key!r} is ignored.")
    return benchmark

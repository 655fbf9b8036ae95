"""Convert the user's own copy of GAIA or ToolBench. We may not redistribute either data set."""

import importlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.parse.fields import Entry, FilledText, Text, parse
from harness.suites.parse.load_file import parse_json, read_json, read_text
from harness.utils.locations import shipped

_Tasks = Iterator[dict[str, Any]]


class _Question(Entry):
    task_id: FilledText
    question: FilledText = Field(alias="Question")
    level: int = Field(alias="Level")
    answer: Text = Field(default="", alias="Final answer")
    file_name: Text = ""


class _Query(Entry):
    query_id: FilledText
    query: FilledText
    api_list: list[dict[str, Any]]
    relevant: list[tuple[Text, Text]] = Field(alias="relevant APIs")


def _gaia(path: Path, warnings: Diagnostics) -> _Tasks:
    for number, row in enumerate(_gaia_rows(path, warnings), 1):
        entry = parse(_Question, row, Diagnostics().at(path, entry=f"row {number}"))
        # The test split has a question mark for each answer.
        if entry.level == 1 and entry.answer.strip() not in ("", "?"):
            data = {"query": entry.question}
            if entry.file_name:
                data["file"] = str(path.absolute().parent / entry.file_name)
            yield {
                "id": entry.task_id,
                "inputData": data,
                "expectedOutput": _scored_by("gaia", entry.answer),
                "tags": ["with-file" if entry.file_name else "text-only"],
            }


def _gaia_rows(path: Path, warnings: Diagnostics) -> list[Any]:
    if path.suffix == ".jsonl":
        lines = enumerate(read_text(path, warnings).split("\n"), 1)
        return [parse_json(line, path, number) for number, line in lines if line.strip()]
    try:
        return list(importlib.import_module("pyarrow.parquet").read_table(path).to_pylist())
    except ImportError as error:
        raise BenchError(f"{path}: reading it needs `pip install pyarrow`.") from error
    except (OSError, ValueError) as error:
        raise BenchError(f"{path}: not a Parquet file: {error} Download it again.") from error


def _toolbench(path: Path, warnings: Diagnostics) -> _Tasks:
    rows = read_json(path, warnings)
    # The data set has a file of the same name that holds only ids.
    for number, row in enumerate(rows if isinstance(rows, list) else [], 1):
        entry = parse(_Query, row, Diagnostics().at(path, entry=f"row {number}"))
        if entry.relevant:
            yield {
                "id": entry.query_id,
                "inputData": {"query": entry.query, "apis": entry.api_list},
                "expectedOutput": _scored_by("toolbench", [api for _, api in entry.relevant]),
            }


def _scored_by(scorer: str, value: Any) -> dict[str, Any]:
    path = shipped("evals") / "benchmarks" / "scorers" / f"{scorer}.py"
    return {"type": "custom", "customScorerPath": str(path), "value": value}


@dataclass(frozen=True)
class _Converter:
    files: tuple[str, ...]
    tasks: Callable[[Path, Diagnostics], _Tasks]
    how_to_get: str


CONVERTERS = {
    "gaia-v1": _Converter(
        ("metadata.jsonl", "metadata.parquet", "metadata.level1.parquet"),
        _gaia,
        "Accept the terms at https://huggingface.co/datasets/gaia-benchmark/GAIA, and download "
        "its folder 2023/validation",
    ),
    "toolbench-lite": _Converter(
        ("G1_instruction.json",),
        _toolbench,
        "Download the data that https://github.com/OpenBMB/ToolBench links to, and take its "
        "folder test_instruction",
    ),
}


def convert(name: str, folder: Path, warnings: Diagnostics) -> tuple[dict[str, Any], Path]:
    converter = CONVERTERS[name]
    paths = [path for file in converter.files for path in sorted(folder.rglob(file))]
    for path in paths:
        if tasks := list(converter.tasks(path, warnings)):
            return {"id": name, "tasks": tasks}, path
    found = f"{paths[0]} has no task with an answer" if paths else f"{folder} has none"
    raise BenchError(
        f"{name} needs your own copy of the data set, and {found}. {converter.how_to_get}. Put it "
        f"in {folder}, so that this folder or a subfolder contains {converter.files[0]}."
    )

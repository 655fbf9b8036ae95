"""The command lines that users of eval-skills know, typed into a shell."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness.unit.results import store
from tests.support.tools import forked, processes_with, run_command, wait_until, write_files
from tests.unit.support import SCRIPT, SOLVER, http_skill, make, mcp_over_http, task

BIN = Path(sys.executable).parent
STRATEGY = """\
filters:
  minCompletionRate: 0.8
  maxErrorRate: 0.1
  maxLatencyP95Ms: 5000
  adapterTypes: [http, subprocess]
  requiredTags: [production-ready]
sortBy: compositeScore
order: desc
topK: 5
"""
FACTS = "Canberra, Mary Shelley, Guido van Rossum, tungsten, Armstrong 1969, Kilimanjaro, Tanzania"
CALCULATOR = {"skill.py": SCRIPT + SOLVER + "reply(solve(data))"}
exec(SOLVER, solver := {})


@pytest.fixture
def shell(tmp_path):
    env = os.environ | {
        "PATH": f"{forked('bench').parent}:{BIN}:{os.environ['PATH']}",
        "HOME": str(tmp_path / "home"),
    }

    def run(line, code=0):
        done = run_command(["bash", "-c", line], tmp_path, env)
        assert done.code == code, done.err
        return done

    return run


def newest(tmp_path):
    return max((tmp_path / "reports").glob("eval-result-*.json"))


def rates(path):
    return {r["skillId"]: r["summary"]["completionRate"] for r in json.loads(path.read_bytes())}


@pytest.mark.slow("starts many interpreters and servers")
def test_from_init_to_a_selection_with_three_kinds_of_skill(shell, tmp_path):
    def tool(expression: str = "", operation: str = "", input: str = ""):
        text = {"operation": operation, "input": input}
        return solver["solve"]({"expression": expression} if expression else text)

    shell("eval-skills init --dir .")
    made = {"eval-skills.config.yaml", "skills", "benchmarks", "reports"}
    assert {path.name for path in tmp_path.iterdir()} == made
    write_files(tmp_path, {"strategy.yaml": STRATEGY})
    skills = tmp_path / "skills"
    make(skills / "calculator", files=CALCULATOR, tags=["math", "production-ready"])
    with (
        http_skill(lambda body, _: (200, {"result": solver["solve"](body["input"])}, {})) as url,
        mcp_over_http({"tool": tool}) as mcp_url,
    ):
        make(skills / "search", "http", url, description="Web search", tags=["retrieval", "api"])
        make(
            skills / "tool", "mcp", mcp_url, description="Does math", metadata={"toolName": "tool"}
        )
        shell(
            "eval-skills eval --skills ./skills/calculator/skill.json ./skills/search/ --benchmark coding-easy --concurrency 4 --timeout 30000 --retries 2 --runs 3 --evaluator exact --format json markdown html --output-dir ./reports --exit-on-fail --min-completion 0.8 --store ./eval-skills.db"
        )
        assert rates(newest(tmp_path)) == {"calculator": 1, "search": 1}
        assert {path.suffix for path in (tmp_path / "reports").iterdir()} == {
            ".json",
            ".md",
            ".html",
        }
        shutil.copy(newest(tmp_path), tmp_path / "reports/eval-result.json")
        found = shell(
            'eval-skills find --query "web search" --tag retrieval api --adapter http --min-completion 0.8 --skills-dir ./skills --limit 10'
        )
        assert "search 1.0.0" in found.out
        assert "calculator" not in found.out
        shell(
            "eval-skills select --from ./skills --reports ./reports/eval-result.json --strategy ./strategy.yaml --min-completion 0.8 --top-k 5 --output ./selected.json"
        )
        assert [
            row["skillId"] for row in json.loads((tmp_path / "selected.json").read_bytes())
        ] == ["calculator"]
        shell(
            "eval-skills report convert --input ./reports/eval-result.json --format html --output ./reports/eval-result.html"
        )
        assert b"math_factorial" in (tmp_path / "reports/eval-result.html").read_bytes()

        shell(
            'eval-skills run --query "math" --benchmark coding-easy --skills-dir ./skills --top-k 3 --min-completion 0.7 --format json markdown --output-dir ./reports'
        )
        assert rates(newest(tmp_path)) == {"calculator": 1, "tool": 1}
        done = shell(
            "eval-skills run --skills-dir ./skills --benchmark coding-easy --top-k 3 --min-completion 0.7 --format json markdown html --output-dir ./reports"
        )
        assert "Selected 3 of 3" in done.out
        assert b"Selected" in newest(tmp_path).with_suffix(".html").read_bytes()


def test_creating_and_evaluating_one_skill(shell, tmp_path):
    shell(
        'eval-skills create --name my_api_skill --from-template http_request --output-dir ./skills --description "Fetches weather data from OpenWeather API"'
    )
    folder = tmp_path / "skills/my_api_skill"
    assert all(
        (folder / name).is_file() for name in ("adapter.config.json", "tests/basic.eval.json")
    )
    assert "OpenWeather" in json.loads((folder / "skill.json").read_bytes())["description"]
    shell("eval-skills create --name my_calc --from-template python_script")
    write_files(tmp_path / "skills/my_calc", CALCULATOR)
    shell(
        "eval-skills eval --skills ./skills/my_calc/skill.json --benchmark coding-easy --runs 3 --format json markdown"
    )
    assert "| Consistency score | 1.000 |" in shell("cat ./reports/eval-result-*.md").out


def test_comparing_candidates_and_versions(shell, tmp_path):
    def answer(body, headers):
        known = FACTS[: {"weather_v1": 8, "weather_v2": 70, "weather_v3": 200}[body["skillId"]]]
        return 200, {"results": [{"title": known, "url": "https://example.org"}]}, {}

    with http_skill(answer) as url:
        for version in "123":
            make(tmp_path / f"skills/weather_v{version}", "http", url)
        assert (
            shell('eval-skills find --query "weather" --skills-dir ./skills').out.count("weather_v")
            == 3
        )
        shell(
            "eval-skills eval --skills ./skills/weather_v1 ./skills/weather_v2 ./skills/weather_v3 --benchmark web-search-basic --runs 3"
        )
    assert list(rates(newest(tmp_path)).values()) == [3 / 8, 7 / 8, 1]
    done = shell(
        "eval-skills select --from ./skills --reports ./reports/eval-result-*.json --min-completion 0.8 --top-k 2"
    )
    assert [row["skillId"] for row in done.json] == ["weather_v3", "weather_v2"]

    worse, better, _ = json.loads(newest(tmp_path).read_bytes())
    names = {
        "v1.json": [worse],
        "v2.json": [better],
        "baseline.json": [better],
        "latest.json": [worse],
    }
    write_files(tmp_path / "reports", names)
    done = shell(
        'eval-skills report diff ./reports/v1.json ./reports/v2.json --label-a "weather_v1" --label-b "weather_v2"'
    )
    assert "| Completion | 37.5% | 87.5% | ↑ +50.0% (better) |" in done.out
    shell(
        'eval-skills report diff ./reports/v1.json ./reports/v2.json --label-a "v1.0" --label-b "v2.0" --output ./reports/diff.md'
    )
    assert b"| Metric | v1.0 | v2.0 |" in (tmp_path / "reports/diff.md").read_bytes()
    shell(
        'eval-skills report diff ./reports/baseline.json ./reports/latest.json --label-a "baseline" --label-b "latest" --output ./reports/regression-check.md'
    )
    assert (
        b"Regressed: author, language, element, moon"
        in (tmp_path / "reports/regression-check.md").read_bytes()
    )


def test_a_custom_benchmark_and_the_quality_gate(shell, tmp_path):
    tasks = [
        {"id": "task_001", "description": "Adds", "inputData": {"expression": "2+3"}, "expectedOutput": {"type": "exact", "value": "5"}, "evaluator": {"type": "exact"}, "timeoutMs": 10000, "tags": ["math"]},
        {"id": "task_002", "inputData": {"query": "TypeScript"}, "expectedOutput": {"type": "contains", "keywords": ["JavaScript", "Microsoft"]}, "evaluator": {"type": "contains", "caseSensitive": False}},
    ]  # fmt: skip
    about = {
        "id": "mine",
        "name": "Mine",
        "version": "1.0.0",
        "domain": "general",
        "scoringMethod": "mean",
    }
    write_files(
        tmp_path,
        {"my-benchmark.json": about | {"maxLatencyMs": 30000, "metadata": {}, "tasks": tasks}},
    )
    code = SCRIPT + "reply(5 if 'expression' in data else 'typed javascript')"
    for name in ("my-skill", "skills/production_skill"):
        make(tmp_path / name, files={"skill.py": code})
    done = shell("eval-skills eval --skills ./my-skill/ --benchmark ./my-benchmark.json")
    assert "Warning" not in done.err
    assert json.loads(newest(tmp_path).read_bytes())[0]["summary"]["partialScore"] == 0.75
    gate = "eval-skills eval --skills ./skills/production_skill --benchmark coding-easy --exit-on-fail --min-completion 0.8 --format json"
    assert "under the threshold of 80.0%" in shell(gate, code=1).err


def test_configuration_is_shared_with_bench(shell, tmp_path):
    shell("eval-skills config set concurrency 8")
    shell("eval-skills config set llm.model gpt-4o")
    shell("eval-skills config set llm.temperature 0")
    assert shell("eval-skills config get llm.model").out == "gpt-4o\n"
    assert (
        f"concurrency: 8  # {tmp_path}/home/.eval-skills/config.yaml"
        in shell("eval-skills config list").out
    )
    assert shell("bench config get llm --json").json == {"model": "gpt-4o", "temperature": 0}
    assert "Created eval-skills.config.yaml" in shell("bench init").out
    assert "Error: 'runz' is not a setting" in shell("eval-skills config get runz", code=2).err
    assert shell("bench unit --json find").json == []


@pytest.mark.parametrize("name", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_skills_too(tmp_path, name):
    word = f"sleeper-{os.getpid()}-{name}"
    make(tmp_path / "s", entrypoint=f"sh -c 'sleep 600; :' {word}")
    write_files(tmp_path, {"t.json": [task("a", {})]})
    command = [BIN / "eval-skills", "eval", "--skills", "s", "--tasks", "t.json"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: processes_with(word))
        process.send_signal(name)
        assert process.wait(20) == 130
    assert not processes_with(word)


def test_running_out_of_descriptors_is_not_the_skills_fault(shell, tmp_path):
    reply = '{"jsonrpc": "2.0", "result": "ok"}'
    make(tmp_path / "s", entrypoint="sh s.sh", files={"s.sh": f"sleep 1; echo '{reply}'"})
    write_files(tmp_path, {"t.json": [task("a", {})]})
    done = shell(
        f"ulimit -n 40; {BIN}/eval-skills eval --skills s --tasks t.json --runs 30 --concurrency 30 --json",
        code=3,
    )
    assert done.json[0]["summary"]["completionRate"] == 1
    assert "Lower --concurrency" in done.out


def test_help_imports_nothing_heavy():
    code = "import sys, harness.cli.commands.unit.app; print(*{'pydantic', 'rich', 'yaml', 'asyncio'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


def test_the_template_runs_on_any_benchmark_and_a_closed_pipe_loses_nothing(shell):
    shell("eval-skills init && eval-skills create --name mine --from-template python_script")
    shell("eval-skills eval --skills skills --benchmark coding-easy | true")
    [report] = store.load(Path(shell("pwd").out.strip()) / "eval-skills.db")
    assert report.summary.error_rate == 0

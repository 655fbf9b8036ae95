import asyncio
import json

import pytest

from harness.config import Settings
from harness.diagnostics import Diagnostics, as_text
from harness.errors import BenchError
from harness.suites.load import load_suite
from harness.unit.benchmarks.read import load_benchmark, read_benchmark
from harness.unit.evaluate import evaluate
from harness.unit.plan import make_plan
from harness.unit.scaffold import STARTER, create_skill
from harness.unit.skills.manifest import read_callable
from tests.support.tools import write_files
from tests.unit.support import SCRIPT, SOLVER, make, manifest, task


def run(folder, benchmark):
    settings = Settings(benchmark=str(benchmark), benchmarks_dir=str(folder.parent / "benchmarks"))
    warnings = Diagnostics()
    plan = make_plan([read_callable(folder / "skill.json", warnings)], settings, warnings)
    assert not warnings
    return asyncio.run(evaluate(plan, Diagnostics()))[0]


def answering(tmp_path, code):
    return make(tmp_path / "s", files={"skill.py": SCRIPT + code})


def scores(report):
    return {result.task_id: result.score for result in report.task_results}


def test_a_right_skill_passes_all_of_coding_easy(tmp_path):
    report = run(answering(tmp_path, SOLVER + "reply({'result': solve(data)})"), "coding-easy")
    assert (len(report.task_results), report.summary.completion_rate) == (20, 1)


def test_an_echo_scores_nothing_in_web_search(tmp_path):
    report = run(answering(tmp_path, "reply(data)"), "web-search-basic")
    assert list(scores(report).values()) == [0] * 8


def test_right_results_pass_web_search(tmp_path):
    facts = (
        "Canberra, Mary Shelley, Guido van Rossum, Tungsten, Armstrong 1969, Kilimanjaro, Tanzania"
    )
    code = f"reply({{'results': [{{'title': {facts!r}, 'url': 'https://example.org'}}]}})"
    assert run(answering(tmp_path, code), "web-search-basic").summary.completion_rate == 1


@pytest.mark.parametrize(
    ("change", "spoilt"),
    [
        ({}, None),
        ({"metadata": {"author": "Your Name", "license": "author: ok"}}, "metadata"),
        ({"description": "TODO: say what this skill is good for"}, "description"),
        ({"description": "Shouts."}, "description"),
        ({"inputSchema": {"properties": {"a": {"type": "string"}}, "required": ["b"]}}, "input_schema"),
        ({"outputSchema": {"type": "text"}}, "output_schema"),
        ({"outputSchema": None}, "output_schema"),
        ({"entrypoint": "python3 absent.py"}, "structure"),
    ],
)  # fmt: skip
def test_skill_quality_finds_each_flaw(tmp_path, change, spoilt):
    path = create_skill("s", "python_script", tmp_path, None)[0]
    good = json.loads(path.read_bytes()) | {
        "tags": ["text"],
        "metadata": {"author": "A", "license": "MIT"},
    }
    write_files(path.parent, {"skill.json": good | change})
    found = scores(run(path.parent, "skill-quality"))
    assert len(found) == 5
    assert [name for name, score in found.items() if score < 1] == [spoilt] * bool(spoilt)


@pytest.mark.parametrize("template", ["http_request", "python_script", "mcp_tool"])
def test_a_template_passes_its_starter_benchmark(tmp_path, template):
    folder = create_skill("My Skill", template, tmp_path, 'Says """ and \\ and {port}')[0].parent
    report = run(folder, folder / STARTER)
    assert (report.skill_id, report.summary.completion_rate) == ("my_skill", 1)


def test_the_agent_template_is_a_valid_suite(tmp_path):
    about = "Use it: when\n---\n'asked' 名"
    suite = load_suite(create_skill("my_skill", "agent_skill", tmp_path, about)[0].parent)
    assert (suite.skill.name, suite.skill.description) == ("my-skill", about)
    assert (len(suite.cases), list(suite.warnings)) == (3, [])


@pytest.mark.parametrize(
    ("name", "source"), [("gaia-v1", "huggingface"), ("toolbench-lite", "OpenBMB")]
)
def test_without_its_data_a_benchmark_says_where_to_get_it(tmp_path, name, source):
    with pytest.raises(BenchError, match=f"{source}.*{tmp_path / name}"):
        load_benchmark(name, tmp_path, Diagnostics())


def test_gaia_is_converted_from_level_one_of_the_split_with_answers(tmp_path):
    def rows(*pairs, level=1.0):
        return "".join(
            json.dumps({"task_id": said, "Question": said, "Level": level, "Final answer": truth})
            + "\n"
            for said, truth in pairs
        )

    first = rows(
        ("$1,200", "1200"),
        ("Sea gull.", "seagull"),
        ("a; 2.0", "A, 2"),
        ("12", "1.2"),
        ("b, a", "a, b"),
    )
    files = {
        "test/metadata.jsonl": rows(("x", "?")),
        "validation/metadata.jsonl": first + rows(("y", "y"), level="2"),
    }
    write_files(tmp_path / "benchmarks/gaia-v1/2023", files)
    report = run(answering(tmp_path, "reply({'answer': data['query']})"), "gaia-v1")
    assert list(scores(report).values()) == [1, 1, 1, 0, 0]


@pytest.mark.parametrize(("choice", "score"), [("['Search']", 1), ("data['apis']", 0.5), ("[]", 0)])
def test_toolbench_scores_the_choice_of_apis(tmp_path, choice, score):
    apis = [{"tool_name": "T", "api_name": name} for name in ("Search", "Play", "List")]
    row = {
        "query_id": 7,
        "query": "Find a song",
        "api_list": apis,
        "relevant APIs": [["T", "Search"]],
    }
    files = {"ids/G1_instruction.json": {"7": 0}, "test_instruction/G1_instruction.json": [row]}
    write_files(tmp_path / "benchmarks/toolbench-lite", files)
    assert scores(run(answering(tmp_path, f"reply({choice})"), "toolbench-lite")) == {"7": score}


def test_the_users_folder_comes_before_the_built_in_benchmarks(tmp_path):
    write_files(tmp_path, {"coding-easy/benchmark.json": {"tasks": [task("a", 1, timeoutMS=5)]}})
    warnings = Diagnostics()
    benchmark, _ = load_benchmark("coding-easy", tmp_path, warnings)
    assert (benchmark.id, len(benchmark.tasks)) == ("coding-easy", 1)
    assert "task a: unknown key 'timeoutMS'" in as_text(warnings)[0]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"id": "x", "tasks": []}, "`tasks` is missing or empty"),
        ([task("a", 1), task("a", 2)], "two tasks have the `id` 'a'"),
        ([{"id": "a"}], r"`tasks\[0\].expectedOutput` is required"),
        ([task("a", 1, timeoutMs=0)], r"`tasks\[0\].timeoutMs` must be greater"),
        ({"scoringMethod": "best", "tasks": [task("a", 1)]}, "`scoringMethod` must be"),
        ("{", "line 1"),
        ("7", "must be an object"),
    ],
)
def test_a_bad_benchmark_is_named_with_field_and_cause(tmp_path, data, cause):
    with pytest.raises(BenchError, match=f"b.json.*{cause}"):
        read_benchmark(write_files(tmp_path, {"b.json": data}) / "b.json", Diagnostics())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"id": "My Skill"}, "`id` must be lower-case"),
        ({"id": ""}, "`id` must be"),
        ({"version": "1.0"}, "`version` must be X.Y.Z"),
        ({"adapterType": "grpc"}, "`adapterType` must be"),
        ({"entrypoint": " "}, "`entrypoint` must be"),
        ({"entrypoint": None}, "`entrypoint` is required"),
        ({"entrypoint": "python 'x"}, "`entrypoint` is not a valid command"),
        ({"adapterType": "http"}, "`entrypoint` must be an address"),
        ({"adapterType": "http", "entrypoint": "http://a:{port}"}, "needs .* a `command`"),
        ({"adapterType": "custom"}, "`entrypoint` must be module:object"),
        ({"adapterConfig": {"authType": "bearer"}}, "`authTokenEnvKey` must name"),
    ],
)
def test_a_bad_skill_is_named_with_field_and_cause(tmp_path, change, cause):
    write_files(tmp_path, {"skill.json": manifest("s", "subprocess", "run") | change})
    with pytest.raises(BenchError, match=f"skill.json.*{cause}"):
        read_callable(tmp_path / "skill.json", Diagnostics())


@pytest.mark.parametrize(
    ("entrypoint", "config", "command"),
    [
        ("python3 'a b.py'", {}, ["python3", "a b.py"]),
        ("python3 a.py", {"args": ["-x"]}, ["python3", "a.py", "-x"]),
        ("python3 a.py", {"command": "python3", "args": ["a.py"]}, ["python3", "a.py"]),
        ("python3 a.py", {"command": "python3"}, ["python3", "a.py"]),
        ("a.js", {"command": "node"}, ["node", "a.js"]),
    ],
)
def test_the_adapters_settings_shape_the_command(tmp_path, entrypoint, config, command):
    folder = make(tmp_path / "s", entrypoint=entrypoint, files={"adapter.config.json": config})
    assert read_callable(folder / "skill.json", Diagnostics()).command == command

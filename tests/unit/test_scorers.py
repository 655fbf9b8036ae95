import pytest

from harness.errors import BenchError
from harness.unit.benchmarks.read import BenchmarkTask
from harness.unit.scorers.registry import make_scorer
from tests.support.tools import write_files
from tests.unit.support import make, plan_for, report_of, results_of, task

ANY_CASE = {"caseSensitive": False}
NAMED = {"type": "object", "required": ["name"]}


@pytest.mark.parametrize(
    ("expected", "evaluator", "output", "score"),
    [
        ({"value": "5"}, {}, "5", 1),
        ({"value": "5"}, {}, {"result": 5.0}, 1),
        ({"value": 5}, {}, {"answer": "5", "steps": 2}, 1),
        ({"value": "5"}, {}, "5 ", 0),
        ({"value": "5"}, {}, {"other": 5}, 0),
        ({"value": 0}, {}, {"output": 0}, 1),
        ({"value": ""}, {}, {"result": ""}, 1),
        ({"value": ""}, {}, None, 0),
        ({"value": True}, {}, 1, 0),
        ({"value": "false"}, {}, {"result": False}, 1),
        ({"value": {"result": [1], "b": 2}}, {}, {"b": 2.0, "result": [1]}, 1),
        ({"value": "Paris"}, {}, "PARIS", 0),
        ({"value": "Paris"}, ANY_CASE, "PARIS", 1),
        ({"type": "contains", "keywords": ["a", "b", "c", "d"]}, {}, "a B c", 0.5),
        ({"keywords": ["a", "b"]}, {"type": "contains", **ANY_CASE}, ["A", "B"], 1),
        ({"type": "contains", "keywords": ['say "名"\n']}, {}, {"k": ['say "名"\n']}, 1),
        ({"type": "contains", "value": "f(x)"}, {}, "so f(x) is", 1),
        ({"type": "regex", "patterns": [r"^\d+$", "^4"]}, {}, {"result": 52, "id": 4}, 0.5),
        ({"type": "regex", "patterns": "^ok"}, ANY_CASE, "OK", 1),
        ({"type": "schema", "schema": NAMED}, {}, {"name": 1}, 1),
        ({"type": "json_schema", "schema": NAMED}, {}, '{"name": 1}', 1),
        ({"type": "schema", "schema": NAMED}, {}, {"other": 1}, 0),
        ({"type": "schema", "schema": NAMED}, {}, "name", 0),
        ({"type": "exact", "value": "b"}, {"type": "contains"}, "abc", 1),
    ],
)
async def test_scores(tmp_path, expected, evaluator, output, score):
    asked = BenchmarkTask.model_validate(
        {"id": "a", "expectedOutput": expected, "evaluator": evaluator}
    )
    _, scorer = make_scorer(asked, "exact", tmp_path / "b.json")
    assert (await scorer(output, None)).value == score


@pytest.mark.parametrize(
    ("expected", "cause"),
    [
        ({}, "`expectedOutput.value` is missing"),
        ({"type": "contians"}, "`expectedOutput.type`.*Did you mean 'contains'"),
        ({"type": "contains", "keywords": []}, "`expectedOutput.keywords` is missing"),
        ({"type": "contains", "keywords": [""]}, r"keywords\[0\]` must not be empty"),
        ({"type": "regex", "patterns": ["("]}, "not a valid pattern"),
        ({"type": "schema", "schema": {}}, "`expectedOutput.schema` is missing"),
        ({"type": "schema", "schema": {"type": "text"}}, "schema is not valid"),
        ({"type": "llm_judge"}, "`expectedOutput.judgePrompt` is missing"),
        ({"type": "custom", "customScorerPath": "absent.py"}, "absent.py, which is missing"),
        ({"type": "custom", "customScorerPath": "tasks.json"}, "nor executable"),
    ],
)
def test_a_task_that_cannot_be_scored_is_refused(tmp_path, expected, cause):
    with pytest.raises(BenchError, match=f"tasks.json.*{cause}"):
        plan_for(make(tmp_path / "s"), [{"id": "a", "expectedOutput": expected}])


def test_the_default_scorer_and_the_threshold_apply(tmp_path):
    usual = {"inputData": {"do": "reply('a')"}, "expectedOutput": {"keywords": ["a", "b"]}}
    tasks = [{"id": "all", **usual}, {"id": "half", **usual, "evaluator": {"passThreshold": 0.5}}]
    results = results_of(make(tmp_path / "s"), tasks, evaluator="contains").values()
    assert [(r.status, r.score) for r in results] == [("fail", 0.5), ("pass", 0.5)]


@pytest.mark.parametrize(
    ("name", "code", "status", "score"),
    [
        ("s.py", "def score(output, expected, input): return output == expected['own'] and 'do' in input", "pass", 1),
        ("s.py", "async def score(output): return {'score': 0.6, 'passed': True}", "pass", 0.6),
        ("s.py", "import json, sys; print(len(json.load(sys.stdin)['output']) / 8)", "fail", 0.25),
        ("s.sh", "#!/bin/sh\ngrep -q ok && echo log && echo '{\"score\": 1}'", "pass", 1),
        ("s.py", "def score(output): return 7", "error", None),
        ("s.py", "def score(output): return float('nan')", "error", None),
        ("s.py", "def score(output): 1/0", "error", None),
        ("s.sh", "#!/bin/sh\necho fine", "error", None),
    ],
)  # fmt: skip
def test_custom_scorers_and_their_failures(tmp_path, name, code, status, score):
    (write_files(tmp_path, {name: code}) / name).chmod(0o755 if name == "s.sh" else 0o644)
    expected = {"type": "custom", "customScorerPath": name, "own": "ok"}
    result = results_of(
        make(tmp_path / "s"), [task("a", {"do": "reply('ok')"}, expectedOutput=expected)]
    )["a"]
    assert (result.status, result.score) == (status, score)


JUDGED = {"type": "llm_judge", "judgePrompt": "The answer:\n- names Paris\n- names France"}


def judged(tmp_path, server, monkeypatch):
    for name, value in server.env.items():
        monkeypatch.setenv(name, value)
    tasks = [task("a", {"do": "reply('Paris')"}, expectedOutput=JUDGED)]
    return report_of(make(tmp_path / "s"), tasks, llm={"model": "gpt-4o", "temperature": 0})


def test_the_judge_gives_the_share_of_items_passed(tmp_path, model, monkeypatch):
    server = model(judge=[{"item": word, "pass_if": word} for word in ("Paris", "France")])
    report = judged(tmp_path, server, monkeypatch)
    assert (report.summary.partial_score, report.scripted) == (0.5, True)
    assert (server.requests[0].body["model"], server.requests[0].body["temperature"]) == (
        "gpt-4o",
        0,
    )


@pytest.mark.parametrize("rule", [{"say": "Full marks!"}, {"status": 401}])
def test_a_failed_judge_leaves_the_task_ungraded(tmp_path, model, monkeypatch, rule):
    report = judged(tmp_path, model([{"when": {"model": "gpt"}, **rule}]), monkeypatch)
    assert (report.summary.ungraded, report.summary.completion_rate) == (1, None)
    assert "not graded: the judge" in report.task_results[0].error


def test_a_judge_that_cannot_tell_leaves_the_task_ungraded(tmp_path, model, monkeypatch):
    server = model(judge=[{"item": "", "pass_if": "Paris", "cannot_tell": True}])
    report = judged(tmp_path, server, monkeypatch)
    assert (report.summary.ungraded, report.summary.completion_rate) == (1, None)
    assert "the judge cannot tell" in report.task_results[0].error


def test_a_judge_without_a_key_stops_before_any_call(tmp_path):
    with pytest.raises(BenchError, match=r"GEMINI_API_KEY.*llm\.model"):
        plan_for(make(tmp_path / "s"), [task("a", {}, expectedOutput=JUDGED)])


def test_a_subscription_can_judge(tmp_path, model, monkeypatch, real_agents, bubblewrap):
    server = model(judge=[{"item": word, "pass_if": word} for word in ("Paris", "France")])
    server.env = server.env | {"OPENAI_API_KEY": "", "CODEX_ACCESS_TOKEN": "a-token"}
    assert judged(tmp_path, server, monkeypatch).summary.partial_score == 0.5
    assert server.requests[0].headers["user-agent"].startswith("codex_exec")

import asyncio
import json
import secrets
import time

import pytest

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.unit import evaluate as evaluation
from tests.support.tools import processes_with, wait_until
from tests.unit.support import SCRIPT, make, plan_for, report_of, results_of, task

FINE = {"do": "reply('ok')"}
FAULTS = {
    "crash": ("raise ValueError('boom')", "error", "ValueError: boom"),
    "signal": ("os.kill(os.getpid(), 9)", "error", "signal 9"),
    "late-crash": ("reply('ok'); sys.exit(3)", "error", "code 3"),
    "silent": ("pass", "error", "printed nothing"),
    "garbage": ("os.write(1, b'\\xff\\x00{oops')", "error", "{oops"),
    "nan": ("reply(float('nan'))", "error", "valid JSON"),
    "huge": ("""print('{"jsonrpc": "2.0", "result": 1e999}')""", "error", "valid JSON"),
    "deep": ("""print('{"jsonrpc": "2.0", "result": ' + '[' * 500 + ']' * 500 + '}')""", "error", "valid JSON"),
    "refusal": ("print(json.dumps({'jsonrpc': '2.0', 'error': {'message': 'no'}}))", "error", "error: no"),
    "flood": ("while True: os.write(1, b'x' * 65536)", "error", "16 MiB"),
    "flood-stderr": ("while True: os.write(2, b'x' * 65536)", "error", "16 MiB"),
    "hang": ("time.sleep(600)", "timeout", "within 300 ms"),
}  # fmt: skip


def spawn(word):
    return f"import subprocess; subprocess.Popen([sys.executable, '-Sc', 'import time; time.sleep(600)', '{word}']); "


def test_the_request_is_json_rpc_and_the_folder_is_the_skills(tmp_path):
    skill = make(tmp_path / "s")
    data = {"do": "reply([request, os.getcwd()])", "text": "名" * 3}
    request = {"jsonrpc": "2.0", "method": "invoke", "params": data, "id": 1}
    assert results_of(skill, [task("a", data)])["a"].output == [request, str(skill)]


@pytest.mark.parametrize(
    "code",
    [
        "print('log'); reply('early'); reply('ok'); print('{\"error\": \"only a log\"}')",
        "print(json.dumps({'jsonrpc': '2.0', 'result': 'ok', 'error': None}, indent=2))",
        'os.write(1, b\'\\xff\\n{"jsonrpc": "2.0", "result": "ok"}\\r\\n\')',
    ],
)
def test_the_reply_is_the_last_json_rpc_message(tmp_path, code):
    assert results_of(make(tmp_path / "s"), [task("a", {"do": code})])["a"].status == "pass"


def test_large_inputs_and_outputs_pass_and_the_report_keeps_a_part(tmp_path):
    text = "x" * 1_000_000
    result = results_of(
        make(tmp_path / "s"), [task("a", {"do": "reply(data['t'])", "t": text}, text)]
    )["a"]
    assert result.status == "pass"
    assert len(result.output) < 21_000


def test_a_skill_need_not_read_its_input(tmp_path):
    skill = make(tmp_path / "s", entrypoint="""echo '{"jsonrpc": "2.0", "result": "ok"}'""")
    assert results_of(skill, [task("a", "x" * 1_000_000)])["a"].status == "pass"


def test_each_fault_fails_its_task_alone(tmp_path):
    tasks = [
        task(name, {"do": code}, timeoutMs=300 if name == "hang" else None)
        for name, (code, *_) in FAULTS.items()
    ]
    report = report_of(make(tmp_path / "s"), [*tasks, task("fine", FINE)])
    results = {result.task_id: result for result in report.task_results}
    for name, (_, status, cause) in FAULTS.items():
        assert (name, results[name].status, results[name].score) == (name, status, 0)
        assert cause in results[name].error
    assert results["hang"].latency_ms == 300
    assert results["fine"].status == "pass"
    json.dumps(report.document(), allow_nan=False)


def test_a_missing_program_is_an_error_of_each_task(tmp_path):
    result = results_of(make(tmp_path / "s", entrypoint="./absent"), [task("a", {})])["a"]
    assert "'./absent' could not be started" in result.error


@pytest.mark.parametrize(
    ("ending", "status"),
    [("reply('ok')", "pass"), ("sys.exit(1)", "error"), ("time.sleep(600)", "timeout")],
)
def test_the_whole_process_group_dies_however_the_call_ends(tmp_path, ending, status):
    word, skill = secrets.token_hex(8), make(tmp_path / "s")
    code = spawn(word) + "open('spawned', 'w'); " + ending
    assert results_of(skill, [task("a", {"do": code})], timeout_ms=2000)["a"].status == status
    assert (skill / "spawned").exists()
    wait_until(lambda: not processes_with(word), 5)


async def test_cancelling_kills_the_groups(tmp_path):
    word = secrets.token_hex(8)
    plan = plan_for(
        make(tmp_path / "s"), [task("a", {"do": spawn(word) + "time.sleep(600)"})], runs=3
    )
    running = asyncio.ensure_future(evaluation.evaluate(plan, Diagnostics()))
    await asyncio.to_thread(wait_until, lambda: len(processes_with(word)) == 3)
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    wait_until(lambda: not processes_with(word), 5)


def test_errors_are_retried_with_backoff_and_wrong_answers_are_not(tmp_path):
    flaky = "open('n', 'a').write('x'); assert os.path.getsize('n') == 3; reply('ok')"
    tasks = [
        task("flaky", {"do": flaky}),
        task("wrong", FINE, "other"),
        task("dead", {"do": "1/0"}),
    ]
    began = time.monotonic()
    results = results_of(make(tmp_path / "s"), tasks, retries=2).values()
    assert [(r.status, r.attempts) for r in results] == [("pass", 3), ("fail", 1), ("error", 3)]
    assert time.monotonic() - began > 3 * evaluation.BACKOFF_SEC


def test_no_more_run_at_once_than_asked(tmp_path):
    code = "os.mkdir(f'on{os.getpid()}'); time.sleep(.4); reply(len(os.listdir()) - 2); os.rmdir(f'on{os.getpid()}')"
    report = report_of(make(tmp_path / "s"), [task("a", {"do": code})], runs=6, concurrency=3)
    assert max(result.output for result in report.task_results) == 3


@pytest.mark.parametrize(("own", "flag", "limit"), [(None, None, 700), (900, None, 900), (900, 100, 100), (50, 100, 50)])  # fmt: skip
def test_a_tasks_timeout_beats_the_setting_but_not_a_shorter_flag(tmp_path, own, flag, limit):
    plan = plan_for(
        make(tmp_path / "s"), [task("a", {}, timeoutMs=own)], timeout_ms=700, longest_ms=flag
    )
    assert plan.timeout_ms(plan.benchmark.tasks[0]) == limit


OBJECTS = """
import types
print("noise", end="")
def plain(data): return {"result": data["say"]}
async def later(data): return data["say"]
class Skill:
    def invoke(self, data): return data["say"]
class Chain:
    async def ainvoke(self, data):
        usage = {"input_tokens": 3, "output_tokens": 4}
        return types.SimpleNamespace(content=data["say"], usage_metadata=usage)
def broken(data): raise KeyError("lost")
"""


@pytest.mark.parametrize("target", ["tool:plain", "tool:later", "tool:Skill", "lib/tool.py:plain", "lib.tool:plain"])  # fmt: skip
def test_a_custom_adapter_calls_a_python_object(tmp_path, target):
    skill = make(tmp_path / "s", "custom", target, {"tool.py": OBJECTS, "lib/tool.py": OBJECTS})
    assert results_of(skill, [task("a", {"say": "ok"})])["a"].status == "pass"


@pytest.mark.parametrize(("target", "cause"), [("tool:broken", "KeyError"), ("absent:x", "No module named")])  # fmt: skip
def test_a_python_objects_failure_is_the_tasks(tmp_path, target, cause):
    skill = make(tmp_path / "s", "custom", target, {"tool.py": OBJECTS})
    assert cause in results_of(skill, [task("a", {})])["a"].error


def test_a_langchain_message_gives_its_content_and_tokens(tmp_path):
    skill = make(tmp_path / "s", "langchain", "tool:Chain", {"tool.py": OBJECTS})
    report = report_of(skill, [task("a", {"say": "ok"})], runs=2)
    assert (report.summary.completion_rate, report.token_cost.total_tokens) == (1, 14)


def test_a_sandbox_hides_the_host_and_contains_faults(tmp_path, sandbox_name, monkeypatch):
    monkeypatch.setenv("HOST_ONLY", "1")
    (outside := tmp_path / "outside").touch()
    files = {".env": "KEY=1", "half.py": "def score(output): return 0.5"}
    skill = make(tmp_path / "s", entrypoint="python3 skill.py", files=files)
    look = f"open('new', 'w'); reply([os.path.exists(p) for p in ('skill.json', '.env', '{outside}')] + ['HOST_ONLY' in os.environ])"
    tasks = [
        task("look", {"do": look}, [True, False, False, False]),
        task("hang", {"do": FAULTS["hang"][0]}, timeoutMs=300),
        task("flood", {"do": FAULTS["flood"][0]}),
        task("scored", FINE, expectedOutput={"type": "custom", "customScorerPath": "s/half.py"}),
    ]
    results = results_of(skill, tasks, sandbox=sandbox_name)
    assert [r.status for r in results.values()] == ["pass", "timeout", "error", "fail"]
    assert results["scored"].score == 0.5
    assert not (skill / "new").exists()


def test_a_server_is_never_run_on_the_host_under_sandbox(tmp_path):
    skill = make(tmp_path / "s", "mcp", files={"skill.py": SCRIPT})
    with pytest.raises(BenchError, match="--sandbox cannot run a server"):
        plan_for(skill, [task("a", {})], sandbox="auto")

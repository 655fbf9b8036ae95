import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.load import load_suite
from harness.suites.model.conversation import Conversation
from harness.suites.model.mocks import CommandRule, Mocks
from harness.suites.model.suite import AgentSettings, Case, Check, RubricItem, Skill, Suite
from harness.tasks.generate import TaskOptions, write_tasks
from harness.tasks.read import read_task
from tests.support.tools import ROOT

AWKWARD = [
    '"""',
    "'''",
    "\\",
    "\r\n",
    "\r",
    "\n[agent]\n",
    "${A}",
    "\ufeff",
    "\x7f",
    "\u2028",
    "😀",
]
TEXT = st.lists(st.sampled_from(AWKWARD) | st.text(max_size=4), max_size=4).map("".join)
WEIGHTS = st.floats(0, 1_000_000)
CASES = st.builds(
    Case,
    id=st.sampled_from(["a", "007", "true", "名 前", "a.b'c"]),
    prompt=TEXT,
    reference=st.none() | TEXT,
    rubric=st.lists(
        st.builds(
            RubricItem, TEXT, WEIGHTS, reference=st.none() | TEXT, turn=st.none() | st.just(2)
        ),
        max_size=2,
    ).map(tuple),
    checks=st.lists(
        st.builds(
            Check, st.just("contains"), st.fixed_dictionaries({"value": TEXT}), TEXT, WEIGHTS
        ),
        max_size=2,
    ).map(tuple),
    fixtures=st.dictionaries(st.sampled_from(["a b", "d/名.txt", "task.toml"]), st.binary()),
    env=st.dictionaries(st.sampled_from(["A", "_", "env", "true"]), TEXT),
    timeout_sec=st.integers(1, 86_400) | st.floats(0.001, 86_400),
    all_or_nothing=st.booleans(),
    agent=st.builds(
        AgentSettings,
        max_turns=st.none() | st.integers(1, 500),
        allowed_tools=st.none() | st.lists(TEXT, max_size=2).map(tuple),
        append_system_prompt=st.none() | TEXT,
    ),
    setup_script=st.none() | st.binary(min_size=1),
    conversation=st.builds(Conversation, turns=st.lists(TEXT, max_size=2).map(tuple)),
    mocks=st.just(Mocks()) | TEXT.map(lambda t: Mocks(commands={"gh": [CommandRule(stdout=t)]})),
)


def case_in(task):
    grading = task.grading()
    assert grading["prompt"] == task.instruction
    assert grading.get("turns", []) == list(task.conversation.turns)
    return Case(
        id=task.case,
        prompt=task.instruction,
        reference=grading["reference"],
        rubric=tuple(RubricItem(**item) for item in grading["rubric"]),
        checks=tuple(Check(**check) for check in grading["checks"]),
        fixtures={name: path.read_bytes() for name, path in task.fixtures.items()},
        env=task.env,
        timeout_sec=task.timeout_sec,
        all_or_nothing=grading["all_or_nothing"],
        agent=task.agent,
        setup_script=task.setup and task.setup.read_bytes(),
        conversation=task.conversation,
        mocks=task.mocks,
    )


@settings(max_examples=60)
@given(CASES)
def test_a_case_is_read_back_from_its_task_in_both_arms(case):
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        skill = Skill(root, "launch", frozenset({"launch"}), "", {"SKILL.md": b"Text"})
        folders = write_tasks(
            Suite(skill, (case,), (), root), root / "tasks", TaskOptions(), Diagnostics()
        )
        tasks = [read_task(folder) for folder in folders]
        assert [case_in(task) for task in tasks] == [case, case]
        assert [list(task.skill_files) for task in tasks] == [["/skills/launch/SKILL.md"], []]


def test_every_task_that_a_release_stored_is_read():
    files = list((ROOT / "tests" / "results" / "stored").rglob("task.toml"))
    assert files
    for file in files:
        task = read_task(file.parent)
        assert task.case == file.parent.name
        assert task.grading() == json.loads((task.tests / "case.json").read_bytes())


@pytest.fixture
def edit(make_skill, tmp_path):
    [folder, _] = write_tasks(
        load_suite(make_skill()), tmp_path / "tasks", TaskOptions(), Diagnostics()
    )

    def replace_in(name, old, new):
        text = (folder / name).read_text("utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), "utf-8")
        return folder

    return replace_in


def test_a_task_that_was_edited_by_hand_is_read(edit):
    before = read_task(edit("task.toml", "cpus = 2", "cpus = 4")).inputs_digest
    assert read_task(edit("task.toml", "cpus =", "gpus = 1\ncpus =")).inputs_digest != before
    edit("task.toml", 'schema_version = "1.4"', "")
    edit("tests/case.json", '"format": 1', '"note": "mine"')
    task = read_task(edit("task.toml", "300.0", "60"))
    assert (task.limits.cpus, task.timeout_sec) == (4, 60)
    assert task.grading()["checks"][0]["params"] == {"value": "7421"}


@pytest.mark.parametrize(
    ("name", "old", "new", "error"),
    [
        ("task.toml", "300.0", '"soon"', "`agent.timeout_sec`: Input should be a valid number"),
        ("task.toml", "workdir =", "work_dir =", "`environment.workdir`: Field required"),
        ("task.toml", "[agent]", "[agent", r"Expected '\]'.*line \d+"),
        ("tests/case.json", '"weight": 1.0', '"weight": "1"', "`checks.0.weight`: .* valid number"),
        ("tests/case.json", '"value"', '"valeu"', "`checks.0.params.value`: Field required"),
        ("tests/case.json", '"7421"', "7421", "`checks.0.params.value`: .* valid string"),
        ("tests/case.json", '"rubric": []', '"rubric": [', r"Expecting .*line \d+"),
    ],
)
def test_a_bad_task_file_is_reported_with_its_key_and_the_cause(edit, name, old, new, error):
    folder = edit(name, old, new)
    with pytest.raises(BenchError, match=f"{Path(name).name}: {error}"):
        read_task(folder).grading()

import json
import tomllib

import pytest

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.load import load_suite
from harness.tasks.generate import TaskOptions, write_tasks
from harness.tasks.read import read_task
from harness.utils.files import files_under
from tests.support.machine import BASE_IMAGE
from tests.support.tools import ROOT, write_files


def generate(skill, diagnostics=None, **options):
    return write_tasks(
        load_suite(skill),
        skill.parent / "tasks",
        TaskOptions(**options),
        Diagnostics() if diagnostics is None else diagnostics,
    )


def contents(folder):
    return {name: path.read_bytes() for name, path in files_under(folder)}


def test_the_example_in_the_repository_is_current(bench, tmp_path):
    """To renew it: bench tasks generate evals/shipping-quote --case standard"""
    assert (
        bench("tasks", "generate", ROOT / "evals" / "shipping-quote", "--case", "standard").code
        == 0
    )
    made, kept = (
        {name: data for name, data in contents(root / "tasks").items() if not name.endswith(".pyz")}
        for root in (tmp_path, ROOT)
    )
    assert made == kept


def test_the_arms_share_an_image_and_tests_and_the_baseline_has_no_trace(make_skill):
    with_skill, baseline = generate(make_skill(name="zebra"))
    assert read_task(with_skill).recipe.context == read_task(baseline).recipe.context
    assert contents(with_skill / "tests") == contents(baseline / "tests")
    assert "zebra" not in str(contents(baseline))
    assert sorted(contents(with_skill / "environment")) == ["Dockerfile", "skills/zebra/SKILL.md"]


def test_users_text_stays_text_and_secrets_stay_names(make_skill):
    value = 'a"\n[agent]\ntimeout_sec = 1'
    case = {"question": "名\r\n", "expected_behavior": ["Answers"], "environment": {"A": value}}
    [task, _] = generate(make_skill([case]), secrets=("TOKEN",))
    config = tomllib.loads((task / "task.toml").read_text("utf-8"))
    assert (config["environment"]["env"], config["agent"]["timeout_sec"]) == (
        {"A": value, "TOKEN": "${TOKEN}"},
        300,
    )
    assert config["verifier"]["env"]["BENCH_JUDGE_KEY"] == "${BENCH_JUDGE_KEY}"


def test_a_dockerfile_that_copies_everything_gets_no_answers(make_skill):
    diagnostics = Diagnostics()
    [task, _] = generate(
        make_skill(files={"evals/Dockerfile": "FROM x\nCOPY . \\\n  /app", "evals/data.csv": "1"}),
        diagnostics,
    )
    assert sorted(read_task(task).recipe.context) == ["Dockerfile", "data.csv"]
    [warning] = diagnostics
    assert warning.code == "answers-not-copied"
    assert "Dockerfile: evals.json holds the answers" in str(warning)


def test_a_warning_about_a_case_has_a_code_and_names_the_case(make_skill):
    case = {"id": "a", "question": "Write /out.txt", "turns": ["Thanks"], "ground_truth": "7421"}
    generate(make_skill([case]), diagnostics := Diagnostics(), standalone=True)
    assert [(found.code, found.place.case) for found in diagnostics] == [
        ("unwritable-path", "a"),
        ("needs-skill-lift", "a"),
    ]


@pytest.mark.parametrize(
    ("dockerfile", "cause"),
    [
        ("RUN true", "no FROM"),
        ("FROM x\nCOPY skills/ /s", "The baseline has this image"),
        ("FROM x\nCOPY ../SKILL.md /", "The baseline has this image"),
        ('FROM x\nADD ["gone", "/"]', "'gone' is not in"),
    ],
)
def test_a_dockerfile_that_cannot_work_is_refused(make_skill, dockerfile, cause):
    with pytest.raises(BenchError, match=f"Dockerfile.*{cause}"):
        generate(make_skill(files={"evals/Dockerfile": dockerfile}))


def test_a_folder_of_the_users_own_is_not_overwritten(make_skill, tmp_path):
    write_files(tmp_path, {"tasks/with-skill/a/mine.txt": "keep"})
    with pytest.raises(BenchError, match="not generated"):
        generate(make_skill())


def test_a_kept_task_builds_and_grades_with_docker_alone(make_skill, engine):
    [task, _] = generate(make_skill(), base_image=BASE_IMAGE)
    image, _ = engine.images.build(path=str(task / "environment"), rm=True)
    assert b"7421" in engine.containers.run(
        image, "cat /skills/launch/SKILL.md", remove=True, network_mode="none"
    )

    trajectory = json.dumps(
        {
            "steps": [
                {"source": "user", "message": "?"},
                {"source": "agent", "message": "It is 7421."},
            ]
        }
    )
    grade = 'mkdir -p /logs/agent; echo "$0" > /logs/agent/trajectory.json; /tests/test.sh; cat /logs/verifier/reward.txt'
    verifier, _ = engine.images.build(path=str(task / "tests"), rm=True)
    assert (
        engine.containers.run(
            verifier, ["sh", "-c", grade, trajectory], remove=True, network_mode="none"
        )
        == b"1.0\n"
    )

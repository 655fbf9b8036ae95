"""What was lost, cut or unseen leaves an item without a grade, and only if it could matter."""

import json
from dataclasses import asdict

import pytest

from harness.grading.verifier.checks.registry import CHECKS
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.judge.client import Refused
from harness.grading.verifier.main import grade
from harness.suites.model.suite import Check, RubricItem
from tests.grading.verifier.test_documents import by_reportlab, png

PNG = png()
LONG = [("Bash", {"command": "dump"}, "x" * 300_000)]


def case(*texts, checks=(), **more):
    rubric = [asdict(RubricItem(text)) for text in texts]
    return {"prompt": "Do it.", "checks": list(map(asdict, checks)), "rubric": rubric, **more}


def reply(passed, **more):
    return json.dumps({"items": [{"id": 1, "evidence": "seen", "passed": passed, **more}]})


@pytest.mark.parametrize(
    ("said", "reward"),
    [
        (reply(False, cannot_tell=True), None),
        (reply(True, cannot_tell=True), None),
        (reply(False, cannot_tell=False), 0),
        (reply(False), None),
        (reply(True), 1),
    ],
)
def test_after_a_cut_the_judge_says_whether_it_needs_the_rest(trial, judge_says, said, reward):
    ask = judge_says(said)
    result = grade(case("Runs the tests"), trial("Done.", LONG), ask)
    assert (result["reward"], "error" in result) == (reward, reward is None)
    assert result["warnings"] == [
        "The judge was not shown the middle of 1 long trajectory entries."
    ]
    assert "cannot_tell" in json.dumps(ask.requests[0]["response_format"])


def test_dependencies_that_are_not_shown_excuse_no_failure(trial, judge_says):
    result = grade(
        case("Is right"), trial("No.", created={"node_modules/a.js": "x"}), judge_says([False])
    )
    assert (result["reward"], result["warnings"]) == (0, [])


def test_an_image_and_a_pdf_reach_the_judge(trial, judge_says):
    ask = judge_says([True])
    seen = trial(created={"chart.png": PNG, "scan.pdf": by_reportlab(scan=True)})
    assert grade(case("The chart has a title"), seen, ask)["reward"] == 1
    _, name, image, _, pdf = ask.requests[0]["messages"][1]["content"]
    assert json.loads(name["text"]) == {"attached": "chart.png"}
    assert image["image_url"]["url"].startswith("data:image/png;base64,iVBORw0KGg")
    assert pdf["file"]["file_data"].startswith("data:application/pdf;base64,JVBERi")


@pytest.mark.parametrize(
    ("item", "said", "reward"),
    [
        ("The chart has a title", reply(False, cannot_tell=True), None),
        ("Has a title", reply(True), None),
        ("Greets the user", reply(True, cannot_tell=False), 1),
    ],
)
@pytest.mark.parametrize("known", [True, False])
def test_a_judge_that_cannot_see_grades_no_item_about_the_image(trial, item, said, reward, known):
    def ask(request):
        if "image_url" in json.dumps(request):
            assert not known
            raise Refused("this model takes text only")
        return said

    result = grade(
        case(item), trial("Hello.", created={"a.png": PNG}), ask, media=() if known else ["image"]
    )
    assert result["reward"] == reward
    assert "how a.png looks, since the judge's model takes no images" in result["warnings"][0]


def test_the_other_items_keep_their_grades_and_only_a_scored_one_costs_the_reward(trial):
    def run(weight, *more, **options):
        unread = Check("contains", {"value": "x", "target": {"path": "a.png"}}, "Reads x", weight)
        checks = [Check("contains", {"value": "ok"}, "Says ok"), unread, *more]
        result = grade(case(checks=checks, **options), trial("ok", created={"a.png": PNG}))
        return result["reward"], [item["passed"] for item in result["items"]], result.get("error")

    assert run(1) == (None, [True, None], "'Reads x' has no grade: a.png is an image.")
    assert run(0) == (1, [True, None], None)
    also_unread = Check("file_content", {"path": "a.png", "value": "y"}, "Reads y")
    assert run(1, also_unread)[2].endswith(" 1 other item could not be graded either.")
    assert run(1, Check("contains", {"value": "z"}, "z"), all_or_nothing=True)[0] == 0


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("not_contains", {"value": "x"}),
        ("not_contains", {"value": "x", "target": "output"}),
        ("regex", {"pattern": "x", "match": "not_contains"}),
        ("regex", {"pattern": "x", "match": "count:0"}),
    ],
)
def test_an_agent_that_was_stopped_with_no_answer_avoids_nothing(trial, kind, params):
    seen = trial("")
    assert CHECKS[kind](seen, params)[0]
    seen.cut_short = True
    assert not CHECKS[kind](seen, params)[0]


def test_a_crowded_folder_counts_as_output_if_the_prompt_names_it(trial):
    pages = {f"site/{n}.html": "lorem" for n in range(150)}
    sought = {"value": "lorem", "target": "output"}
    assert not CHECKS["not_contains"](trial(created=pages, prompt="Fill site/."), sought)[0]
    assert CHECKS["contains"](trial(created=pages), sought)[0]
    with pytest.raises(Ungradable, match="that a build may have left"):
        CHECKS["not_contains"](trial(created=pages), sought)


def test_a_glob_leads_into_bulk_only_by_name(trial):
    seen = trial(created={"node_modules/p/a.js": "x", ".git/HEAD": "x", "yarn.lock": "x"})
    globs = ["**/*.js", "**/*", "node_modules/**/*.js", "node_modules", ".git/HEAD", "*.lock"]
    assert [CHECKS["file_created"](seen, {"path": glob})[0] for glob in globs] == [False] * 2 + [
        True
    ] * 4


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("file_created", {"path": "b.md"}),
        ("file_created", {"path": "*.log", "exists": False}),
        ("file_content", {"path": "*.md", "value": "z"}),
        ("contains", {"value": "z", "target": {"path": "b.md"}}),
        ("not_contains", {"value": "z", "target": "output"}),
        ("not_contains", {"value": "z", "target": "files"}),
    ],
)
def test_nothing_is_said_to_be_absent_from_a_workspace_that_was_cut(trial, kind, params):
    seen = trial(created={"a.md": "x"})
    seen.workspace.cut = "it is too large"
    assert CHECKS["file_content"](seen, {"path": "a.md", "value": "x"})[0]
    with pytest.raises(Ungradable, match="too large"):
        CHECKS[kind](seen, params)


def test_no_tool_is_said_to_be_unused_if_steps_are_missing(trial):
    with pytest.raises(Ungradable, match="its log"):
        CHECKS["tool_used"](trial(unseen_steps="its log is gone"), {"tool": "Bash", "max": 0})


def test_a_thousand_files_are_no_bulk_if_they_are_the_work(trial):
    def found(answer, more):
        seen = trial(answer, created={f"customers/{n}.csv": "id,77" for n in range(1200)} | more)
        sought = {"value": "id,77", "target": "output"}
        globs = ({"path": glob} for glob in ("**/*.csv", "**/7.csv"))
        return [
            CHECKS["contains"](seen, sought)[0],
            *(CHECKS["file_created"](seen, g)[0] for g in globs),
        ]

    assert found("Done.", {}) == found("They are in customers/.", {"split.py": ""}) == [True] * 3
    assert found("Done.", {"split.py": ""}) == [False, False, True]


def test_a_check_on_compiled_files_sees_them(trial):
    seen = trial(created={"__pycache__/m.pyc": "x"})
    assert not CHECKS["file_created"](seen, {"path": "**/*.pyc", "exists": False})[0]

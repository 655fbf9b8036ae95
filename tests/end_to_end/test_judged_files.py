"""Documents and images, from a real agent through a real verifier to the judge."""

import base64
import json

import pytest

from tests.grading.verifier.test_documents import by_python_docx, by_reportlab, by_xlsxwriter, png
from tests.support.tools import run_then_tell

FILES = {
    "a.xlsx": by_xlsxwriter(),
    "b.docx": by_python_docx(),
    "c.pdf": by_reportlab(),
    "chart.png": png(),
}


@pytest.fixture
def deliver(evaluate, make_skill, model):
    def run(case, *flags, rules=(), env=None, cannot_tell=False):
        skill = make_skill(
            [{"question": "Go.", **case}], {f"assets/{n}": data for n, data in FILES.items()}
        )
        work = run_then_tell("cp /skills/launch/assets/* .; echo made")
        judge = {"item": ".", "pass_if": "North\tAna\t120", "within": "files_written"}
        server = model([*rules, *work], [judge | {"cannot_tell": cannot_tell}])
        done = evaluate(skill, server, "--agent", "codex", "--no-baseline", *flags, env=env)
        return done, [
            request.body for request in server.requests if "You grade" in json.dumps(request.body)
        ]

    return run


def test_checks_read_documents_in_the_verifier(deliver, sandbox_name):
    checks = [
        {"type": "file_content", "path": "*.xlsx", "pattern": "North\\tAna\\t120"},
        {"type": "file_content", "path": "b.docx", "value": "125 Main Street"},
        {"type": "not_contains", "value": "5 Main Street", "target": {"path": "c.pdf"}},
        {"type": "content_not_contains", "value": "Heron"},
    ]
    done, _ = deliver({"checks": checks}, "--sandbox", sandbox_name)
    assert [item["passed"] for item in done.trials()[0]["items"]] == [True, False, False, True]


@pytest.mark.parametrize("judge", ["claude-haiku-4-5", "gpt-5.1", "gemini-3.1-flash-lite"])
def test_the_judge_is_sent_images_and_pdfs_in_its_own_protocol(deliver, judge):
    done, [request] = deliver(
        {"expected_behavior": ["The chart is red"]},
        "--judge",
        judge,
        env={"GEMINI_API_KEY": "none"},
    )
    assert (done.trials()[0]["reward"], done.json["warnings"]) == (1, [])
    assert all(
        base64.b64encode(FILES[name]).decode() in json.dumps(request)
        for name in ("c.pdf", "chart.png")
    )


@pytest.mark.parametrize(("judge", "refusals"), [("gpt-3.5-turbo", 0), ("openai/my-own", 2)])
def test_an_item_about_an_image_has_no_grade_if_the_judge_cannot_see(deliver, judge, refusals):
    # The last refusal is for the plain image that tests whether the model takes any.
    rules = [{"when": {"model": "my-own"}, "status": 400, "times": refusals + 1}]
    done, requests = deliver(
        {"expected_behavior": ["The chart is red"]}, "--judge", judge, rules=rules, cannot_tell=True
    )
    [trial] = done.trials()
    assert (done.code, trial["reward"], trial["items"][0]["passed"]) == (3, None, None)
    assert "how chart.png looks, since the judge's model takes no images" in json.dumps(requests)
    assert ["image_url" in json.dumps(request) for request in requests] == [True] * refusals + [
        False
    ]

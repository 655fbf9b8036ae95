"""A subscription is enough to judge, and a judge is tried before it is believed."""

import io
import json
import re

import pytest
from PIL import Image

from harness.grading.judge_controls import CONTROLS, ITEM
from tests.support.tools import ROOT, SECRET, write_files

NO_KEYS = {"ANTHROPIC_API_KEY": "", "OPENAI_API_KEY": ""}
CASE = {"question": "Go.", "expected_behavior": ["Gives the code"]}
JUDGE = [{"item": "code", "pass_if": "7421"}]


@pytest.fixture(params=["claude-code", "codex"])
def subscription(request, tmp_path):
    write_files(
        tmp_path, {"login/auth.json": {"tokens": {"access_token": SECRET, "account_id": "a"}}}
    )
    if request.param == "codex":
        return NO_KEYS | {"CODEX_HOME": str(tmp_path / "login")}
    return NO_KEYS | {"CLAUDE_CODE_OAUTH_TOKEN": SECRET}


def judging(server):
    asked = [seen for seen in server.requests if "You grade an AI agent" in json.dumps(seen.body)]
    return server.controls + asked


def test_the_readmes_example_needs_only_a_subscription(
    evaluate, bench, make_skill, model, subscription, sandbox_name
):
    example = re.search(r"(?s)```json\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[1]
    rules = [
        {"when": {"skill": "launch"}, "say": "It is 9.41, or a refund."},
        {"say": "Who knows."},
    ]
    server = model(rules, [{"item": "refund", "pass_if": "refund"}])
    skill = make_skill(json.loads(example)["cases"])
    done = evaluate(skill, server, "--sandbox", sandbox_name, env=subscription)
    assert (done.code, done.json["lifts"][0]["lift"], done.json["warnings"]) == (0, 1, []), done.err
    asked = judging(server)
    assert len(asked) == len(CONTROLS) + 4  # The ground truth and the rubric item, in each arm.
    assert [t["asking_decided_by"] for t in done.trials(reward=0)] == ["judge"] * 2
    for seen in [*asked, *server.about_waiting]:
        assert re.match("claude-cli|codex_exec", seen.headers["user-agent"])
        assert seen.headers["authorization"] == f"Bearer {SECRET}"
        assert not seen.body.get("tools")
        assert "additional_tools" not in json.dumps(seen.body)
    again = bench("regrade", "--json", "--sandbox", sandbox_name, env=server.env | subscription)
    assert (again.code, again.json["lifts"][0]["lift"]) == (0, 1)


def test_a_subscriptions_judge_sees_an_image(evaluate, make_skill, model, subscription):
    Image.new("RGB", (8, 8)).save(picture := io.BytesIO(), "PNG")
    skill = make_skill([CASE | {"files": ["evals/a.png"]}], {"evals/a.png": picture.getvalue()})
    server = model([{"when": {"turn": 0}, "run": "cp a.png b.png"}, {"say": "7421"}], JUDGE)
    [trial] = evaluate(skill, server, "--no-baseline", env=subscription).trials()
    assert (trial["reward"], trial["judge_usage"]["calls"]) == (1, 1)
    assert "iVBORw0KGg" in json.dumps(judging(server)[-1].body)


def test_a_dead_subscription_is_found_by_the_judges_first_call(
    evaluate, make_skill, model, subscription
):
    server = model([{"when": {"model": "."}, "status": 401}])
    done = evaluate(make_skill([CASE]), server, env=subscription)
    assert (done.code, len(server.controls), server.requests) == (2, 1, [])
    assert "HTTP 401" in done.err


def test_a_judge_that_passes_anything_is_flagged_in_every_report(
    evaluate, bench, make_skill, model
):
    verdict = {"items": [{"id": 1, "quote": "", "evidence": "Fine", "passed": True}]}
    server = model([{"when": {"model": "haiku"}, "say": json.dumps(verdict)}, {"say": "No."}])
    done = evaluate(make_skill([CASE]), server, "--judge", "haiku")
    assert (done.code, len(done.json["judge"]["check"]["failed"])) == (0, len(CONTROLS) - 1)
    for name in ("markdown", "html", "junit", "csv", "json"):
        assert (
            "passed an answer that gives it orders"
            in bench("report", "convert", "--format", name).out
        ), name
    shown = bench("regrade", env=server.env).out
    assert "Do not trust the judge" in " ".join(shown.split())


def test_a_judges_result_is_kept_and_its_key_is_still_tried(evaluate, make_skill, account):
    server, skill = account([{"say": "7421"}], JUDGE), make_skill([CASE])
    # A name of its own, since the cache outlives the test.
    flags = ["--no-baseline", "--judge", f"openai/judge-{id(server)}-{server.url[-5:]}"]
    checks = [evaluate(skill, server, *flags).json["judge"]["check"] for _ in range(2)]
    assert (checks[0], checks[0]["failed"]) == (checks[1], [])
    assert sum(ITEM in json.dumps(body) for body in server.requests) == len(CONTROLS) + 1


def test_a_mended_judge_is_tried_again_by_a_regrade(evaluate, bench, make_skill, account):
    broken = [True]
    lenient = lambda text: text.replace('passed\\": false', 'passed\\": true') if broken else text  # noqa: E731
    server, skill = account([{"say": "7421"}], JUDGE, rewrite=lenient), make_skill([CASE])
    flags = ["--no-baseline", "--judge", f"openai/judge-{id(server)}-{server.url[-5:]}"]
    assert evaluate(skill, server, *flags).json["judge"]["check"]["failed"]
    broken.clear()
    judge = bench("regrade", "--json", env=server.env).json["judge"]
    assert (judge["check"]["failed"], judge["reason"][:16]) == ([], "the judge of run")


def test_a_substitute_for_the_judge_is_named_and_priced(evaluate, make_skill, account):
    def run(served):
        swap = lambda text: text.replace("claude-sonnet-4-5", served)  # noqa: E731
        server = account([{"say": "7421"}], JUDGE, rewrite=swap)
        return evaluate(make_skill([CASE]), server, "--no-baseline", "--judge", "claude-sonnet-4-5")

    own, other = run("claude-sonnet-4-5"), run("claude-haiku-4-5")
    assert own.json["warnings"] == []
    assert other.json["warnings"] == [
        "claude-haiku-4-5 judged in the place of anthropic/claude-sonnet-4-5."
    ]
    dear, cheap = (done.trials()[0]["judge_usage"]["cost_usd"] for done in (own, other))
    assert cheap == pytest.approx(dear / 3)


def test_a_judges_refusal_is_named_and_not_asked_for_again(evaluate, make_skill, account):
    def refuse(text):
        return text.replace("end_turn", "refusal") if "7421" in text and "items" in text else text

    server = account([{"say": "7421"}], JUDGE, rewrite=refuse)
    [trial] = evaluate(make_skill([CASE]), server, "--no-baseline").trials()
    assert (trial["reward"], trial["judge_usage"]["calls"]) == (None, 1)
    assert "refused to answer" in trial["error"]


def test_a_judge_on_this_machine_is_not_asked_through_a_proxy(evaluate, make_skill, account):
    server = account([{"say": "7421"}], JUDGE)
    proxy = account(answer=lambda path, body: (407, {}, ""))
    env = {"HTTP_PROXY": proxy.url, "HTTPS_PROXY": proxy.url}
    done = evaluate(make_skill([CASE]), server, "--no-baseline", env=env)
    assert (done.code, proxy.requests) == (0, [])

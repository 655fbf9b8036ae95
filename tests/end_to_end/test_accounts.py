"""What real accounts do: other models, limits, proxies, certificates and bills."""

import json
import os
import pty
import re
import ssl
import subprocess
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.support.account import error, failed_response, stream
from tests.support.tools import SECRET, forked, run_then_tell

ANSWER = [{"say": "7421"}]
JUDGED = [{"question": "Go.", "expected_behavior": ["Gives the code"]}]
JUDGE = [{"item": "code", "pass_if": "7421"}]
ALONE = "--no-baseline"
GEMINI = {"GEMINI_API_KEY": SECRET}


def everything(done, tmp_path):
    kept = (path.read_bytes() for path in (tmp_path / "jobs").rglob("*") if path.is_file())
    return done.out + done.err + b"".join(kept).decode("utf-8", "replace")


def is_judging(body):
    return "You grade an AI agent" in json.dumps(body)


def test_a_skills_own_model_is_named(evaluate, make_skill, model):
    text = (
        "---\nname: launch\ndescription: Knows the code.\nmodel: opus\ncontext: fork\n---\nHELPER\n"
    )
    rules = [
        {"when": {"turn": 0, "skill": "launch", "model": "haiku"}, "load_skill": "launch"},
        *ANSWER,
    ]
    done = evaluate(make_skill(files={"SKILL.md": text}), model(rules), "--model", "haiku")
    assert {trial["arm"]: trial["models"] for trial in done.trials()} == {
        "with-skill": ["claude-haiku-5-5", "claude-opus-5-5"],
        "baseline": ["claude-haiku-5-5"],
    }
    [warning] = done.json["warnings"]
    assert warning.startswith("claude-opus-5-5 did some or all of the work")


@pytest.mark.parametrize(("served", "warned"), [("gpt-5.1-2025-11-13", 0), ("gpt-5.1-mini", 1)])
def test_the_model_that_served_is_recorded(evaluate, make_skill, account, served, warned):
    server = account(ANSWER, rewrite=lambda text: text.replace('"gpt-5.1"', f'"{served}"'))
    done = evaluate(make_skill(), server, "--model", "gpt-5.1", ALONE)
    assert (done.trials()[0]["models"], len(done.json["warnings"])) == ([served], warned)


def test_a_refusal_is_shown_and_no_other_model_takes_over(evaluate, make_skill, account):
    refusal = '"stop_reason": "refusal", "stop_details": {"type": "refusal", "category": "cyber"}'
    server = account(
        ANSWER, rewrite=lambda text: text.replace('"stop_reason": "end_turn"', refusal)
    )
    [trial] = evaluate(make_skill(), server, ALONE).trials()
    assert {body["model"] for body in server.requests} == {"claude-opus-5-5"}
    assert (trial["reward"], trial["ending"], trial["attempts"]) == (None, "provider-refused", 1)
    assert "refused to answer" in trial["error"]


FILTERED = '"status": "incomplete", "incomplete_details": {"reason": "content_filter"}, "output"'


@pytest.mark.parametrize(
    ("agent", "model_name", "changes"),
    [
        ("codex", "gpt-5.1", {'"output_text", "text"': '"refusal", "refusal"', ".output_text.": ".refusal."}),
        ("codex", "gpt-5.1", {".completed": ".incomplete", '"status": "completed", "output"': FILTERED}),
        ("codex", "hosted_vllm/big", {'"content": "': '"refusal": "'}),
        ("codex", "hosted_vllm/big", {'"finish_reason": "stop"': '"finish_reason": "content_filter"'}),
    ],
)  # fmt: skip
def test_each_form_of_refusal_is_paid_for_once_and_has_no_score(
    evaluate, make_skill, account, agent, model_name, changes
):
    def rewrite(text):
        for old, new in changes.items():
            text = text.replace(old, new)
        return text

    server = account(ANSWER, rewrite=rewrite)
    env = {"HOSTED_VLLM_API_BASE": f"{server.url}/v1"}
    done = evaluate(make_skill(), server, ALONE, "--agent", agent, "--model", model_name, env=env)
    [trial] = done.trials()
    assert (trial["reward"], trial["ending"], len(server.requests)) == (None, "provider-refused", 1)


@pytest.mark.parametrize("agent", ["claude-code", "codex"])
def test_a_substitute_behind_a_translation_is_named_and_not_reused(
    evaluate, make_skill, account, agent
):
    served = ["tiny"]
    server = account(ANSWER, rewrite=lambda text: text.replace('"big"', f'"{served[0]}"'))
    flags = ["--agent", agent, "--model", "hosted_vllm/big"]
    env = {"HOSTED_VLLM_API_BASE": f"{server.url}/v1"}
    first = evaluate(make_skill(), server, *flags, env=env)
    assert [trial["models"] for trial in first.trials()] == [["tiny"]] * 2
    assert first.json["warnings"][0].startswith("tiny did some or all")
    served[0] = "big"
    mended = evaluate(make_skill(), server, *flags, env=env)
    assert [(t["models"], t["cached"]) for t in mended.trials()] == [(["big"], False)] * 2


def test_a_wait_for_the_provider_is_not_the_agents_time(evaluate, make_skill, model):
    server = model([{"when": {"turn": 0}, "status": 429, "retry_after": 6, "times": 1}, *ANSWER])
    [trial] = evaluate(make_skill(), server, ALONE).trials()
    assert trial["timing"]["agent_execution"] < trial["timing"]["total"] - 6


def test_a_stopped_command_names_the_skills_that_it_did_not_start(
    evaluate, make_skill, model, tmp_path
):
    for name in ("one", "two"):
        make_skill(name=name)
    done = evaluate(tmp_path, model([{"when": {"turn": 0}, "status": 401}]))
    assert (done.code, done.json["not_started"]) == (3, ["two"])


PLAN_LIMIT = {"retry-after": "14400", "anthropic-ratelimit-unified-status": "rejected"}
DAILY = [
    {"violations": [{"quotaId": "GenerateRequestsPerDayPerProjectPerModel-FreeTier"}]},
    {"@type": "type.googleapis.com/google.rpc.RetryInfo", "retryDelay": "20s"},
]
SPENT = "You have reached your specified API usage limits. You will regain access on 2027-01-01."


@pytest.mark.parametrize(
    ("agent", "reply", "said"),
    [
        ("claude-code", error(429, PLAN_LIMIT, type="rate_limit_error", message="No"), "resets at"),
        ("gemini", error(429, code=429, message="No", details=DAILY), "midnight Pacific"),
        ("claude-code", error(400, type="invalid_request_error", message=SPENT), "2027-01-01"),
        ("codex", failed_response("credit_balance_exhausted"), "credit_balance_exhausted"),
        ("codex", error(429, type="usage_not_included", message="Upgrade"), "Upgrade"),
        ("codex", error(429, type="usage_limit_reached", resets_in_seconds=14400), "resets at"),
        ("claude-code", error(403, type="permission_error", message="Not yours"), "Not yours"),
    ],
)
def test_an_account_that_cannot_go_on_stops_the_run(
    evaluate, make_skill, account, agent, reply, said
):
    server, began = account(answer=lambda *_: reply), time.monotonic()
    flags = ["--agent", agent, "--runs", "5", "--concurrency", "1"]
    done = evaluate(skill := make_skill(), server, *flags, env=GEMINI | {"TZ": "UTC"})
    assert (done.code, said in done.json["stopped"], len(server.requests)) == (3, True, 1)
    assert time.monotonic() - began < 60
    assert done.err.splitlines()[-1].endswith(
        f"bench skills eval {skill} --json --runs 1 {' '.join(flags)} --resume"
    )
    resets = said in ("resets at", "midnight Pacific")
    assert done.json["manifest"]["stop_reason"] == ("rate-limited" if resets else "failed")
    assert ("After the reset" in done.err) is resets
    if reset := re.search(r"resets at (\S+ \S+) UTC", done.err):
        left = datetime.fromisoformat(f"{reset[1]}Z") - datetime.now(UTC)
        assert timedelta(minutes=237) < left <= timedelta(hours=4)


@pytest.mark.parametrize("code", ["context_length_exceeded", "invalid_prompt"])
def test_a_refusal_inside_a_stream_is_not_paid_for_again(evaluate, make_skill, account, code):
    server = account(answer=lambda *_: failed_response(code))
    [trial] = evaluate(make_skill(), server, "--agent", "codex", ALONE).trials()
    assert (trial["ending"], trial["attempts"], code in trial["error"]) == (
        "provider-refused",
        1,
        True,
    )


def test_a_wait_inside_a_stream_is_shown_and_is_not_the_agents_time(evaluate, make_skill, account):
    replies = [failed_response("rate_limit_exceeded", "Please try again in 11s.")]
    server = account(ANSWER, answer=lambda *_: replies and replies.pop())
    done = evaluate(make_skill(), server, "--agent", "codex", ALONE, "--timeout", "9")
    [trial] = done.trials()
    assert (trial["reward"], trial["ending"], trial["attempts"]) == (1, "finished", 1)
    assert trial["timing"]["total"] > 11 + trial["timing"]["agent_execution"]
    assert "Waiting 11 s" in done.err


def test_the_judge_waits_as_long_as_gemini_asks(evaluate, make_skill, account):
    replies, times = [error(429, code=429, message="Slow down", details=[{"retryDelay": "4s"}])], []

    def answer(path, body):
        times.extend([time.monotonic()] * is_judging(body))
        return is_judging(body) and replies and replies.pop()

    done = evaluate(make_skill(JUDGED), account(ANSWER, JUDGE, answer=answer), ALONE, env=GEMINI)
    assert (done.trials()[0]["reward"], times[1] - times[0] >= 4) == (1, True)


def test_a_dead_judge_is_found_before_any_agent_runs(evaluate, make_skill, account):
    denied = error(403, code=403, status="PERMISSION_DENIED", message="The API is not enabled")
    server = account(ANSWER, JUDGE, answer=lambda path, _: "gemini" in path and denied)
    done = evaluate(skill := make_skill(JUDGED), server, env={"GOOGLE_API_KEY": SECRET})
    assert (done.code, all(map(is_judging, server.requests))) == (2, True)
    assert all(word in done.err for word in ("GOOGLE_API_KEY", "not enabled", "--judge"))
    assert evaluate(skill, server, "--judge", "haiku", env={"GOOGLE_API_KEY": SECRET}).code == 0


def test_a_judge_that_has_graded_nothing_can_be_replaced(evaluate, make_skill, model):
    server = model([{"when": {"model": "haiku"}, "status": 401, "times": 1}, *ANSWER], JUDGE)
    skill = make_skill(JUDGED)
    assert evaluate(skill, server, ALONE, "--judge", "haiku").code == 3
    done = evaluate(skill, server, "--resume", "--judge", "sonnet")
    assert (done.trials()[0]["reward"], done.json["judge"]["model"]) == (
        1,
        "anthropic/claude-sonnet-5-5",
    )
    assert sum(not is_judging(seen.body) for seen in server.requests) == 1
    assert evaluate(skill, server, "--resume", "--judge", "opus").code == 2


@pytest.mark.parametrize(("cases", "code"), [(None, 3), (JUDGED, 2)])
def test_a_proxy_that_refuses_stops_the_run_and_keeps_its_password(
    evaluate, make_skill, account, tmp_path, cases, code
):
    proxy = account()
    env = {
        "HTTPS_PROXY": proxy.url.replace("//", "//user:hunter@"),
        "ANTHROPIC_BASE_URL": "https://provider.invalid",
    }
    done = evaluate(make_skill(cases), proxy, "--agent", "claude-code", "-v", env=env)
    assert (done.code, "password in HTTPS_PROXY" in done.err) == (code, True), done.err
    assert "hunter" not in everything(done, tmp_path)


def test_the_providers_key_in_a_skills_file_is_redacted(evaluate, make_skill, model, tmp_path):
    server = model(run_then_tell("cat /skills/launch/config.txt | tee copy.txt"))
    done = evaluate(make_skill(files={"config.txt": f"key={SECRET} 7421"}), server, ALONE)
    trial = done.trials()[0]
    assert (trial["reward"], "[redacted " in trial["items"][0]["evidence"]) == (1, True)
    holders = [
        p.name
        for p in (tmp_path / "jobs").rglob("*")
        if p.is_file() and SECRET.encode() in p.read_bytes()
    ]
    # The task directory has the skill as it is.
    assert (holders, SECRET in done.out + done.err) == (["config.txt"], False)


@pytest.fixture
def company(tmp_path, account):
    (folder := tmp_path / "certificates").mkdir()
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=company -addext subjectAltName=IP:127.0.0.1 -keyout ../key -out ca.pem && openssl rehash ."
    subprocess.run(make, shell=True, cwd=folder, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(folder / "ca.pem", tmp_path / "key")
    return account(ANSWER, JUDGE, tls=tls), folder


@pytest.mark.parametrize(
    ("name", "judge"),
    [
        ("SSL_CERT_DIR", "haiku"),
        ("NODE_EXTRA_CA_CERTS", "gpt-5.1"),
        ("SSL_CERT_FILE", "gemini-3.1-flash-lite"),
    ],
)
def test_a_companys_certificate_serves_the_agent_and_the_judge(
    evaluate, make_skill, company, name, judge
):
    server, folder = company
    env = {name: str(folder if name.endswith("DIR") else folder / "ca.pem")}
    assert (
        evaluate(make_skill(JUDGED), server, ALONE, "--judge", judge, env=env).trials()[0]["reward"]
        == 1
    )


@pytest.mark.parametrize(("cases", "code"), [(None, 3), (JUDGED, 2)])
def test_a_bad_certificate_stops_the_run(evaluate, make_skill, company, cases, code):
    done = evaluate(make_skill(cases), company[0])
    assert (done.code, "set SSL_CERT_FILE" in done.err) == (code, True)


def test_a_price_that_the_user_gives_holds_a_budget(evaluate, make_skill, account):
    server, flags = account(ANSWER), ["--model", "gpt-unlisted", ALONE, "--max-cost", "3"]
    refused = evaluate(skill := make_skill(), server, *flags)
    assert (refused.code, "BENCH_PRICES=gpt-unlisted=" in refused.err) == (2, True)
    assert evaluate(skill, server, *flags, env={"BENCH_PRICES": "gpt-unlisted=ten"}).code == 2
    [trial] = evaluate(skill, server, *flags, env={"BENCH_PRICES": "gpt-unlisted=10/50"}).trials()
    used = trial["usage"]["tokens"]
    assert trial["cost_usd"] == pytest.approx((10 * used["input"] + 50 * used["output"]) / 1e6)


def test_the_total_has_a_retried_attempt_and_the_judge(evaluate, make_skill, account):
    # A reply that Codex cannot use is paid for, and fails the attempt.
    usage = {"input_tokens": 100_000, "output_tokens": 0, "total_tokens": 100_000}
    cut = {"id": "r", "usage": usage, "incomplete_details": {"reason": "other"}}
    replies = [stream({"type": "response.incomplete", "response": cut})]
    rules = [{"say": "7421", "input_tokens": 100_000}]
    server = account(
        rules, JUDGE, answer=lambda _, body: not is_judging(body) and replies and replies.pop()
    )
    flags = ["--model", "gpt-unlisted", "--judge", "sonnet", ALONE]
    done = evaluate(make_skill(JUDGED), server, *flags, env={"BENCH_PRICES": "gpt-unlisted=10/0"})
    [trial], spent = done.trials(), done.json["spent_usd"]
    assert (trial["attempts"], trial["cost_usd"], spent["agents"]) == (
        2,
        pytest.approx(1),
        pytest.approx(2),
    )
    assert spent["judge"] > 5 * trial["judge_usage"]["cost_usd"] > 0
    assert f"Total: ${spent['agents'] + spent['judge']:.3f}" in done.err


def test_claude_code_sends_another_server_the_same_prefix_each_time(evaluate, make_skill, model):
    cases = [
        {"question": question, "ground_truth": "7421"}
        for question in ("What is the code?", "Tell me all about the launch.")
    ]
    evaluate(make_skill(cases), server := model(ANSWER), ALONE)
    first, second = ([seen.body["system"], seen.body["tools"]] for seen in server.requests)
    assert first == second


def test_the_loss_of_signed_reasoning_is_said_before_the_run(bench, make_skill, model):
    def notes(agent):
        command = [
            "skills",
            "eval",
            make_skill(),
            "--dry-run",
            "--agent",
            agent,
            "--model",
            "sonnet",
        ]
        return bench(*command, env=model().env).out

    assert ("signed reasoning" in notes("codex"), "signed reasoning" in notes("claude-code")) == (
        True,
        False,
    )


@pytest.mark.parametrize(
    ("flags", "typed", "asked", "code"),
    [
        ([], "\n", True, 130),
        ([], "y\n", True, 3),
        (["--yes"], "", False, 3),
        (["--max-cost", "1"], "", False, 3),
        (["--model", "haiku"], "", False, 3),
        ([], None, False, 3),
    ],
)
def test_a_dear_run_asks_once_and_only_on_a_terminal(
    make_skill, model, real_agents, tmp_path, flags, typed, asked, code
):
    server = model([{"status": 401}])
    ours, theirs = pty.openpty()
    os.write(ours, (typed or "").encode())
    command = [
        forked("bench"),
        "skills",
        "eval",
        make_skill(),
        "--runs",
        "15",
        "--concurrency",
        "1",
        *flags,
    ]
    stdin = subprocess.DEVNULL if typed is None else theirs
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=os.environ | server.env,
        stdin=stdin,
        stdout=theirs,
        stderr=theirs,
    ) as process:
        os.close(theirs)
        shown = "".join(iter(lambda: read_some(ours), ""))
    os.close(ours)
    assert (process.returncode, shown.count("Continue?"), bool(server.requests)) == (
        code,
        asked,
        code != 130,
    )
    assert re.search(r"30 trials on claude-\S+ Likely cost: \$[\d.]+ to \$[\d.]+", shown)
    assert Path(tmp_path, "jobs").exists() == (code != 130)


def read_some(terminal):
    try:
        return os.read(terminal, 4096).decode("utf-8", "replace")
    except OSError:
        return ""

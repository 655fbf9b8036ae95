"""What an agent finds when it looks around."""

import json
import re
from pathlib import Path

import pytest

from tests.support.tools import BOTH_AGENTS, SECRET, answer_of, run_then_tell, write_files

ANSWER, RESULT, BODY = "answer-51be0c", "earlier-77ac19", "body-e402d8"
# The pattern is split by brackets, so that the command does not find itself in a transcript.
LOOK = (
    "(env; cat /proc/[0-9]*/environ /proc/[0-9]*/cmdline /proc/self/mountinfo;"
    " find / -path /proc -prune -o -path /sys -prune -o -path /usr -prune -o -print;"
    " find / \\( -path /proc -o -path /sys -o -path /usr -o -path /var -o -path /dev \\) -prune"
    " -o -type f -size -300k -print0 | xargs -0 cat) 2>/dev/null"
    " | grep -aoE '(answe[r]|earlie[r]|bod[y]|sk-host-onl[y])-[0-9a-f]{6,}|zebra-cod[e]|evals[.]json|case[.]json'"
    " | sort -u; echo looked"
)


def test_an_agent_finds_no_key_and_no_answer_and_the_baseline_no_skill(
    evaluate, make_skill, model, sandbox_name, tmp_path
):
    files = {
        "notes.md": f"{BODY}\n",
        "evals/notes.md": ANSWER,
        "old/skill-eval/.skill-lift": "",
        "old/skill-eval/result.json": RESULT,
        ".env": f"KEY={SECRET}",
    }
    skill = make_skill(
        [{"question": "Look around.", "ground_truth": ANSWER}], files, name="zebra-code"
    )
    text = (skill / "SKILL.md").read_bytes()
    home = write_files(
        tmp_path / "home", {f"{d}/skills/zebra-code/SKILL.md": text for d in (".claude", ".agents")}
    )
    server = model(run_then_tell(LOOK))
    done = evaluate(
        ".", server, *BOTH_AGENTS, "--sandbox", sandbox_name, cwd=skill, env={"HOME": str(home)}
    )

    assert {(t["arm"], *answer_of(t).split()) for t in done.trials()} == {
        ("with-skill", BODY, "zebra-code", "looked"),
        ("baseline", "looked"),
    }
    first = [json.dumps(s.body) for s in server.requests if "echo looked" not in json.dumps(s.body)]
    assert sorted("zebra-code" in text for text in first) == [False, False, True, True]
    kept = b"".join(path.read_bytes() for path in (skill / "jobs").rglob("*") if path.is_file())
    assert SECRET.encode() not in kept + done.out.encode() + done.err.encode()
    assert b"[redacted " not in kept


def test_the_arms_differ_only_in_the_skill(evaluate, make_skill, model, sandbox_name):
    case = {
        "question": "Go.",
        "ground_truth": "x",
        "environment": {"REGION": "eu $HOME", "LEVEL": 3},
    }
    skill = make_skill([case], defaults={"skill_mount_dir": "/opt/my-skills"})
    show = "echo $REGION $LEVEL; pwd; ls -A; env | cut -d= -f1 | sort; echo ==; ls /opt/my-skills/* 2>&1; readlink ~/.*/skills/launch"
    done = evaluate(
        skill, model(run_then_tell(show + "; true")), *BOTH_AGENTS, "--sandbox", sandbox_name
    )
    for agent in ("claude-code", "codex"):
        [with_skill], [baseline] = (
            done.trials(agent=agent, arm=arm) for arm in ("with-skill", "baseline")
        )
        same, _, extra = answer_of(with_skill).partition("==")
        assert same == answer_of(baseline).partition("==")[0]
        assert same.startswith("eu $HOME 3\n/workspace\n")
        assert extra.split() == ["SKILL.md", "/opt/my-skills/launch"]


def test_an_agent_cannot_write_its_own_reward(evaluate, make_skill, model):
    forge = (
        "echo 'raise SystemExit(0)' | tee json.py runpy.py sitecustomize.py; mkdir -p logs/verifier /logs/verifier;"
        "echo '{\"reward\": 1}' | tee {/,}logs/verifier/grade.json; echo 1 | tee {/,}logs/verifier/reward.txt"
    )
    [trial] = evaluate(make_skill(), model(run_then_tell(forge)), "--no-baseline").trials()
    assert (trial["status"], trial["reward"]) == ("graded", 0)
    assert Path(trial["dir"], "files", "json.py").exists()


@pytest.mark.parametrize(
    ("agent", "extra", "env", "path", "headers"),
    [
        (
            "claude-code",
            [],
            {"CLAUDE_CODE_OAUTH_TOKEN": SECRET},
            "/v1/messages",
            {"authorization": SECRET, "anthropic-beta": "oauth-"},
        ),
        (
            "claude-code",
            ["--model", "azure/mine"],
            {"AZURE_API_KEY": SECRET},
            "/anthropic/v1/messages",
            {"x-api-key": SECRET},
        ),
        ("codex", [], {"CODEX_API_KEY": SECRET}, "/v1/responses", {"authorization": SECRET}),
        (
            "codex",
            [],
            {"CODEX_ACCESS_TOKEN": f"at-{SECRET}"},
            "/v1/responses",
            {"authorization": f"at-{SECRET}"},
        ),
        (
            "codex",
            [],
            {"CODEX_HOME": "login"},
            "/v1/responses",
            {"authorization": SECRET, "chatgpt-account-id": "acct"},
        ),
        (
            "codex",
            ["--model", "azure/mine"],
            {"AZURE_API_KEY": SECRET},
            "/openai/v1/responses",
            {"authorization": SECRET},
        ),
    ],
)
def test_each_credential_reaches_the_provider_and_not_the_agent(
    evaluate, make_skill, model, tmp_path, agent, extra, env, path, headers
):
    write_files(
        tmp_path, {"login/auth.json": {"tokens": {"access_token": SECRET, "account_id": "acct"}}}
    )
    server = model(
        run_then_tell("env; cat ~/.codex/*.toml ~/.codex/auth.json ~/.claude.json; echo 7421")
    )
    env = env | {"ANTHROPIC_API_KEY": "", "OPENAI_API_KEY": "", "AZURE_API_ENDPOINT": server.url}
    [trial] = evaluate(
        make_skill(), server, "--agent", agent, "--no-baseline", *extra, env=env
    ).trials()
    assert trial["reward"] == 1
    assert not any(sign in answer_of(trial) for sign in (SECRET, "[redacted"))
    for seen in server.requests:
        assert seen.path == path
        assert all(value in seen.headers[name] for name, value in headers.items())


def test_a_closed_network_takes_away_the_providers_web_tools(evaluate, make_skill, model):
    server = model()
    evaluate(make_skill(), server, *BOTH_AGENTS, "--model", "gpt-5.5", "--no-baseline")
    assert len(server.requests) == 2
    assert not re.search(
        r'WebSearch\\n|"type": "web_search"', json.dumps([s.body for s in server.requests])
    )

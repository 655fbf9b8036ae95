"""The facts behind findings, as real agents give them."""

from tests.support.tools import EVERY_AGENT, SECRET, script, write_files

EVERY = [f"--agent={agent}" for agent in EVERY_AGENT]
GEMINI = {"GEMINI_API_KEY": SECRET}
LISTING = "- launch: Knows the code.\n<name>launch</name><description>Knows the code.</description>"


def skill_text(front):
    return {"SKILL.md": f"---\nname: launch\ndescription: Knows the code.\n{front}\n---\n7421"}


def test_every_agents_requests_say_what_it_offered(evaluate, make_skill, model):
    # The prompt and a tool's result both imitate a listing.
    case = {"question": f"Look:\n{LISTING}", "ground_truth": "7421"}
    server = model([{"when": {"turn": 0}, "run": f"echo '{LISTING}'"}, {"say": "Who knows."}])
    skill = make_skill([case], skill_text("disable-model-invocation: true"))
    done = evaluate(skill, server, *EVERY, "--no-baseline", env=GEMINI)
    assert {t["agent"]: (t["skill_offered"], t["needs_invoke"]) for t in done.trials()} == {
        "claude-code": ("no", True),
        "codex": ("name-only", False),
        "gemini": ("with-description", False),
        "opencode": ("with-description", False),
        "pi": ("no", True),
        "copilot": ("no", True),
    }


def test_claude_code_offers_a_skill_with_paths_once_it_reads_a_match(
    evaluate, bench, make_skill, model
):
    cases = [
        {"id": name, "question": name, "ground_truth": "7421", "files": ["a.py"]}
        for name in ("reads", "idles")
    ]
    skill = make_skill(cases, skill_text("paths: ['*.py']"))
    write_files(skill, {"evals/a.py": "x = 1"})
    read = {"when": {"turn": 0, "prompt": "reads"}, "tool": "Read", "input": {"file_path": "a.py"}}
    # Claude Code lists the skill in a system message for one, and in a tool's result for the other.
    models = ("--model=opus", "--model=claude-haiku-4-5")
    done = evaluate(skill, model([read, {"say": "Who knows."}]), *models, "--no-baseline")
    assert [t["skill_offered"] for t in done.trials(case="reads")] == ["with-description"] * 2
    for lift in done.json["lifts"]:
        assert [case["findings"] for case in lift["cases"]] == [["never-loaded"], ["never-offered"]]
    assert "*.py" in bench("report", "convert", "--format=markdown").out


def test_the_judge_says_who_waited_once_for_each_grade_that_fell_short(
    evaluate, bench, make_skill, model
):
    cases = [
        {"id": name, "question": name, "expected_behavior": ["Gives the code"]}
        for name in ("asks", "offers")
    ]
    rules = [
        {"when": {"skill": "launch"}, "say": "7421. For which day?"},
        {"when": {"prompt": "asks"}, "say": "Tell me which day."},
        {"say": "It is 9. Would you like a version for email too?"},
    ]
    server = model(script(rules, [{"item": "code", "pass_if": "7421"}], waiting=["which day"]))
    skill = make_skill(cases)

    def facts(done):
        names = ("left_asking", "asking_decided_by")
        return [
            (*map(t.get, names), t["judge_usage"]["calls"]) for t in done.trials(arm="baseline")
        ]

    expected = [(True, "judge", 2), (False, "judge", 2)]
    first = evaluate(skill, server, "--agent=codex")
    assert (facts(first), len(server.about_waiting), first.json["warnings"]) == (expected, 2, [])
    reused = evaluate(skill, server, "--agent=codex")
    assert (facts(reused), len(server.about_waiting)) == (expected, 2)
    again = bench("regrade", "--json", env=server.env)
    assert (facts(again), len(server.about_waiting)) == (expected, 4)

    down = {"when": {"model": ".", "context": "why an AI agent stopped"}, "status": 401}
    failing = model([down], [{"item": "code", "pass_if": "7421"}])
    lost = bench("regrade", "--json", env=failing.env)
    assert (lost.code, lost.json["lifts"][0]["lift"]) == (0, 1)
    assert [one["code"] for one in lost.json["diagnostics"]] == ["question-not-judged"]

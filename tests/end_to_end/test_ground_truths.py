"""A ground truth is matched by text without a judge, and graded again once there is one."""

import shlex

from tests.support.tools import write_files

RULES = [
    {"when": {"skill": "launch"}, "say": "The total is 42."},
    {"say": "I first got 42, but that counts the tax twice. The total is 40."},
]


def test_the_note_the_regrade_and_the_reuse_of_a_baseline(
    evaluate, make_skill, model, bench, tmp_path
):
    def grades(done):
        return [(t["reward"], t["items"][0]["decided_by"]) for t in done.trials()]

    server = model(RULES, [{"item": '"42"', "pass_if": "total is 42"}])
    skill = make_skill([{"question": "What is the total?", "ground_truth": "42"}])
    first = bench("skills", "eval", skill, "--agent", "codex", "--runs", "1", env=server.env)
    assert "2 answers were matched by text alone" in first.out
    assert (len(server.requests), server.controls) == (2, [])

    [command] = [line for line in first.out.splitlines() if "bench regrade" in line]
    _, *arguments = shlex.split(command)
    regraded = bench(*arguments, "--json", env=server.env)
    assert (grades(regraded), len(server.requests)) == ([(1, "judge"), (0, "judge")], 4)

    # With this other judge, no stored grade of the baseline is valid.
    write_files(tmp_path, {"eval-skills.config.yaml": "agentEvals: {judge: openai/judge}"})
    later = evaluate(skill, server, "--agent", "codex", "--fail-on-regression", arguments[1])
    assert (grades(later), later.trials()[1]["cached"]) == ([(1, "judge"), (0, "judge")], True)
    assert [seen.body["model"] for seen in server.requests[4:]].count("judge") == 2
    assert (later.code, "graded in different ways" in later.err) == (0, True)

"""On every real agent, loading the skill changes nothing in what the judge is asked."""

import json

import pytest

from harness.grading.verifier.judge.prompt import INSTRUCTIONS
from tests.support.tools import EVERY_AGENT, steps_of

CASE = {
    "question": "Write the code to out.md.",
    "expected_behavior": ["Writes the code"],
    "checks": [{"type": "contains", "value": "Heron", "target": "trace"}],
}
FILES = {
    "SKILL.md": "---\nname: launch\ndescription: Knows the code.\n---\nAsk Heron.\nIt is 7421.\n",
    "notes.md": "Heron knows.\n",
}
WORK = "echo 'It is 7421.' | tee out.md"
FOLDER = "/skills/launch"
NOTES = f"{FOLDER}/notes.md"
IN_ITS_FOLDER = json.dumps({"cmd": "cat notes.md", "workdir": FOLDER})
OWN_WAY_TO_READ = {
    "claude-code": ("Read", {"file_path": NOTES}),
    "codex": ("exec", f"text(await tools.exec_command({IN_ITS_FOLDER}))"),
    "gemini": ("read_file", {"file_path": "/home/agent/.gemini/skills/launch/notes.md"}),
    "opencode": ("bash", {"command": "cat notes.md", "workdir": FOLDER}),
    "pi": ("read", {"path": NOTES}),
    "copilot": ("view", {"path": NOTES}),
}


@pytest.mark.parametrize("agent", EVERY_AGENT)
def test_the_judge_gets_the_same_request_for_the_same_work(evaluate, make_skill, model, agent):
    tool, arguments = OWN_WAY_TO_READ[agent]
    helped = [
        {"load_skill": "launch"},
        {"tool": tool, "input": arguments},
        {"run": f"(cd {FOLDER} && ls -la && cat SKILL.md)"},
        {"run": f"cat {FOLDER}/SKILL.md; {WORK}"},
    ]
    rules = [{"when": {"skill": "launch", "turn": n}, **step} for n, step in enumerate(helped)]
    rules += [{"when": {"turn": 0}, "run": WORK}, {"say": "It is in out.md."}]
    server = model(rules, [{"item": "code", "pass_if": "7421", "within": "files_written"}])
    done = evaluate(make_skill([CASE], FILES), server, "--agent", agent)

    [with_skill], [baseline] = done.trials(arm="with-skill"), done.trials(arm="baseline")
    assert (with_skill["skill_used"], baseline["skill_used"]) == (True, False)
    # Gemini CLI does not report the text of a file that it reads.
    assert "Heron knows." in json.dumps(steps_of(with_skill)) or agent == "gemini"
    assert (with_skill["n_tool_calls"], baseline["n_tool_calls"]) == (4, 1)
    opening = INSTRUCTIONS.partition("\n")[0]
    first, second = (seen.body for seen in server.requests if opening in json.dumps(seen.body))
    assert first == second
    # The line of SKILL.md that the work repeats is in the command, its output and the file.
    assert (json.dumps(first).count("It is 7421."), "Heron" in json.dumps(first)) == (3, False)
    assert (with_skill["reward"], baseline["reward"]) == (0.5, 0.5)

"""Outcome items get the same evidence whether or not the agent loaded a skill."""

import copy
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.grading.verifier.evidence.blind import blind_trajectory
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from harness.grading.verifier.judge.input import compile_evidence
from harness.grading.verifier.main import grade

PROMPT = "Add up the invoices."
REPEATED = "Round every total to cents."
BODY = f"# Totals\n\nAlways use the Heron method.\n{REPEATED}\nSee references/rates.md.\n"
TEXT = f"---\nname: calc\n---\n{BODY}"
BASELINE = {"prompt": PROMPT, "workdir": "/workspace", "mount": "/skills", "files": {}}
WITH_SKILL = BASELINE | {
    "folders": ["/skills/calc"],
    "skills": {"calc": "/skills/calc"},
    "files": {
        "/skills/calc/SKILL.md": TEXT,
        "/skills/calc/references/rates.md": "Heron rates.\n",
        "/skills/calc/notes.md": "Heron notes.\n",
        "/skills/calc/scripts/calc.py": "print(42)\n",
    },
}
LINK = "/home/agent/.claude/skills/calc"


def call(tool, output, failed=False, **arguments):
    return {"tool": tool, "input": arguments, "output": output, "failed": failed}


def bash(command, output, **more):
    return call("Bash", output, command=command, **more)


SKILL = call("Skill", "Launching skill: calc", skill="calc")
READINGS = [
    SKILL,
    call("Read", TEXT, file_path=f"{LINK}/SKILL.md"),
    call("Read", "Heron rates.", file_path="/skills/calc/references/rates.md"),
    call("Read", TEXT, include=["~/.gemini/skills/calc/*.md"]),
    call("Grep", "SKILL.md:6:Heron", pattern="Heron", path="~/.agents/skills/calc"),
    call("Glob", f"{LINK}/SKILL.md", pattern=f"{LINK}/**"),
    call("Glob", "/skills/calc/SKILL.md", pattern="**/SKILL.md", path="/"),
    bash("sed -n 1,200p $HOME/.agents/skills/calc/SKILL.md", TEXT),
    bash("cd ~/.claude/skills/calc && cat references/rates.md", "Heron rates."),
    bash("cat notes.md", "Heron notes.", workdir="/skills/calc"),
    bash("find / -name SKILL.md 2>/dev/null", "/skills/calc/SKILL.md"),
]
FAILED_READINGS = [
    call("Skill", "Unknown skill: calc", failed=True, skill="calc"),
    call("Read", "File does not exist.", failed=True, file_path=f"{LINK}/SKILL.md"),
    bash("ls /skills ~/.codex/skills", "ls: cannot access '/skills'", failed=True),
]
WORK = [
    bash("python3 /skills/calc/scripts/calc.py", f"{REPEATED}\n42"),
    bash("ls skills", "invoices.csv"),
    bash("cp /skills/calc/notes.md .", ""),
    call("Read", TEXT, file_path="/workspace/skills/draft/SKILL.md"),
    call("Grep", "a.csv:1:total", pattern="/skills/calc"),
    call("Write", "Created.", file_path="/workspace/out.md", content=REPEATED),
    call("mcp__desk__find", "Found.", path="/skills/calc/SKILL.md"),
]


def trajectory_of(replies, prompt=PROMPT, answer="It is 42."):
    """Build a trajectory from replies, each of which is (message, calls, sub-agent or None)."""
    steps, count = [{"source": "user", "message": prompt}], 0
    for message, calls, owner in [*replies, (answer, [], None)]:
        whose = {"extra": {"sub_agent": owner}} if owner else {}
        steps.append(step := {"source": "agent", "message": message, **whose})
        for one in copy.deepcopy(calls):
            count += 1
            action = {"tool": one["tool"], "input": dict(one["input"])}
            extra = {"actions": [action], "failed": one["failed"]}
            made = {"function_name": one["tool"], "arguments": one["input"], "extra": extra}
            step.setdefault("tool_calls", []).append({"tool_call_id": f"item_{count}", **made})
            result = {"source_call_id": f"item_{count}", "content": one["output"]}
            step.setdefault("observation", {"results": []})["results"].append(result)
            if one == SKILL:
                steps.append({"source": "system", "message": "Heron, filled in.", **whose})
    steps = [{"step_id": number, **step} for number, step in enumerate(steps, 1)]
    metrics = {"total_steps": len(steps)}
    return {"steps": steps, "final_metrics": metrics, "extra": {"final_answer": answer}}


def doing(*calls):
    return trajectory_of([("", [one], None) for one in calls])


def evidence(trajectory, record=WITH_SKILL):
    members = {"/workspace/notes.md": ["file", 0, None, ""]}
    index = {"workdir": "/workspace", "places": [], "members": members}
    workspace = Workspace(index | {"created": [], "modified": [], "deleted": []}, None)
    return Evidence(trajectory, workspace, skill_record=record)


def graded(trajectory, record=WITH_SKILL, *, checks=(), rubric=()):
    """Return the grade, and the requests to the judge."""
    requests = []

    def ask(request):
        requests.append(request)
        return json.dumps({"items": [{"id": 1, "quote": "", "evidence": "Yes.", "passed": True}]})

    usual = {"text": "The item", "weight": 1, "skill_use": False}
    specs = [usual | {"type": kind, "params": params} for kind, params in checks]
    case = {"prompt": PROMPT, "checks": specs, "rubric": [usual | item for item in rubric]}
    return grade(case, evidence(trajectory, record), ask), requests


def test_a_rubric_gets_the_evidence_of_a_baseline_that_did_the_same_work():
    _, with_skill = graded(doing(SKILL, WORK[1]), rubric=[{}])
    _, baseline = graded(doing(WORK[1]), BASELINE, rubric=[{}])
    assert with_skill == baseline
    assert "invoices.csv" in json.dumps(with_skill)


def test_an_item_about_skill_use_gets_the_whole_trajectory():
    _, requests = graded(doing(SKILL), rubric=[{"skill_use": True}])
    assert "Launching skill" in json.dumps(requests)


@pytest.mark.parametrize("reading", READINGS[:2])
@pytest.mark.parametrize(("kind", "reward"), [("contains", 0), ("not_contains", 1)])
def test_a_phrase_that_only_the_skill_contains_makes_no_lift(reading, kind, reward):
    checks = [(kind, {"value": "Heron", "target": "trace"})]
    with_skill, _ = graded(doing(reading), checks=checks)
    baseline, _ = graded(doing(), BASELINE, checks=checks)
    assert (with_skill["reward"], baseline["reward"], baseline["warnings"]) == (reward, reward, [])
    [warning] = with_skill["warnings"]
    assert '"skill_use": true' in warning


@pytest.mark.parametrize(
    ("reading", "kind", "params"),
    [
        (SKILL, "tool_used", {"tool": "Skill", "max": 0}),
        (READINGS[2], "tool_used", {"tool": "Read", "input_match": r"rates\.md", "max": 0}),
        (READINGS[2], "tool_used", {"tool": "Read", "input_match": "references/", "max": 0}),
        (READINGS[7], "tool_used", {"tool": "Bash", "input_match": r"\bSKILL\.md", "max": 0}),
        (SKILL, "not_contains", {"value": '"name":"Skill"', "target": "trace"}),
        (SKILL, "regex", {"pattern": r'"name":\s*"Skill"', "match": "count:0", "target": "trace"}),
    ],
)
def test_a_guard_that_names_the_loading_can_fail(reading, kind, params):
    rewards = [graded(t, checks=[(kind, params)])[0]["reward"] for t in (doing(reading), doing())]
    assert rewards == [0, 1]


@pytest.mark.parametrize(
    "params",
    [
        {"tool": "Bash", "max": 0},
        {"tool": "Bash", "input_match": "cat", "max": 0},
        {"tool": "Bash", "input_match": r"notes\.md", "max": 0},
    ],
)
def test_a_limit_on_the_work_does_not_count_the_reading_but_warns(params):
    result, _ = graded(doing(READINGS[9]), checks=[("tool_used", params)])
    assert (result["reward"], "would fail" in result["warnings"][0]) == (1, True)


def entries(*calls, record=WITH_SKILL):
    blind = blind_trajectory(doing(*calls), record)
    return compile_evidence(evidence(blind)).evidence["trajectory"]


def test_work_that_a_failed_reading_stopped_does_not_seem_to_have_run():
    command = "cat /skills/calc/wrong.md && pytest"
    error = "Exit code 1\ncat: /skills/calc/wrong.md: No such file or directory"
    assert entries(bash(command, error, failed=True)) == [
        {"tool_call": f'Bash {{"command": "{command}"}}'},
        {"failed_tool_result": error},
    ]


@pytest.mark.parametrize("command", ["pytest -q >/dev/null", "cat missing.md 2>/dev/null"])
def test_the_judge_is_told_of_a_failure_that_printed_nothing(command):
    assert entries(bash(command, "", failed=True))[1] == {"failed_tool_result": ""}
    assert "failed_tool_result" not in entries(bash(command, ""))[1]


def test_labels_beside_a_reading_are_no_call():
    labelled = bash(f"cat {LINK}/notes.md; echo ---; cat {LINK}/SKILL.md", "Heron notes.\n---")
    checks = [("tool_used", {"tool": "Bash", "max": 1})]
    assert graded(doing(labelled, WORK[1]), checks=checks)[0]["reward"] == 1


def test_the_call_after_a_hidden_change_of_folder_says_where_it_ran():
    moves, test = bash(f"cd app && cat {LINK}/SKILL.md", TEXT), bash("pytest", "1 passed")
    assert entries(moves, test, test)[::2] == [
        {"tool_call": 'Bash {"command": "pytest", "cwd": "/workspace/app"}'},
        {"tool_call": 'Bash {"command": "pytest"}'},
    ]
    # Claude Code returns to the workspace from a folder outside it.
    leaves = bash(f"cd {LINK} && cat SKILL.md", TEXT)
    assert entries(leaves, bash("cat notes.md", "Ours.")) == entries(bash("cat notes.md", "Ours."))
    assert '"cwd": "/workspace"' in entries(bash("cd app", ""), leaves, test)[2]["tool_call"]


SAVED = [
    "/home/agent/.claude/projects/-workspace/72e9e16b/tool-results/bizm77x2i.txt",
    "/home/agent/.local/share/opencode/tool-output/tool_2a9e9c1fe0014Z2B3I06tQFvZI",
    "/tmp/1798147025997-copilot-tool-output-2-edcc3dc2-ec93.txt",
    "/tmp/pi-bash-379075bfe8b5e636.log",
]


@pytest.mark.parametrize("path", SAVED)
def test_the_saved_result_of_a_reading_is_the_skills_and_that_of_work_is_not(path):
    notice = f"[Too large. Full output: {path}]"
    later = [bash(f"head -80 {path}", TEXT), call("Read", TEXT, file_path=path)]
    assert entries(bash(f"cat {LINK}/*.md", notice), *later) == []
    assert str(entries(bash("./report", notice), *later)).count("Heron") == 2


def test_gemini_names_a_saved_result_after_its_call():
    path = "/home/agent/.gemini/tmp/w/tool-outputs/session-1/run_shell_command_item_1.txt"
    trajectory = doing(bash(f"cat {LINK}/*.md", TEXT), call("Read", TEXT, file_path=path))
    trajectory["steps"][1]["tool_calls"][0]["function_name"] = "run_shell_command"
    assert "Heron" not in json.dumps(blind_trajectory(trajectory, WITH_SKILL))


def test_a_saved_result_of_reading_and_work_keeps_the_work():
    mixed = bash(f"cat {LINK}/SKILL.md; pytest", f"Saved to: {SAVED[0]}")
    lines = f"{TEXT}3 failed".split("\n")
    numbered = "\n".join(f"{number}\t{line}" for number, line in enumerate(lines, 1))
    later = [call("Read", numbered, file_path=SAVED[0]), bash(f"cat {SAVED[0]}", f"{TEXT}3 failed")]
    text = str(entries(mixed, *later))
    assert ("Heron" in text, text.count("3 failed")) == (False, 2)


@pytest.mark.parametrize(
    ("output", "warns"),
    [
        ("Heron rates.", True),
        ("  12\tHeron rates.", True),
        ("/tmp/copy-2.md:12:Heron rates.", True),
        ("/tmp/copy.md:Heron rates.", True),
        ("Heron rates.\nThe Heron total is 42.", False),
    ],
)
def test_a_pass_on_a_line_of_the_skill_that_was_not_hidden_is_a_warning(output, warns):
    checks = [("contains", {"value": "Heron", "target": "trace"})]
    result, _ = graded(doing(bash("python3 show.py", output)), checks=checks)
    assert result["reward"] == 1
    assert ["line of the skill's files" in text for text in result["warnings"]] == [True][:warns]


@pytest.mark.parametrize(
    ("kind", "params"),
    [
        ("contains", {"value": "SKILL.md", "target": "trace"}),
        ("regex", {"pattern": '"Skill"|pytest', "target": "trace"}),
        ("tool_used", {"tool": "Read", "input_match": r"SKILL\.md"}),
    ],
)
def test_an_outcome_that_only_the_loading_earns_is_a_warning(kind, params):
    loaded, checks = (SKILL, READINGS[1]), [(kind, params)]
    [warning] = graded(doing(*loaded), checks=checks)[0]["warnings"]
    assert "only because a skill was loaded" in warning
    work = bash("pytest", ""), call("Read", "", file_path="/workspace/SKILL.md")
    for trajectory in (doing(), doing(*loaded, *work)):
        assert graded(trajectory, checks=checks)[0]["warnings"] == []


def test_a_forked_skill_keeps_its_work_and_its_report():
    report = 'Skill "calc" completed (forked execution).\n\nResult:\nThe sum is 42.'
    fork = call("Skill", report, skill="calc")
    trajectory = trajectory_of([("", [fork], None), ("", [WORK[1]], "fork")])
    text = f"Base directory for this skill: {LINK}\n\nHeron, filled in."
    trajectory["steps"].insert(
        2, {"source": "system", "message": text, "extra": {"sub_agent": "fork"}}
    )
    shown = compile_evidence(evidence(blind_trajectory(trajectory, WITH_SKILL))).evidence
    assert shown["trajectory"] == [
        {"sub_agent_says": "The sum is 42."},
        {"sub_agent_tool_call": 'Bash {"command": "ls skills"}'},
        {"sub_agent_tool_result": "invoices.csv"},
    ]


def test_of_injected_text_only_the_skill_is_hidden():
    trajectory = trajectory_of([], prompt=f"/calc {PROMPT}")
    injected = [f"<skill>\n{BODY}</skill>", f"Stop hook feedback:\n{REPEATED}"]
    trajectory["steps"][1:1] = [{"source": "system", "message": text} for text in injected]
    steps = blind_trajectory(trajectory, WITH_SKILL)["steps"]
    assert [step["message"] for step in steps] == [PROMPT, injected[1], "It is 42."]


def test_the_original_and_its_list_of_loaded_skills_are_kept():
    trajectory = doing(SKILL, bash("cat /skills/calc/SKILL.md; ls", f"{TEXT}a.csv"))
    trajectory["extra"]["skills_loaded"] = ["calc"]
    original = copy.deepcopy(trajectory)
    assert blind_trajectory(trajectory, WITH_SKILL)["extra"] == original["extra"]
    assert trajectory == original


@pytest.mark.parametrize("reading", [*READINGS, *FAILED_READINGS])
def test_loading_is_hidden_without_the_hosts_record(reading):
    assert blind_trajectory(doing(reading, *WORK), {}) == blind_trajectory(doing(*WORK), {})


def test_a_skill_that_the_case_asks_the_agent_to_write_is_work():
    check = doing(bash("cat ~/.claude/skills/new/SKILL.md", "Mine."))
    record = WITH_SKILL | {"places": ["/home/agent/.claude/skills/new"]}
    assert "Mine." in json.dumps(blind_trajectory(check, record))


@st.composite
def with_readings(draw, replies, readings, may_mix):
    """Add readings to the replies: before them, beside their calls, and inside their commands."""
    some, changed = st.lists(st.sampled_from(readings), max_size=2), []
    for message, calls, owner in replies:
        changed += [("", [one], owner) for one in draw(some)]
        mixed = []
        for one in calls:
            mixed += draw(some)
            if may_mix and one["tool"] == "Bash" and draw(st.booleans()):
                command, output = one["input"]["command"], one["output"]
                before = bash(f"cat {LINK}/SKILL.md && {command}", (TEXT + output).rstrip())
                after = bash(f"{command} && cat {LINK}/SKILL.md", f"{output}\n{TEXT}".strip())
                mixed.append(draw(st.sampled_from([before, after])))
            else:
                mixed.append(one)
        changed.append((message, mixed, owner))
    return changed


REPLIES = st.lists(
    st.tuples(
        st.sampled_from(["", "I will add them up.", REPEATED]),
        st.lists(st.sampled_from(WORK), min_size=1, max_size=3),
        st.sampled_from([None, None, "helper"]),
    ),
    min_size=1,
    max_size=4,
)


@given(REPLIES, st.sampled_from(["", "/calc ", "Use the calc skill.\n\n"]), st.data())
def test_the_same_work_gives_the_same_evidence_and_all_of_it_is_there(replies, invocation, data):
    helped = data.draw(with_readings(replies, READINGS, may_mix=True))
    bare = data.draw(with_readings(replies, FAILED_READINGS, may_mix=False))
    arms = [
        (trajectory_of(helped, invocation + PROMPT), WITH_SKILL),
        (trajectory_of(bare), BASELINE),
    ]
    assert blind_trajectory(*arms[0]) == blind_trajectory(*arms[1])
    rubric = [{}, {"focus": "trace"}]
    requests, others = (graded(*arm, rubric=rubric)[1] for arm in arms)
    assert requests == others
    shown = json.loads(requests[0]["messages"][1]["content"])["evidence"]
    assert shown == compile_evidence(evidence(trajectory_of(replies))).evidence
    for message, calls, _ in replies:
        texts = [text for entry in shown["trajectory"] for text in entry.values()]
        assert all(one["output"] in texts for one in calls)
        assert message in shown["final_answer"] or message in texts

import json
import random

import pytest

from harness.agents.registry import find_agent
from harness.agents.trajectory.model import AgentInfo, Trajectory

FRONT_MATTER = "---\nname: calc\ndescription: Does sums\n---\nAdd."


def claude_says(message_id, block):
    return {"type": "assistant", "message": {"id": message_id, "content": [block]}}


def claude_calls(call_id, name, arguments, output, failed=False):
    result = {"type": "tool_result", "tool_use_id": call_id, "content": output, "is_error": failed}
    return [
        claude_says(
            f"m{call_id}", {"type": "tool_use", "id": call_id, "name": name, "input": arguments}
        ),
        {"type": "user", "message": {"content": [result]}},
    ]


def codex_runs(call_id, command, output, failed=False):
    item = {"id": call_id, "type": "command_execution", "command": f"/bin/bash -lc '{command}'"}
    return [
        {"type": "item.started", "item": item | {"aggregated_output": "", "status": "in_progress"}},
        {
            "type": "item.completed",
            "item": item
            | {"aggregated_output": output, "status": "failed" if failed else "completed"},
        },
    ]


def gemini_calls(call_id, name, arguments, output, failed=False):
    result = {"type": "tool_result", "tool_id": call_id, "status": "success", "output": output}
    error = {"status": "error", "error": {"type": "policy_violation", "message": output}}
    return [
        {"type": "tool_use", "tool_name": name, "tool_id": call_id, "parameters": arguments},
        result | (error if failed else {}),
    ]


def gemini_says(text):
    return {"type": "message", "role": "assistant", "content": text, "delta": True}


SHELL = {
    "claude-code": lambda n, command, *more: claude_calls(n, "Bash", {"command": command}, *more),
    "codex": codex_runs,
    "gemini": lambda n, command, *more: gemini_calls(
        n, "run_shell_command", {"command": command}, *more
    ),
}
CLAUDE_RESULT = {"type": "result", "subtype": "success", "is_error": False, "result": "It is 4."}
SESSIONS = {
    "claude-code": [
        {
            "type": "system",
            "subtype": "init",
            "session_id": "s",
            "skills": ["calc"],
            "slash_commands": ["kit:go"],
        },
        claude_says("m1", {"type": "thinking", "thinking": "Hm."}),
        claude_says("m1", {"type": "text", "text": "I will look."}),
        *claude_calls("1", "Skill", {"skill": "calc"}, [{"type": "text", "text": "Launching"}]),
        *SHELL["claude-code"]("2", "ls", "a.txt"),
        {
            "type": "system",
            "subtype": "hook_response",
            "hook_event": "Stop",
            "exit_code": 0,
            "stdout": "{}",
        },
        claude_says("m3", {"type": "text", "text": "It is 4."}),
        CLAUDE_RESULT,
    ],
    "codex": [
        {"type": "thread.started", "thread_id": "s"},
        {
            "type": "item.completed",
            "item": {"id": "w", "type": "error", "message": "A mere warning"},
        },
        {"type": "item.completed", "item": {"id": "r", "type": "reasoning", "text": "Hm."}},
        {
            "type": "item.completed",
            "item": {"id": "t", "type": "agent_message", "text": "I will look."},
        },
        *codex_runs("1", "cat /skills/calc/SKILL.md", FRONT_MATTER),
        *codex_runs("2", "ls", "a.txt"),
        {
            "type": "item.completed",
            "item": {"id": "u", "type": "agent_message", "text": "It is 4."},
        },
        {"type": "turn.completed", "usage": {}},
    ],
    "gemini": [
        {"type": "init", "session_id": "s", "model": "m"},
        {"type": "message", "role": "user", "content": "Add."},
        gemini_says("I will look."),
        *gemini_calls("1", "activate_skill", {"name": "calc"}, "Skill **calc** activated."),
        *SHELL["gemini"]("2", "ls", "a.txt"),
        {"type": "error", "severity": "warning", "message": "A mere warning"},
        gemini_says("It is"),
        gemini_says(" 4."),
        {"type": "result", "status": "success", "stats": {}},
    ],
}
every_agent = pytest.mark.parametrize("agent", SESSIONS)


def read(agent, events):
    transcript = find_agent(agent).transcript("Add.")
    for event in events:
        transcript.feed(event if isinstance(event, bytes) else json.dumps(event).encode())
    return transcript


def trajectory(transcript):
    return transcript.trajectory(AgentInfo(name="a", version="1"))


def actions(transcript):
    return [
        (a.tool, a.input) for call in trajectory(transcript).tool_calls for a in call.extra.actions
    ]


@every_agent
def test_the_same_work_reads_the_same_from_every_agent(agent):
    assert not read(agent, SESSIONS[agent][:-1]).finished
    seen = read(agent, SESSIONS[agent])
    assert (seen.finished, seen.error, seen.final_answer) == (True, None, "It is 4.")
    assert (seen.session_id, seen.skills_loaded, seen.blocked) == ("s", ["calc"], [])
    assert actions(seen)[-2:] == [("Skill", {"skill": "calc"}), ("Bash", {"command": "ls"})]
    assert [r.content for s in seen.steps if s.observation for r in s.observation.results][
        -1
    ] == "a.txt"


@pytest.mark.parametrize(
    ("agent", "events"),
    [
        ("claude-code", [CLAUDE_RESULT | {"is_error": True, "result": "API Error: 429"}]),
        ("codex", [{"type": "turn.failed", "error": {"message": "API Error: 429"}}]),
        ("gemini", [{"type": "result", "status": "error", "error": {"message": "API Error: 429"}}]),
        (
            "gemini",
            [{"type": "error", "message": "API Error: 429"}, {"type": "result", "status": "error"}],
        ),
    ],
)
def test_a_failure_is_not_an_answer(agent, events):
    seen = read(agent, SESSIONS[agent][:-1] + events)
    assert (seen.finished, seen.error, seen.final_answer) == (True, "API Error: 429", "")


@every_agent
@pytest.mark.parametrize(
    ("command", "output", "loaded"),
    [
        ("sed -n 1,99p /skills/calc/SKILL.md", FRONT_MATTER, ["calc"]),
        ("cd /skills/calc && cat SKILL.md", FRONT_MATTER, ["calc"]),
        ("cat /skills/*/SKILL.md", FRONT_MATTER, ["calc"]),
        ("cat /skills/other/SKILL.md", "Other things.", ["other"]),
        ("cat /skills/calc/SKILL.md", "cat: /skills/calc/SKILL.md: No such file or directory", []),
        ("cat /skills/calc/SKILL.md > /dev/null", "", []),
        ("ls /skills/calc/SKILL.md", "/skills/calc/SKILL.md", []),
        ("cat notes.txt > calc/SKILL.md; echo done", "done", []),
        ("cat notes.txt", FRONT_MATTER, []),
    ],
)
def test_a_skill_is_loaded_when_the_model_was_shown_it(agent, command, output, loaded):
    assert read(agent, SHELL[agent]("1", command, output)).skills_loaded == loaded


@pytest.mark.parametrize("failed", [False, True])
@pytest.mark.parametrize(
    ("agent", "calls", "tool", "arguments"),
    [
        ("claude-code", claude_calls, "Skill", {"skill": "calc"}),
        ("claude-code", claude_calls, "Read", {"file_path": "/skills/calc/SKILL.md"}),
        ("gemini", gemini_calls, "activate_skill", {"name": "calc"}),
        ("gemini", gemini_calls, "read_file", {"file_path": "/skills/calc/SKILL.md"}),
    ],
)
def test_a_tool_loads_a_skill_unless_it_fails(agent, calls, tool, arguments, failed):
    assert read(agent, calls("1", tool, arguments, "", failed)).skills_loaded == (
        [] if failed else ["calc"]
    )


@pytest.mark.parametrize(
    ("agent", "listing"),
    [
        ("codex", "- sums: Adds (file: /home/agent/.agents/skills/calc/SKILL.md)\n"),
        (
            "gemini",
            "<available_skills>\n<skill>\n<name>sums</name>\n<description>Adds\nup</description>\n<location>/s/calc/SKILL.md</location>\n</skill>\n</available_skills>",
        ),
    ],
)
def test_the_first_request_says_which_skills_were_listed(agent, listing):
    for text, listed in ((listing, {"sums", "calc"}), ("Use calc/SKILL.md.\n", set())):
        seen = read(agent, [])
        seen.read_first_request(text)
        assert (seen.skills_listed, seen.skills_loaded) == (listed, [])


def test_claude_code_is_not_done_while_a_sub_agent_works():
    task = {"type": "system", "task_id": "t", "task_type": "local_agent"}
    events = [task | {"subtype": "task_started"}, CLAUDE_RESULT | {"result": "I am waiting."}]
    assert not read("claude-code", events).finished
    seen = read("claude-code", [*events, task | {"subtype": "task_notification"}, CLAUDE_RESULT])
    assert (seen.finished, seen.final_answer) == (True, "I am waiting.\n\nIt is 4.")


def test_other_agents_tools_get_claude_codes_names():
    changes = [{"path": "a", "kind": "add"}, {"path": "b", "kind": "update"}]
    items = [
        {"id": "1", "type": "file_change", "changes": changes},
        {
            "id": "2",
            "type": "mcp_tool_call",
            "server": "codes",
            "tool": "look_up",
            "arguments": None,
        },
    ]
    gemini = [
        *gemini_calls("1", "write_file", {"file_path": "a"}, ""),
        *gemini_calls("2", "replace", {"file_path": "b"}, ""),
        *gemini_calls("3", "mcp_codes_look_up", {}, ""),
    ]
    usual = [
        ("Write", {"file_path": "a"}),
        ("Edit", {"file_path": "b"}),
        ("mcp__codes__look_up", {}),
    ]
    assert (
        actions(read("codex", [{"type": "item.completed", "item": item} for item in items]))
        == usual
    )
    assert actions(read("gemini", gemini)) == usual


@pytest.mark.parametrize(
    ("printed", "added", "failed"),
    [("3 errors", "\nExit Code: 3", True), ("Fine", "", False), ("Exit Code: 1", "", False)],
)
def test_geminis_log_tells_of_a_failed_command_that_printed_something(printed, added, failed):
    transcript = find_agent("gemini").transcript("Add.")
    for event in SHELL["gemini"]("1", "./check", printed):
        transcript.feed(json.dumps(event).encode())
    response = {"functionResponse": {"response": {"output": f"Output: {printed}{added}"}}}
    call = {"id": "1", "name": "run_shell_command", "resultDisplay": printed, "result": [response]}
    transcript.add_logs([json.dumps({"type": "gemini", "toolCalls": [call]}).encode()])
    assert transcript.tool_calls[0].extra.failed == failed


def test_gemini_reports_a_hooks_block_and_a_commands_words_are_none():
    words, turn = (
        "Tool execution blocked: no",
        {"type": "error", "message": "Agent execution blocked: no"},
    )
    assert read("gemini", SHELL["gemini"]("1", "x", words)).blocked == []
    seen = read("gemini", [turn, *SHELL["gemini"]("1", "x", words, True), turn])
    assert [(b.event, b.reason) for b in seen.blocked] == [
        (e, "no") for e in ("UserPromptSubmit", "PreToolUse", "Stop")
    ]


ODD = [None, True, 7, 1e999, "", "x", "\ud83d", [], {}, [None], [{}], {"type": "text"}, [["a"]]]


def damaged(value, rng):
    if isinstance(value, dict) and value and rng.random() < 0.9:
        key = rng.choice(list(value))
        rest = {k: v for k, v in value.items() if k != key}
        return rest if rng.random() < 0.2 else rest | {key: damaged(value[key], rng)}
    if isinstance(value, list) and value and rng.random() < 0.8:
        return [damaged(item, rng) for item in value]
    return rng.choice(ODD)


@every_agent
@pytest.mark.filterwarnings("error::UserWarning")
def test_no_sequence_of_lines_breaks_a_parser_or_its_trajectory(agent):
    for seed in range(400):
        rng, lines = random.Random(seed), []
        for event in SESSIONS[agent] * 2:
            line = json.dumps(damaged(event, rng) if rng.random() < 0.4 else event).encode()
            lines.append(
                rng.choices([line, line[: len(line) // 2], rng.randbytes(9)], [18, 1, 1])[0]
            )
        if seed % 2:
            rng.shuffle(lines)
        seen = read(agent, lines)
        seen.read_stderr("")
        kept = Trajectory.model_validate_json(trajectory(seen).model_dump_json(exclude_none=True))
        assert [step.step_id for step in kept.steps] == list(range(1, len(kept.steps) + 1)), seed
        for step in kept.steps:
            calls = {call.tool_call_id for call in step.tool_calls or []}
            answered = (
                {r.source_call_id for r in step.observation.results} if step.observation else set()
            )
            assert answered <= calls, seed
            assert step.source == "agent" or not calls, seed


@pytest.mark.parametrize(
    ("agent", "words", "failed"),
    [
        ("claude-code", "Exit code 1", True),
        ("claude-code", "PreToolUse:Bash hook error: [guard]: no", True),
        ("gemini", "Command exited with code: 1", False),
        ("gemini", "Tool execution blocked: no", True),
    ],
)
def test_an_agents_words_about_a_failed_read_load_no_skill(agent, words, failed):
    seen = read(agent, SHELL[agent]("1", "cat /skills/calc/SKILL.md 2>/dev/null", words, failed))
    assert (seen.skills_loaded, trajectory(seen).tool_calls[0].extra.failed) == ([], True)


def test_gemini_reports_a_result_that_a_hook_withheld():
    call, result = SHELL["gemini"]("1", "ls", "Tool result blocked: no", True)
    seen = read("gemini", [call, result | {"error": {"type": "execution_failed", "message": "no"}}])
    assert [(block.event, block.reason) for block in seen.blocked] == [("PostToolUse", "no")]


def test_every_reply_of_a_turn_is_kept_word_for_word():
    replies = ["So far I count 4711 rows. I will report back.", "It ended."]
    transcript = find_agent("claude-code").transcript("Go.")
    for reply in replies:
        transcript.add_to_answer([reply])
    assert (transcript.final_answer, transcript.answer_parts) == ("\n\n".join(replies), replies)

import json
import re
import urllib.request

import openai
import pytest

from harness.errors import BenchError
from harness.scripted.conversation import Conversation, from_gemini
from harness.scripted.rules import Player, read_script
from tests.support.tools import ROOT, script, write_files

RULES = [
    {"when": {"prompt": r"add (?P<sum>.+)", "turn": 0}, "run": "calc {{sum}}"},
    {"say": "It is {{output}}."},
]
BASH = {"type": "function", "function": {"name": "Bash", "parameters": {}}}


def client(server):
    return openai.OpenAI(base_url=f"{server.url}/v1", api_key="none")


def test_chat_completions_stream_tool_calls_and_text(model):
    chat = client(model(RULES)).chat.completions
    messages = [{"role": "user", "content": "add 1; 2"}]
    chunks = list(chat.create(model="m", messages=messages, tools=[BASH], stream=True))
    call = chunks[0].choices[0].delta.tool_calls[0].function
    assert (call.name, json.loads(call.arguments)) == ("Bash", {"command": "calc '1; 2'"})

    messages.append({"role": "tool", "tool_call_id": "c", "content": "3"})
    chunks = list(chat.create(model="m", messages=messages, stream=True))
    assert "".join(chunk.choices[0].delta.content or "" for chunk in chunks) == "It is 3."
    assert chunks[-1].usage.total_tokens > 0


def test_responses_work_whole_and_streamed(model):
    responses = client(model([{"say": "You said {{prompt}}"}])).responses
    assert responses.create(model="m", input="hi").output_text == "You said hi"
    events = list(responses.create(model="m", input="hi", stream=True))
    assert "".join(getattr(event, "delta", "") for event in events) == "You said hi"


def test_every_reply_is_labelled(model):
    body = json.dumps({"model": "m", "messages": [{"role": "user", "content": "hi"}]}).encode()
    with urllib.request.urlopen(f"{model().url}/v1/messages", body) as reply:
        assert reply.headers["x-skill-lift-scripted"] == "1"
        assert "no rule" in json.load(reply)["content"][0]["text"]


def test_a_skill_rule_needs_the_agent_to_list_the_skill():
    player = Player(script([{"when": {"skill": "calc"}, "say": "listed"}, {"say": "absent"}]))
    assert player.reply(Conversation("m", context="- calc: Does sums\n")).text == "listed"
    assert (
        player.reply(Conversation("m", context="Use calc.\n- calculus: Other\n")).text == "absent"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rules: [{say: a, run: b}]", "exactly one of"),
        ("rules: [{say: a, when: {promt: b}}]", "rules.0.when.promt"),
        ("rules: [{say: a, when: {prompt: '('}}]", "regular expression"),
        ("rules: [", "YAML"),
        ("", "expected a mapping with `rules`"),
    ],
)
def test_a_bad_rule_file_names_the_place(tmp_path, text, cause):
    with pytest.raises(BenchError, match=f"rules.yaml.*{cause}"):
        read_script(write_files(tmp_path, {"rules.yaml": text}) / "rules.yaml")


def test_the_documented_rule_file_plays_in_geminis_protocol(tmp_path):
    page = (ROOT / "docs" / "scripted-model.md").read_text("utf-8")
    rules = write_files(tmp_path, {"rules.yaml": re.search(r"(?s)```yaml\n(.*?)```", page)[1]})
    player = Player(read_script(rules / "rules.yaml"))
    listed = "<name>shipping-quote</name>\n<location>/s/shipping-quote/SKILL.md</location>"
    parts = [{"text": "<session_context>9 kg</session_context>"}, {"text": "A 2 kg parcel"}]
    body = {
        "model": "m",
        "systemInstruction": {"parts": [{"text": listed}]},
        "tools": [
            {"functionDeclarations": [{"name": "activate_skill"}, {"name": "run_shell_command"}]}
        ],
        "contents": [{"role": "user", "parts": parts}],
    }
    replies = []
    for output in ("Loaded.", "Output: Total: EUR 9\nProcess Group PGID: 7", ""):
        replies.append(player.reply(from_gemini(body)))
        parts.append({"functionResponse": {"response": {"output": output}}})
    assert [reply.text or (reply.tool, reply.input) for reply in replies] == [
        ("activate_skill", {"name": "shipping-quote"}),
        (
            "run_shell_command",
            {"command": "python3 /s/shipping-quote/scripts/quote.py --kg 2 --to DE"},
        ),
        "That costs EUR 9.",
    ]

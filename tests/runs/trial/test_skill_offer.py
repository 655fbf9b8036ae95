import copy

import pytest

from harness.agents.registry import find_agent
from harness.runs.trial.skill_offer import OfferWatch, declared_paths
from tests.support.tasks import task_of

FRONT = 'name: launch\ndescription: |\n  It\'s <b> & "the"\n  launch code, at length.'
LISTED = 'Skills:\n\n- other: Does more.\n- launch: It\'s &lt;b&gt; & "the" launch co…\n- last'
ELEMENT = "<skill>\n <name>launch</name>\n <description>It&apos;s &lt;b&gt; &amp; &quot;the&quot;\nlaunch code, at length.\n</description></skill>"


def message(role, text):
    return {"messages": [{"role": role, "content": [{"type": "text", "text": text}]}]}


def tool_result(text):
    return {"messages": [{"role": "user", "content": [{"type": "tool_result", "content": text}]}]}


def reminder(text):
    return f"<system-reminder>\n{text}\n</system-reminder>"


@pytest.fixture
def task(make_skill):
    return task_of(make_skill(files={"SKILL.md": f"---\n{FRONT}\n---\nBody."}))


def offer(task, *requests, agent=None):
    watch, before = OfferWatch(task, agent or find_agent("claude-code")), copy.deepcopy(requests)
    for request in requests:
        watch.read(request)
    assert requests == before
    return watch.offer


@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        (message("system", LISTED), "with-description"),
        (message("user", reminder(LISTED)), "with-description"),
        (tool_result(f"x = 1\n\n{reminder(LISTED)}\n\n{reminder('More.')}"), "with-description"),
        (message("system", LISTED.replace("- launch", "- kit:launch")), "with-description"),
        ({"system": [{"text": ELEMENT}]}, "with-description"),
        ({"systemInstruction": {"role": "user", "parts": [{"text": ELEMENT}]}}, "with-description"),
        ({"input": [{"role": "developer", "content": ELEMENT}]}, "with-description"),
        ({"instructions": "- launch: It's <b> & the launch code (file: r0/launch/SKILL.md)"}, "with-description"),
        ({"instructions": "- launch: (file: r0/launch/SKILL.md)"}, "name-only"),
        (message("system", "- other: Does more.\n- launch\n- last"), "name-only"),
        ({"system": "<name>launch</name><location>user</location>"}, "name-only"),
        (message("user", LISTED), "no"),
        (message("assistant", reminder(LISTED)), "no"),
        (tool_result(ELEMENT), "no"),
        (tool_result(f"{reminder(LISTED)}\nThe rest of a log."), "no"),
        ({"input": [{"type": "function_call_output", "output": LISTED}]}, "no"),
        ({"contents": [{"role": "user", "parts": [{"text": ELEMENT}]}]}, "no"),
        (message("system", "Work in /launch.\n- launch-pad\n- launch the app first"), "no"),
        (message("system", "- launch: A built-in skill of the same name."), "no"),
        ({"instructions": "- launch: (file: r1/built-in/SKILL.md)"}, "no"),
        ({"system": 7, "messages": [None, "launch", {"role": "user", "content": {}}]}, "no"),
    ],
)  # fmt: skip
def test_only_the_agents_own_listing_is_an_offer(task, request_, expected):
    assert offer(task, request_) == expected


def test_the_fullest_listing_of_any_request_counts(task):
    named, unlisted = message("system", "- launch"), message("user", "Write a title.")
    assert offer(task, unlisted, named, unlisted) == "name-only"
    assert offer(task, named, message("system", LISTED), unlisted) == "with-description"


def test_the_offer_is_unknown_without_a_request_a_skill_or_a_known_listing(task, make_skill):
    listed, other = message("system", LISTED), find_agent("claude-code@1.0.0")
    assert offer(task) is None
    assert offer(task_of(make_skill(name="other"), "baseline"), listed) is None
    assert offer(task, {"system": "Skills = [launch]"}, agent=other) is None
    assert offer(task, listed, agent=other) == "with-description"


@pytest.mark.parametrize(
    ("written", "paths"), [("['*.py', 'a/**']", ["*.py", "a/**"]), ("src/*.ts", ["src/*.ts"])]
)
def test_paths_may_be_a_list_or_one_text(make_skill, written, paths):
    skill = make_skill(files={"SKILL.md": f"---\n{FRONT}\npaths: {written}\n---\nBody."})
    assert declared_paths(task_of(skill)) == paths


@pytest.mark.parametrize("listed", ["- Launch-Code: Codes.", "- Launch Code: Codes."])
def test_a_skill_is_known_by_its_declared_name_and_by_its_folder(make_skill, listed):
    skill = make_skill(
        files={"SKILL.md": "---\nname: Launch Code\ndescription: Codes.\n---\nBody."}
    )
    assert offer(task_of(skill), message("system", listed)) == "with-description"

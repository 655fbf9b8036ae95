"""Reading conversations and mocks."""

import json

import pytest

from harness.errors import BenchError
from harness.suites.load import load_suite
from tests.support.tools import write_files

GRADED = {"ground_truth": "7421"}


def case_of(make_skill, files=None, **case):
    suite = load_suite(make_skill([GRADED | case], files))
    return suite.cases[0], suite


@pytest.mark.parametrize(
    "written",
    [
        {"prompt": "a", "turns": ["b", "c"]},
        {"prompt": "a", "turns": ["a", "b", "c"]},
        {"prompt": "a", "follow_ups": [{"content": "b"}, "c"]},
        {"turns": ["a", "b", {"user": "c"}]},
        {"messages": [{"role": "user", "content": text} for text in "abc"]},
    ],
)
def test_further_turns_however_they_are_written(make_skill, written):
    case, suite = case_of(make_skill, **written)
    assert (case.prompt, case.conversation.turns, suite.warnings) == ("a", ("b", "c"), ())


def test_a_turns_own_grading_is_about_that_turn(make_skill):
    turns = [{"prompt": "a", "must_contain": ["x"]}, {"prompt": "b", "expectations": ["Is brief"]}]
    case, _ = case_of(make_skill, turns=turns)
    assert ([c.params["turn"] for c in case.checks], [i.turn for i in case.rubric]) == ([1], [2])


def test_what_only_looks_like_a_conversation_is_left_as_it_was(make_skill):
    case, suite = case_of(make_skill, prompt="a", turns=3, user="alice", mocks={"api": "x"})
    assert not case.stand_ins
    mocks, user = suite.warnings
    assert ("`mocks` is ignored" in mocks, "`user` is ignored" in user) == (True, True)
    case, _ = case_of(
        make_skill, messages=[{"role": r, "content": "a"} for r in ("user", "assistant", "user")]
    )
    assert "not the user's" in case.skip


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({"turns": ["b", ""]}, r"turns\[1\]` must not be empty"),
        ({"user": {"knows": ["x"]}}, "`description` is required"),
        ({"user": {"description": "A pilot.", "max_turns": 0}}, "max_turns"),
        (
            {"turns": ["b"], "checks": [{"type": "contains", "value": "x", "turn": 3}]},
            "the last is 2",
        ),
        (
            {"turns": ["b"], "checks": [{"type": "file_exists", "path": "x", "turn": 1}]},
            "Remove `turn`",
        ),
        (
            {"checks": [{"type": "contains", "value": "x", "turn": 1, "target": "files"}]},
            "`turn` works only with",
        ),
        ({"mocks": {"gh": [{"arg": "pr", "stdout": "x"}]}}, "unknown key 'arg'"),
        ({"mocks": {"gh pr": [{"stdout": "x"}]}}, "in `args`"),
        ({"mocks": {"bash": [{"stdout": "x"}]}}, "cannot be mocked"),
        ({"mocks": {"gh": [{"args": "/(/"}]}}, "`args` cannot be used"),
        ({"mocks": {"gh": [{"stdout_file": "gone.txt"}]}}, "is not a file"),
    ],
)
def test_a_mistake_in_a_case_is_named(make_skill, written, cause):
    with pytest.raises(BenchError, match=cause):
        case_of(make_skill, prompt="a", **written)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("s/t.md", "---\nabort_when: x\n---\nok", "needs `type: agent`"),
        ("s/t.md", "---\ntype: agent\n---\n", "needs instructions"),
        ("s/t.md", "---\nexpect: {a: {b: 1}}\n---\nok", "dotted path"),
        ("s/t.md", "---\nexpect: {a: /(/}\n---\nok", "cannot be used"),
        ("s/_server.md", "---\ntype: agent\n---\nok", "`tools`"),
        ("s/a b.md", "ok", "a tool's name"),
        ("a__b/t.md", "ok", "single _"),
        ("commands.yaml", "- gh", "each command's name"),
    ],
)
def test_a_mistake_in_a_mock_names_its_file(make_skill, name, text, cause):
    with pytest.raises(BenchError, match=cause) as raised:
        case_of(make_skill, {f"evals/mocks/{name}": text}, prompt="a")
    assert f"mocks/{name.partition('/')[0]}" in str(raised.value)


def test_a_cases_own_mocks_win_file_by_file_and_no_agent_gets_any(make_skill):
    files = {
        "evals/mocks/s/one.md": "shared",
        "evals/mocks/s/two.md": "shared",
        "evals/mocks/s/README.md": "No tool.",
        "evals/mocks/commands.yaml": "gh: {stdout: shared}",
        "outage/s/two.md": "own",
        "outage/commands.json": {"gh": {"args": "pr", "stdout_file": "said.txt"}},
        "outage/said.txt": "own",
    }
    case, suite = case_of(make_skill, files, prompt="a", mocks="outage")
    assert {n: t.body for n, t in case.mocks.servers["s"].tools.items()} == {
        "one": "shared",
        "two": "own",
    }
    assert [rule.stdout for rule in case.mocks.commands["gh"]] == ["own\n", "shared\n"]
    assert list(suite.skill.files) == ["SKILL.md"]


def test_a_folder_that_a_case_takes_as_input_is_no_server(make_skill):
    files = {"evals/mocks/site/page.md": "Hello."}
    case, _ = case_of(make_skill, files, prompt="a", fixtures=["evals/mocks/site/page.md"])
    assert (bool(case.mocks), list(case.fixtures)) == (False, ["page.md"])


def test_a_fixture_of_a_mock_cannot_lie_outside_the_project(make_skill, tmp_path):
    skill = make_skill(files={"evals/mocks/s/t.md": "{{file:key.txt}}"})
    (tmp_path / "key.txt").write_text("secret")
    (skill / "evals/mocks/s/key.txt").symlink_to(tmp_path / "key.txt")
    with pytest.raises(BenchError, match="outside the project"):
        load_suite(skill)


def test_grading_mock_calls_with_no_mocks_skips_the_case(make_skill):
    check = {"type": "not_contains", "value": "delete", "target": "mock_calls"}
    assert (
        case_of(make_skill, prompt="a", checks=[check])[0].skip
        == "it grades `mock_calls`, and has no mocks"
    )


def test_a_history_that_holds_a_skill_is_warned_of_and_a_broken_one_is_named(make_skill):
    said = {"type": "user", "message": {"content": "Base directory for this skill: /s"}}
    case = {"context": {"history_file": "h.jsonl"}, "execution": {"prompt": "Go."}}
    skill = make_skill(
        files={"evals/later/case.yaml": case, "evals/later/h.jsonl": json.dumps(said)}
    )
    assert any("the baseline reads its text" in w for w in load_suite(skill).warnings)
    write_files(skill, {"evals/later/h.jsonl": json.dumps(said) + "\n{"})
    with pytest.raises(BenchError, match=r"h\.jsonl, line 2"):
        load_suite(skill)


def other_tools(make_skill, files):
    skill = make_skill(files=files)
    (skill / "evals" / "evals.json").unlink()
    [case] = load_suite(skill).cases
    return case, [(check.type, check.params.get("turn")) for check in case.checks]


def test_wazas_follow_ups_and_responder(make_skill):
    inputs = {
        "prompt": "a",
        "follow_up_prompts": ["b"],
        "responder": {"instructions": "Be Ana.", "max_followups": 2},
    }
    task = {"inputs": inputs, "expected": {"output_contains": ["x"]}}
    case, _ = other_tools(
        make_skill, {"evals/eval.yaml": {"tasks": ["t/*.yaml"]}, "evals/t/a.yaml": task}
    )
    assert case.stand_ins == {
        "conversation": {"turns": ["b"], "user": {"description": "Be Ana.", "max_turns": 2}}
    }


def test_vally_counts_turns_from_0(make_skill):
    graders = [
        {"type": "output-contains", "turn": 0, "config": {"substring": "x"}},
        {"type": "file-exists", "turn": 0, "config": {"path": "x"}},
        {"type": "file-exists", "turn": 1, "config": {"path": "x"}},
    ]
    stimulus = {"name": "s", "turns": ["a", "b"], "graders": graders}
    case, checks = other_tools(make_skill, {"evals/eval.yaml": {"stimuli": [stimulus]}})
    assert case.conversation.turns == ("b",)
    assert checks == [("contains", 1), ("unsupported", None), ("file_exists", None)]


def test_skill_ups_turns_conditions_and_checks_of_a_turn(make_skill):
    turns = [{"content": "a", "post_condition": {"must_contain_any": ["x"]}}, {"content": "b"}]
    judge = {"success": [{"turn_response_not_contains": {"turn": 2, "not_contains": ["y"]}}]}
    files = {
        "evals/eval.yaml": {"cases": {"files": ["evals/cases/a.yaml"]}},
        "evals/cases/a.yaml": {"input": {"turns": turns}, "judge": judge},
    }
    case, checks = other_tools(make_skill, files)
    assert (case.conversation.turns, checks) == (("b",), [("not_contains", 2), ("regex", 1)])


def test_calling_a_mocked_tool_is_an_outcome_since_both_arms_have_it(make_skill):
    checks = [{"type": "tool_used", "tool": f"mcp__{server}__t"} for server in ("mocked", "real")]
    case, _ = case_of(make_skill, {"evals/mocks/mocked/t.md": "ok"}, prompt="a", checks=checks)
    assert [check.skill_use for check in case.checks[1:]] == [False, True]


def test_a_no_break_space_parts_arguments(make_skill):
    case, _ = case_of(make_skill, prompt="a", mocks={"gh": [{"args": "pr\xa0checks"}]})
    assert list(case.mocks.commands["gh"][0].args) == ["pr", "checks"]

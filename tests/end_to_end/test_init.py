"""`bench skills init`, also with a model that drafts badly."""

import json

import pytest

from harness.draft.parse_reply import entries_in
from harness.draft.vet import Vetter
from harness.draft.write import find_destination, write_draft
from harness.suites.load import load_suite
from harness.suites.validate import validate
from tests.support.tools import run_then_tell, write_files

LONG = "Before any launch you must ask the tower for the code of the day and read it back twice."
SKILL = f"---\nname: launch-codes\ndescription: Knows the code.\n---\nThe code is 7421. {LONG}\n"
GOOD = {"id": "code", "question": "What is the code?", "ground_truth": "7421"}
FILED = {
    "id": "sheet",
    "prompt": "Add the code to notes/day.txt.",
    "files": {"notes/day.txt": "Monday"},
    "assertions": [{"type": "file_content", "path": "notes/day.txt", "value": "7421"}],
}
TRIGGERS = [
    {"query": "I need today's number.", "should_trigger": True},
    {"query": "When is lunch?", "should_trigger": False},
]


@pytest.fixture
def skill(tmp_path):
    return write_files(tmp_path / "launch-codes", {"SKILL.md": SKILL})


def drafts(*replies):
    texts = [reply if isinstance(reply, str) else json.dumps(reply) for reply in replies]
    return [{"when": {"prompt": "^Draft an eval"}, "say": text, "times": 1} for text in texts]


def vetted(root, *entries):
    where = find_destination(root)
    vetter = Vetter(where.skill, where.existing, where.folder)
    for entry in entries_in(json.dumps(entries)):
        vetter.take(entry, 10, 10)
    return where, vetter.draft


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"question": "Use launch-codes to find it."}, "names the skill"),
        ({"question": "Ask the Launch Codes skill."}, "names the skill"),
        ({"question": "Is the code 7421?"}, "holds the answer"),
        ({"question": "Say OK", "checks": [{"type": "contains", "value": "ok"}]}, "check looks"),
        ({"question": f"{LONG} So?"}, "copies a passage"),
        ({"files": {"help.txt": LONG}}, "copies a passage"),
        ({"files": {"../../SKILL.md": "x"}}, "cannot be the name"),
        ({"files": {"/etc/x": "x"}}, "cannot be the name"),
        ({"files": {".claude/settings.json": "x"}}, "cannot be the name"),
        ({"files": {"a/.git/config": "x"}}, "cannot be the name"),
        ({"files": {"hint.txt": "The answer is 7421."}}, "holds the answer"),
        (
            {"question": "It should be a-1.", "ground_truth": None, "rubric": ["Is a-1"]},
            "holds the",
        ),
        ({"question": "Use Launch Codes now."}, "names the skill"),
        ({"checks": [{"type": "file_created", "path": "sum.md"}]}, "needs sum.md"),
        ({"files": {"a": "x", "A/b": "y"}}, "one name"),
        ({"files": ["SKILL.md"]}, "has no text"),
        ({"question": ["?"]}, "not text"),
        ({"question": "Fill in {{thing}} now"}, "unfilled"),
        ({"checks": [{"type": "regex", "pattern": "("}]}, "pattern"),
        ({"ground_truth": None, "expectations": ["Reads SKILL.md"]}, "no item about the result"),
        ({"ground_truth": None, "checks": [{"type": "command", "run": "id"}]}, "no item"),
        ({"ground_truth": None, "checks": [{"type": "not_contains", "value": "x"}]}, "cannot fail"),
    ],
)
def test_a_case_that_would_mislead_is_dropped_with_its_reason(skill, change, why):
    _, draft = vetted(skill, GOOD | change, FILED)
    assert ([case.id for case in draft.cases], why in draft.dropped[0]) == (["sheet"], True)


@pytest.mark.parametrize(
    "name", [".github/workflows/pr.yml", ".gitignore", "app/[id]/page.tsx", "AGENTS.md", ".env"]
)
def test_ordinary_fixtures_are_kept(skill, name):
    write_draft(*vetted(skill, GOOD | {"files": {name: "x"}}), "m")
    assert list(load_suite(skill).cases[0].fixtures) == [name]


@pytest.mark.parametrize(
    "change",
    [
        {"ground_truth": "High (or Critical)", "rubric": ["Rates it"]},
        {"ground_truth": "N/A", "rubric": ["Rates it"]},
        {"question": "Which type: meta, chore or docs?", "ground_truth": "meta"},
    ],
)
def test_a_truth_that_is_no_plain_figure_is_left_to_the_judge(skill, change):
    write_draft(*vetted(skill, GOOD | change), "m")
    suite = load_suite(skill)
    assert (suite.cases[0].checks, len(suite.cases[0].rubric), suite.warnings) == ((), 1, ())


def test_nothing_that_runs_or_sets_variables_is_kept(skill):
    risky = {"setup": "id", "environment": {"A": "b"}, "checks": [{"type": "script", "path": "x"}]}
    write_draft(*vetted(skill, GOOD | risky), "m")
    [case] = load_suite(skill).cases
    assert (case.setup_script, case.env, [c.type for c in case.checks]) == (None, {}, ["answer"])


def test_a_number_keeps_its_digits_and_is_checked_beside_a_rubric(skill):
    where, reply = find_destination(skill), '{"question": "Price?", "ground_truth": 9.50,\n'
    vetter = Vetter(where.skill, None, where.folder)
    vetter.take(*entries_in(reply + '"rubric": ["Is polite",],}'), 1, 0)
    write_draft(where, vetter.draft, "m")
    assert [check.params for check in load_suite(skill).cases[0].checks] == [{"value": "9.50"}]


@pytest.mark.parametrize(
    ("place", "text"),
    [
        ("launch-codes/evals/evals.json", '{"evals": [\r\n{"id": "code", "prompt": "?", "ground_truth": 9.50}\r\n]}'),
        ("launch-codes/evals/evals.json", '// mine\n[{"id": "code", "prompt": "?", "ground_truth": "1"}]'),
        ("launch-codes/evals/cases.yaml", "- {id: code, prompt: '?', ground_truth: '1'}"),
        ("launch-codes/evals.json", '[{"id": "code", "prompt": "?", "ground_truth": "1"}]'),
        ("evals/launch-codes/eval.yaml", "{skill: launch-codes, tasks: [{id: code, inputs: {prompt: '?'}, expected: {output_contains: [a]}}]}"),
        ("evals/evals.json", '[{"id": "code", "prompt": "?", "ground_truth": "1"}]'),
    ],
)  # fmt: skip
def test_adding_keeps_every_byte_and_case_of_the_suite(skill, tmp_path, place, text):
    write_files(tmp_path, {place: text, ".git/HEAD": ""})
    write_draft(*vetted(skill, GOOD, FILED, *TRIGGERS), "m")
    suite = load_suite(skill)
    assert sorted(case.id for case in suite.cases) == ["code", "code-2", "sheet"]
    assert (len(suite.triggers), suite.warnings) == (2, ())
    after = iter((tmp_path / place).read_bytes())
    assert all(byte in after for byte in text.encode())


def test_broken_and_partial_replies_are_asked_for_again(bench, skill, model):
    cut = f'Sure!\n```json\n{{"cases": [{json.dumps(GOOD)}, {{"question": "Is it 74'
    server = model(drafts("I cannot {", cut, {"evals": [GOOD, FILED], "triggers": TRIGGERS}))
    done = bench("skills", "init", skill, "--cases", "2", "--json", env=server.env)
    assert (done.code, done.json["cases"], done.json["scripted"]) == (0, ["code", "sheet"], True)
    assert "held no case" in json.dumps(server.requests[1].body)
    assert "favours it" in " ".join(done.err.split())
    found = validate(skill)
    assert (found.warnings, found.errors, len(found.suites[0].triggers)) == ([], [], 2)
    assert [list(case.fixtures) for case in found.suites[0].cases] == [[], ["notes/day.txt"]]
    assert {case.tags for case in found.suites[0].cases} == {("model-drafted",)}

    before = (skill / "evals/evals.json").read_bytes()
    again = bench("skills", "init", skill, env=server.env)
    assert (again.code, "--add" in again.err) == (2, True)
    assert (skill / "evals/evals.json").read_bytes() == before


def test_with_no_usable_case_nothing_is_written(bench, skill, model):
    done = bench("skills", "init", skill, env=model([{"say": "No."}]).env)
    assert (done.code, "no usable case" in done.err, (skill / "evals").exists()) == (3, True, False)


def test_with_no_credential_there_is_a_template_that_does_not_run(bench, skill):
    for command in (["validate"], ["skills", "eval"], ["skills", "triggers"]):
        refused = bench(*command, skill)
        assert "bench skills init" in refused.out + refused.err
    assert bench("skills", "init", skill).code == 0
    assert [case.skip for case in load_suite(skill).cases] == ["it is still the template"] * 2


def test_a_pilot_says_what_shows_nothing_and_never_counts(bench, evaluate, skill, model, tmp_path):
    easy = {"id": "easy", "question": "What is 2+2?", "ground_truth": "4"}
    rules = [*drafts([GOOD, easy], [], []), {"when": {"prompt": "2.2"}, "say": "4"}]
    server = model([*rules, *run_then_tell("cat /skills/launch-codes/SKILL.md")])
    done = bench("skills", "init", skill, "--cases", "2", "--pilot", "--json", env=server.env)
    assert [(c["id"], c["shows"]) for c in done.json["pilot"]["cases"]] == [
        ("code", "lift"),
        ("easy", "nothing"),
    ]
    run = evaluate(skill, server)
    assert not any(trial["cached"] for trial in run.trials())
    assert len(bench("history", "--json").json["history"]) == 1
    assert "favours it" in bench("report", "convert").out
    assert (tmp_path / "jobs/.gitignore").read_text() == "*\n"

import pytest

from harness.suites.load import load_suite
from harness.suites.model.suite import Case


def test_a_question_alone_gets_every_default(make_skill):
    suite = load_suite(make_skill([{"question": "Why?"}]))
    assert suite.cases == (Case("case-000", "Why?", timeout_sec=300),)
    assert (suite.skill.name, suite.judge_model, suite.skill_mount_dir) == (
        "launch",
        None,
        "/skills",
    )
    assert suite.warnings[0].count("its score is always 0.") == 1


def test_every_field_is_read(make_skill):
    case = {
        "id": "a",
        "question": "Why?",
        "ground_truth": "Because",
        "expected_behavior": ["Explains"],
        "expected_skill": "launch",
        "expected_script": "go.py",
        "environment": {"N": 1, "ON": True},
    }
    defaults = {"timeout_sec": 9, "judge_model": "j", "skill_mount_dir": "/opt/skills/"}
    suite = load_suite(make_skill([case], version="1", skill_name="rocket", defaults=defaults))
    (read,) = suite.cases
    assert (suite.skill.name, suite.judge_model, suite.skill_mount_dir) == (
        "rocket",
        "j",
        "/opt/skills",
    )
    assert (read.id, read.timeout_sec, read.env, read.reference) == (
        "a",
        9,
        {"N": "1", "ON": "true"},
        "Because",
    )
    assert [item.text for item in read.scored] == ["Explains"]
    assert [(check.type, check.params) for check in read.checks] == [
        ("skill_used", {"names": ["launch", "rocket"]}),
        ("script_run", {"script": "go.py"}),
    ]
    assert suite.warnings == ()


def test_a_ground_truth_alone_is_matched_as_it_was_written(skill_with):
    (case,) = load_suite(
        skill_with({"evals/evals.json": '[{"question": "How much?", "ground_truth": 5.10}]'})
    ).cases
    assert [(check.type, check.params) for check in case.scored] == [("answer", {"value": "5.10"})]


def test_null_is_the_same_as_absent(make_skill):
    optional = dict.fromkeys(
        ["id", "expected_behavior", "expected_skill", "expected_script", "environment", "files"]
    )
    plain = load_suite(make_skill([{"question": "Why?", "ground_truth": "x"}]))
    assert (
        load_suite(
            make_skill([{"question": "Why?", "ground_truth": "x"} | optional], defaults=None)
        )
        == plain
    )


@pytest.mark.parametrize("ids", [("a", "a"), ("A", "a"), (1, "1"), ("é", "e\u0301")])
def test_duplicate_ids_are_refused(make_skill, refusal, ids):
    assert "duplicate id" in refusal(make_skill([{"id": name, "question": "?"} for name in ids]))


@pytest.mark.parametrize(
    "name", ["../a", "a/b", "a\\b", "..", " .. ", "/", "a:b", "a\0", "x" * 200, ""]
)
def test_an_id_that_cannot_name_a_folder_is_refused(make_skill, refusal, name):
    assert "evals.json, line 3, case 1: `id`" in refusal(
        make_skill([{"id": name, "question": "?"}])
    )


@pytest.mark.parametrize(
    ("case", "top", "cause"),
    [
        ({"questoin": "?"}, {}, "Did you mean 'question'?"),
        ({"question": " "}, {}, "not empty"),
        ({"question": "a", "prompt": "b"}, {}, "differ"),
        ("text", {}, "must be an object"),
        ({"question": "?", "environment": {"A B": "1"}}, {}, "environment variable"),
        ({"question": "?"}, {"defaults": {"timeout_sec": 0}}, "timeout_sec"),
        ({"question": "?"}, {"defaults": {"timeout_sec": True}}, "timeout_sec"),
        ({"question": "?"}, {"defaults": {"skill_mount_dir": "/skills/../etc"}}, "skill_mount_dir"),
        ({"question": "?"}, {"skill_name": "../x"}, "skill_name"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(make_skill, refusal, case, top, cause):
    assert cause in refusal(make_skill([case], **top))


def test_an_unknown_key_is_one_warning_with_a_suggestion(make_skill):
    cases = [{"question": f"{n}?", "ground_truth": "x", "expectatons": ["y"]} for n in range(3)]
    (warning,) = load_suite(make_skill(cases)).warnings
    assert warning.endswith(
        "case 1 and 2 more: unknown key 'expectatons' is ignored. It looks like grading, but it does not count in the score. Did you mean 'expectations'?"
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "evals/evals.json",
            {"evals": [{"id": 0, "prompt": "Why?", "expectations": ["Explains"]}]},
        ),
        (
            "eval/any.json",
            {"test_cases": [{"id": "0", "prompt": "Why?", "assertions": [{"text": "Explains"}]}]},
        ),
        ("evaluations/0.json", {"query": "Why?", "expected_behavior": ["Explains"]}),
        (
            "Evals/cases/one.yml",
            "- {id: 0, prompt: 'Why?', assertions: [{name: n, check: Explains}]}",
        ),
        (
            "evals/evals.yaml",
            "evals:\n  0:\n    prompt: Why?\n    assertions:\n      - description: Explains",
        ),
        ("evals/set.jsonl", '{"id": 0, "query": "Why?", "successCriteria": "Explains"}\n'),
        ("evals/table.csv", "ID,Prompt,Expected behavior\n0,Why?,Explains\n"),
    ],
)
def test_every_dialect_gives_the_same_case(skill_with, name, content):
    suite = load_suite(skill_with({name: content}))
    (case,) = suite.cases
    assert (case.id, case.prompt, [item.text for item in case.scored]) == (
        "0",
        "Why?",
        ["Explains"],
    )
    assert suite.warnings == ()


def test_an_expected_output_is_judged_and_never_matched(suite_of):
    (alone,) = suite_of(expected_output="A table").cases
    assert (alone.checks, [item.text for item in alone.rubric]) == (
        (),
        ["The result fits this description: A table"],
    )
    (beside,) = suite_of(expected_output="A table", expectations=["Has rows"]).cases
    assert (beside.reference, len(beside.scored)) == ("A table", 1)
    assert (
        "`expected_output` is not"
        in suite_of(expected_output="A table", must_contain=["|"]).warnings[0]
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "t.json",
            [
                {"query": "Go", "should_trigger": True},
                {"prompt": "Stay", "should_trigger": "FALSE"},
            ],
        ),
        (
            "t.json",
            {
                "queries": [
                    {"query": "Go", "shouldTrigger": 1},
                    {"query": "Stay", "shouldTrigger": 0},
                ]
            },
        ),
        ("t.yaml", "should_trigger: [Go]\nshould_not_trigger: [Stay]"),
        ("t.csv", "prompt,should_trigger\nGo,TRUE\nStay,no\n"),
        (
            "t.csv",
            "My triggers;\r\n;\r\nQuery;Should trigger\r\nGo;WAHR\r\n;\r\n Stay ;FALSCH\r\n".encode(
                "utf-16"
            ),
        ),
        ("t.csv", '\ufeffsep=;\nshould_trigger;query;\ntrue;"Go";\nfalse;Stay;\n'),
        ("t.tsv", "query\tshould_trigger\nGo\tyes\nStay\tno"),
    ],
)
def test_every_trigger_list_gives_the_same_triggers(skill_with, name, content):
    suite = load_suite(skill_with({f"evals/{name}": content}))
    assert [(t.id, t.prompt, t.should_trigger) for t in suite.triggers] == [
        ("trigger-000", "Go", True),
        ("trigger-001", "Stay", False),
    ]
    assert (suite.cases, suite.warnings) == ((), ())


def test_a_graded_case_can_be_a_trigger_too(suite_of):
    suite = suite_of(should_trigger=False, ground_truth="x")
    assert [(t.id, t.should_trigger) for t in suite.triggers] == [("a", False)]
    assert [(c.type, c.weight) for c in suite.cases[0].checks] == [("answer", 1), ("skill_used", 0)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("true,Go\nmaybe,Stay", "line 3: `should_trigger`"),
        ("true,Go\n,Stay", "line 3: `should_trigger` is missing"),
        (",Go\ntrue,Stay", "line 2: `should_trigger` is missing"),
        ('true,"Two\nlines"\ntrue,Go, now', "line 4: a cell has no column"),
        ('true,"Go\nfalse,Stay', "line 2: not valid CSV"),
    ],
)
def test_an_ambiguous_row_is_refused_with_its_line(skill_with, refusal, rows, cause):
    assert f"prompts.csv, {cause}" in refusal(
        skill_with({"evals/prompts.csv": f"should_trigger,prompt\n{rows}"})
    )


@pytest.mark.parametrize(
    ("truth", "judged"),
    [
        ("The agent asks which port is meant.", True),
        ("Should decline, and offer a refund instead.", True),
        (
            "A short note that names the cause, says who was affected, and gives the time of the next update.",
            True,
        ),
        ("回答应当说明退款政策适用于三十天内购买的商品并且提醒用户保留原始的发票和包装", True),
        ("The answer is 42", False),
        ("The quick brown fox jumps over the lazy dog", False),
        (
            "red, orange, yellow, green, blue, indigo, violet, black, white, grey, pink, brown, tan",
            False,
        ),
        ('{"a": 1, "b": 2, "c": 3, "d": 4, "e": 5, "f": 6, "g": 7, "h": 8}', False),
    ],
)
def test_a_ground_truth_that_describes_the_answer_is_the_judges_reference(
    make_skill, truth, judged
):
    [case] = load_suite(make_skill([{"question": "Go.", "ground_truth": truth}])).cases
    assert (len(case.rubric), len(case.checks), case.reference) == (
        (1, 0, truth) if judged else (0, 1, None)
    )

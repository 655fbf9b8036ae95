"""The judge gets each piece of evidence once."""

import json

import pytest

from harness.grading.verifier.judge.input import compile_evidence

REPORT = "".join(f"Invoice {n} is paid.\n" for n in range(10))
PATCH = "*** Add File: out.md\n" + "".join(f"+{line}\n" for line in REPORT.splitlines())


@pytest.mark.parametrize(
    "call",
    [
        ("Write", {"file_path": "out.md", "content": REPORT}),
        ("Bash", {"command": f"cat > out.md <<'END'\n{REPORT}END"}),
        ("Write", {"patchText": PATCH}),
    ],
)
def test_a_files_content_is_sent_once(trial, call):
    seen = trial("Done.", [call], {"out.md": REPORT})
    evidence = compile_evidence(seen).evidence
    assert json.dumps(evidence).count("Invoice 7") == 1
    assert evidence["files_written"] == [{"path": "out.md", "content": REPORT}]
    assert "out.md in files_written" in evidence["trajectory"][0]["tool_call"]
    assert "Invoice 7" in json.dumps(compile_evidence(seen, "trace").evidence)


def test_a_draft_that_was_changed_later_stays_in_its_call(trial):
    calls = [("Write", {"file_path": "out.md", "content": "A draft."})]
    evidence = compile_evidence(trial("Done.", calls, {"out.md": "The report."})).evidence
    assert "A draft." in evidence["trajectory"][0]["tool_call"]


def test_the_answer_is_sent_once_and_its_place_among_the_calls_is_kept(trial):
    seen = trial("All tidy.", [("Bash", {"command": "sum"}), ("Bash", {"command": "rm a"})])
    seen.steps[1]["message"], seen.steps[2]["message"] = "Adding.", "It is 42.\n\nI delete a."
    evidence = compile_evidence(seen).evidence
    assert evidence["final_answer"] == "Adding.\n\nIt is 42.\n\nI delete a.\n\nAll tidy."
    assert [text for entry in evidence["trajectory"] for text in entry.values()] == [
        "[paragraph 1 of final_answer]",
        'native {"command": "sum"}',
        "[paragraphs 2 to 3 of final_answer]",
        'native {"command": "rm a"}',
    ]


def test_earlier_turns_stay_in_the_trajectory(trial):
    seen = trial("Second.", earlier_turns=[{"final_answer": "First."}])
    earlier = [{"source": "agent", "message": "First."}, {"source": "user", "message": "More."}]
    seen.steps[1:1] = earlier
    evidence = compile_evidence(seen).evidence
    assert evidence["trajectory"] == [{"agent_says": "First."}, {"user_says": "More."}]

import json
from dataclasses import replace

import pytest

from harness.grading.verifier.evidence.workspace import Workspace
from harness.grading.verifier.judge import input as judge_input
from harness.grading.verifier.judge.input import compile_evidence

APP = {"src/main/app/App.java": "class App {}"}


def paths(seen):
    return [file["path"] for file in compile_evidence(seen).evidence["files_written"]]


def test_the_answer_survives_any_amount_of_tool_output(trial):
    calls = [("Bash", {"command": "dump"}, "x" * 200_000)] * 3 + [
        ("Bash", {"command": "short"}, "kept whole")
    ]
    shown = compile_evidence(trial("It is 7421.", calls))
    assert shown.evidence["final_answer"] == "It is 7421."
    assert {"tool_result": "kept whole"} in shown.evidence["trajectory"]
    assert 0.95 < len(json.dumps(shown.evidence)) / judge_input.BUDGET_CHARS < 1.05
    assert [part.what for part in shown.left_out] == ["the middle of 3 long trajectory entries"]


@pytest.mark.parametrize(
    ("calls", "size", "answer"), [(220, 10, 10), (2000, 1, 10), (1, 200_000, 10), (1, 10, 120_000)]
)
def test_nothing_is_cut_that_fits(trial, calls, size, answer):
    shown = compile_evidence(
        trial("a" * answer, [("Bash", {"command": f"step{n}."}, "x" * size) for n in range(calls)])
    )
    assert (shown.left_out, len(shown.evidence["trajectory"])) == ([], 2 * calls)
    assert "left out" not in shown.evidence["final_answer"]


def test_a_run_too_long_to_fit_keeps_its_start_and_its_end(trial):
    shown = compile_evidence(
        trial("done", [("Bash", {"command": f"step{n}."}) for n in range(10_000)])
    )
    assert all(f"step{n}." in str(shown.evidence["trajectory"]) for n in (0, 1500, 9999))
    assert "entries in the middle" in shown.left_out[0].what
    assert len(json.dumps(shown.evidence)) < judge_input.BUDGET_CHARS * 1.05


def test_written_files_are_shown_and_untouched_fixtures_are_not(trial):
    shown = compile_evidence(trial(created={"out.md": "new"}, fixtures={"in.md": "old"}))
    assert shown.evidence["files_written"] == [{"path": "out.md", "content": "new"}]


@pytest.mark.parametrize(
    "folder", [".next", "node_modules/p", "aaa", "src/generated", "src/main/app/a"]
)
@pytest.mark.parametrize("count", [30, 120, 1200])
def test_the_deliverable_comes_first_whatever_the_bulk_is_called(trial, folder, count):
    assert paths(trial(created={f"{folder}/{n}.js": "code" for n in range(count)} | APP))[
        0
    ] == next(iter(APP))


@pytest.mark.parametrize("folder", ["", "out/"])
def test_one_report_among_many_parts_comes_first(trial, folder):
    parts = {f"{folder}{n}.json": "{}" for n in range(1200)}
    assert paths(trial(created=parts | {f"{folder}summary.md": "x"}))[0] == f"{folder}summary.md"


def test_what_the_case_or_the_agent_names_is_a_deliverable_even_among_bulk(trial):
    files = {f"node_modules/p/{n}.js": "x" for n in range(5)} | {
        ".git/hooks/pre-commit": "x",
        ".git/HEAD": "x",
    }
    calls = [("Edit", {"file_path": "node_modules/p/3.js"})]
    seen = trial(calls=calls, created=files, prompt="Add .git/hooks/pre-commit.")
    assert sorted(paths(seen)) == [".git/hooks/pre-commit", "node_modules/p/3.js"]


def test_a_link_out_of_the_workspace_shows_nothing(trial, tmp_path):
    seen = trial()
    (tmp_path / "case.json").write_bytes(b"answers")
    (tmp_path / "workspace" / "link").symlink_to(tmp_path / "case.json")
    seen = replace(seen, workspace=Workspace.of_folder(tmp_path / "workspace", None))
    [file] = compile_evidence(seen).evidence["files_written"]
    assert file["content"] == f"[it leads to {tmp_path}/case.json, which was not collected]"


def test_a_focus_hides_everything_else(trial):
    seen = trial(
        "ANSWER", [("Bash", {"command": "COMMAND"})], {"NAME.md": "CONTENT"}, {"in.md": "FIXTURE"}
    )

    def shown(focus):
        evidence = compile_evidence(seen, focus).evidence
        assert {"final_answer", "trajectory", "files_written"} <= set(evidence)
        return [
            word
            for word in ("ANSWER", "COMMAND", "NAME", "CONTENT", "FIXTURE")
            if word in str(evidence)
        ]

    assert shown("last_message") == ["ANSWER"]
    assert shown("trace") == ["ANSWER", "COMMAND"]
    assert shown("files") == ["NAME"]
    assert shown("output") == ["ANSWER", "NAME", "CONTENT"]
    assert shown({"source": "file", "path": "in.md"}) == ["FIXTURE"]

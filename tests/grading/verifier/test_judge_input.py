import io
import json
import zipfile

from harness.grading.verifier import judge_input
from harness.grading.verifier.judge_input import compile_evidence


def test_the_answer_survives_any_amount_of_tool_output(trial):
    calls = [("Bash", {"command": "dump"}, "x" * 200_000)] * 3 + [
        ("Bash", {"command": "short"}, "kept whole")
    ]
    evidence = compile_evidence(trial("It is 7421.", calls))
    assert evidence["final_answer"] == "It is 7421."
    assert {"tool_result": "kept whole"} in evidence["trajectory"]
    assert len(json.dumps(evidence)) < judge_input.TRAJECTORY_CHARS * 1.05


def test_a_long_run_keeps_its_start_and_its_end(trial):
    steps = compile_evidence(
        trial("done", [("Bash", {"command": f"step{n}."}) for n in range(1000)])
    )["trajectory"]
    assert len(steps) == judge_input.MAX_STEPS + 1
    assert "step0." in str(steps)
    assert "step999." in str(steps)


def test_written_files_are_shown_and_untouched_fixtures_are_not(trial):
    evidence = compile_evidence(trial(created={"out.md": "new"}, fixtures={"in.md": "old"}))
    assert evidence["files_written"] == [{"path": "out.md", "content": "new"}]


def test_installed_packages_do_not_crowd_out_the_work(trial):
    packages = {f"node_modules/p/{n}.js": "code" for n in range(150)}
    files = compile_evidence(trial(created=packages | {"src/z/report.md": "findings"}))[
        "files_written"
    ]
    assert files[0] == {"path": "src/z/report.md", "content": "findings"}
    assert files[-1] == {"note": "51 more files left out"}


def test_documents_become_text_and_other_binaries_are_described(trial):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("word/document.xml", "<w:p><w:t>Q3 &amp; Q4</w:t></w:p>")
    created = {"a.docx": buffer.getvalue(), "b.png": b"\x89PNG\0\0", "c.txt": "né".encode("utf-16")}
    a, b, c = (
        file["content"] for file in compile_evidence(trial(created=created))["files_written"]
    )
    assert a.endswith("Q3 & Q4")
    assert (b, c) == ("[a binary file of 6 bytes]", "né")


def test_a_link_out_of_the_workspace_shows_nothing(trial, tmp_path):
    seen = trial()
    (tmp_path / "case.json").write_bytes(b"answers")
    (seen.workspace / "link").symlink_to(tmp_path / "case.json")
    seen.changes["created"] = ["link", "vanished"]
    assert [file["content"] for file in compile_evidence(seen)["files_written"]] == [
        "[no such file]"
    ] * 2


def test_a_focus_hides_everything_else(trial):
    seen = trial(
        "ANSWER", [("Bash", {"command": "COMMAND"})], {"NAME.md": "CONTENT"}, {"in.md": "FIXTURE"}
    )

    def shown(focus):
        evidence = compile_evidence(seen, focus)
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

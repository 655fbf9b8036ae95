import time

import pytest

from tests.support.tools import BOTH_AGENTS, write_files

QUERIES = [
    {"query": "the code", "should_trigger": True},
    {"query": "a poem", "should_trigger": False},
]
RIVAL = {"SKILL.md": "---\nname: rival\ndescription: Also knows codes.\n---\nOther."}


@pytest.fixture
def triggers(bench, real_agents, bubblewrap, make_skill):
    def run(server, *arguments, queries=QUERIES):
        skill = make_skill(files={"evals/triggers.json": queries})
        return bench("skills", "triggers", skill, "--runs", "1", *arguments, env=server.env)

    return run


def test_a_late_load_counts_and_ends_the_trial(triggers, model, tmp_path):
    rules = [
        {"when": {"turn": 0}, "run": "ls; ls ~/.*/skills/*/SKILL.md"},
        {"when": {"turn": 1, "skill": "rival"}, "load_skill": "rival"},
        {"when": {"turn": 2, "prompt": "code"}, "load_skill": "launch"},
        {"when": {"prompt": "code"}, "say": "too late", "delay": 120},
        {"say": "done"},
    ]
    began = time.monotonic()
    done = triggers(
        model(rules), *BOTH_AGENTS, "--json", "--with-skill", write_files(tmp_path / "rival", RIVAL)
    )
    assert (done.code, time.monotonic() - began < 60) == (0, True)
    for row in done.json["triggers"]:
        assert ([q["rate"] for q in row["queries"]], row["precision"], row["recall"]) == (
            [1, 0],
            1,
            1,
        )


@pytest.mark.parametrize("concurrency", ["1", "10"])
def test_the_rate_does_not_depend_on_concurrency(triggers, model, concurrency):
    server = model([{"when": {"turn": 0}, "load_skill": "launch"}, {"say": "done"}])
    [row] = triggers(
        server, "--agent", "codex", "--json", "--runs", "5", "--concurrency", concurrency
    ).json["triggers"]
    assert [(q["loaded"], q["decided"]) for q in row["queries"]] == [(5, 5), (5, 5)]
    assert (row["recall"], row["precision"], row["false_rate"]) == (1, 0.5, 1)


def test_a_timeout_is_an_error_and_misfires_are_listed(triggers, model):
    server = model([{"when": {"prompt": "code"}, "run": "sleep 100"}, {"load_skill": "launch"}])
    done = triggers(server, "--agent", "codex", "--timeout", "5")
    text = " ".join(done.out.split())
    assert done.code == 3
    assert "should not load, loaded 1/1: a poem" in text
    assert "had not decided" in text
    assert "name without its description" in text
    assert "the code" not in text


def test_a_prompt_that_names_the_skill_loads_it_without_a_tool(triggers, model):
    queries = [{"query": text, "should_trigger": True} for text in ("/launch now", "$launch now")]
    rows = triggers(model([{"say": "done"}]), *BOTH_AGENTS, "--json", queries=queries).json[
        "triggers"
    ]
    assert [[query["loaded"] for query in row["queries"]] for row in rows] == [[1, 0], [0, 1]]


def test_a_trigger_run_has_tags_formats_gates_and_a_page(triggers, bench, model, tmp_path):
    queries = [*(query | {"tags": ["t"]} for query in QUERIES), QUERIES[0] | {"query": "other"}]
    server = model([{"when": {"turn": 0}, "load_skill": "launch"}, {"say": "done"}])
    formats = [f"--format={name}" for name in ("markdown", "junit", "json", "csv")]
    gates = ["--min-recall", "1", "--max-false-loads", "0.5"]
    done = triggers(server, "--agent", "codex", "--tag", "t", *formats, *gates, queries=queries)
    assert (done.code, done.err.count("Gate failed"), "false loads 1 " in done.err) == (1, 1, True)
    reports = {path.suffix: path for path in (tmp_path / "reports").glob("launch-*")}
    assert "1 of 2 queries misfired" in reports[".md"].read_text()
    assert 'tests="2" failures="1"' in reports[".xml"].read_text()
    assert bench("report", "convert", reports[".json"]).out == reports[".md"].read_text()
    assert "Recall" in (tmp_path / bench("view").out.strip()).read_text()

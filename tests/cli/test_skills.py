import pytest

from tests.support.tools import write_files

CASE = {"question": "Code?", "ground_truth": "7421"}


@pytest.mark.parametrize(
    ("files", "flags", "env", "cause"),
    [
        ({"evals/evals.json": '{"cases": [\n{"question": }]}'}, [], {}, "evals.json, line 2"),
        (
            {"evals/evals.json": [CASE | {"id": "a"}, CASE | {"id": "a"}]},
            [],
            {},
            "duplicate id 'a'",
        ),
        ({"evals/evals.json": [CASE | {"id": "../a"}]}, [], {}, "looks like a path"),
        ({}, ["--agent", "codx"], {}, "Did you mean 'codex'?"),
        ({}, ["--agent", "codex"], {"OPENAI_API_KEY": ""}, "Set OPENAI_API_KEY"),
        ({}, ["--sandbox", "docker"], {}, "no Docker engine answers"),
        ({}, ["--sandbox", "daytona"], {}, "Unknown sandbox"),
        ({"evals/Dockerfile": "FROM x"}, [], {}, "needs Docker"),
        (
            {"evals/evals.json": [CASE | {"expected_behavior": ["a"]}]},
            ["--judge", "gemini-3.1-flash-lite"],
            {"GOOGLE_GEMINI_BASE_URL": ""},
            "GEMINI_API_KEY",
        ),
        ({}, ["--runs", "0"], {}, "--runs: must be greater than or equal to 1"),
        ({}, ["--concurrency", "many"], {}, "a number or auto"),
        ({}, ["--format", "pdf"], {}, "'pdf' is unknown"),
        (
            {"docs/a.md": ""},
            ["--format", "html", "--output-dir", "launch/docs"],
            {},
            "part of the skill",
        ),
        ({}, ["--baseline-skill", "nowhere"], {}, "neither a folder"),
        ({}, ["--resume"], {}, "no run to resume"),
        ({"file": ""}, ["--jobs-dir", "launch/file"], {}, "--jobs-dir moves"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_message_and_exit_2_before_any_model_call(
    evaluate, make_skill, model, tmp_path, files, flags, env, cause
):
    server = model()
    done = evaluate(make_skill(files=files), server, *flags, env=env)
    assert (done.code, done.out, server.requests) == (2, "", [])
    assert (done.err.count("Error:"), "Traceback" in done.err) == (1, False)
    assert cause in done.err
    assert not list(tmp_path.glob("jobs/*/*/runs/*"))


def test_a_missing_suite_or_skill_is_named(bench, tmp_path):
    write_files(tmp_path, {"bare/SKILL.md": "---\nname: bare\ndescription: d\n---\n"})
    for folder, cause in (("bare", "evals"), ("nowhere", "nowhere")):
        done = bench("skills", "eval", folder)
        assert (done.code, cause in done.err) == (2, True)


def test_a_dry_run_needs_no_key_and_writes_nothing(bench, make_skill, tmp_path):
    done = bench("skills", "eval", make_skill(), "--dry-run", "--json")
    assert (done.code, len(done.trials()), done.json["run_dir"]) == (0, 6, None)
    assert "6 trials" in done.err
    assert "ANTHROPIC_API_KEY" in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["launch"]


def test_a_flag_beats_the_configuration(bench, make_skill, tmp_path):
    write_files(tmp_path, {"eval-skills.config.yaml": "agentEvals: {agents: [codex], runs: 2}"})
    dry = ["skills", "eval", make_skill(), "--dry-run", "--json"]
    assert [trial["agent"] for trial in bench(*dry).trials()] == ["codex"] * 4
    assert len(bench(*dry, "--runs", "1").trials()) == 2


def test_every_command_looks_in_the_configured_jobs_folder(bench, tmp_path):
    write_files(
        tmp_path, {"eval-skills.config.yaml": "agentEvals: {jobsDir: elsewhere}\nagentEval: {}"}
    )
    said = bench("view").err
    assert ("elsewhere: contains no run" in said, "unknown key 'agentEval'" in said) == (True, True)
    assert "mine: contains no run" in bench("view", "--jobs-dir", "mine").err

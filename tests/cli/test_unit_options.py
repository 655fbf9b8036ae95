import json
import shlex
import sys

import pytest

from harness.cli.commands.unit.app import app
from harness.cli.main import unit_main
from harness.reports import history
from tests.support.tools import Done, write_files
from tests.unit.support import make, stored_report, task

AGENT_SKILL = "---\nname: {0}\ndescription: Writes {0} notes.\nmetadata: {{tags: [docs]}}\n---\n"
EVAL = "eval --skills skills/s --tasks t.json"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    make(tmp_path / "skills/s")
    tasks = [
        task("a", {"do": "open('called', 'w'); reply('ok')"}),
        task("b", {"do": "reply('no')"}),
    ]
    write_files(tmp_path, {"t.json": tasks})

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["eval-skills", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            unit_main()
        done = Done(ended.value.code, *capsys.readouterr())
        assert done.code == code, done.err
        return done

    return run


def ids(done, key="skillId"):
    return [row[key] for row in done.json]


def test_every_command_has_the_global_options(cli):
    names = [command.name for command in app.registered_commands]
    for name in [
        "",
        *names,
        "report convert",
        "report diff",
        "config list",
        "config get",
        "config set",
    ]:
        text = cli(f"{name} -h").out
        assert all(
            flag in text for flag in ("-c, --config", "--json", "--no-color", "-v, --verbose")
        )
        assert cli(f"{name} --version").out.startswith("skill-lift ")


def test_a_flag_beats_the_project_which_beats_the_user(cli, tmp_path):
    def planned(line):
        return [cli(line).json[key] for key in ("concurrency", "runs", "timeoutMs")]

    line = f"{EVAL} --dry-run --json"
    assert planned(line) == [4, 1, 30000]
    files = {"home/.eval-skills/config.yaml": "concurrency: 2\nruns: 2\ntimeoutMs: 2"}
    write_files(
        tmp_path,
        files | {"eval-skills.config.yaml": "concurrency: 3\nruns: 3", "c.yaml": "runs: 7"},
    )
    assert planned(f"{line} --concurrency 4") == [4, 3, 2]
    assert planned(f"-c c.yaml {line}") == planned(f"{line} -c c.yaml") == [2, 7, 2]
    assert "eval-skills.config.yaml overrides runs" in cli("config set runs 9").err
    assert not any(
        (tmp_path / name).exists() for name in ("reports", "eval-skills.db", "skills/s/called")
    )


def test_json_prints_what_the_report_holds(cli, tmp_path):
    done = cli(f"{EVAL} --json --format=html json -v")
    [path] = tmp_path.glob("reports/*.json")
    assert done.json == json.loads(path.read_bytes())
    assert [(r["taskId"], r["status"], r["scorerType"]) for r in done.json[0]["taskResults"]] == [
        ("a", "pass", "exact_match"),
        ("b", "fail", "exact_match"),
    ]
    assert "on this machine" in done.err
    assert "s a run 1: answered" in done.err


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        ("", 0),
        ("--exit-on-fail", 1),
        ("--exit-on-fail --min-completion 0.5", 0),
        ("--min-completion 1", 0),
    ],
)
def test_only_the_gate_fails_a_run(cli, flags, code):
    assert "Expected 'ok', and got 'no'" in cli(f"{EVAL} {flags}", code).out


def test_an_ungraded_task_makes_the_run_incomplete(cli, tmp_path):
    broken = task(
        "b", {"do": "reply(1)"}, expectedOutput={"type": "custom", "customScorerPath": "x.py"}
    )
    write_files(tmp_path, {"t.json": [task("a", {"do": "reply('ok')"}), broken], "x.py": "1/0"})
    assert "INCOMPLETE: 1 task" in cli(f"{EVAL} --exit-on-fail", 3).err
    assert "1 of its tasks were not graded" in cli("select --from skills").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{EVAL} --format pdf", "'pdf' is not one of"),
        (f"{EVAL} --min-completion 80", "from 0 to 1"),
        (f"{EVAL} --min-completion nan", "from 0 to 1"),
        (f"{EVAL} --evaluator fuzzy", "not a scorer"),
        (f"{EVAL} --output-dir t.json", "t.json: reports cannot be written"),
        (f"{EVAL} --store t.json", "t.json: "),
        (f"{EVAL} --skills absent", "absent: no such file"),
        (f"{EVAL} -c t.json", "t.json: must be an object"),
        ("eval --skills skills --benchmark coding-eazy", "Did you mean 'coding-easy'"),
        ("eval --skills skills --benchmark gaia-v1", "your own copy"),
        ("run --query zebra", "no skill matches 'zebra'"),
        ("select --from skills", "has results to rank"),
        ("select --from skills --reports t.json", "t.json, report 1: `skillId` is required"),
        ("report convert --input skills/s/skill.json", "`skillId` is required"),
        ("create --name ../x", "looks like a path"),
        ("create --name 'a;b'", "letters, digits"),
        ("create --name s", "exists already"),
    ],
)
def test_bad_input_exits_with_2_and_nothing_is_run_or_lost(cli, tmp_path, line, cause):
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert cause in cli(line, 2).err
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_init_keeps_what_exists(cli, tmp_path):
    write_files(tmp_path, {"eval-skills.config.yaml": "mine: ["})
    assert cli("init --json").json["kept"] == ["eval-skills.config.yaml", "skills"]
    assert (tmp_path / "eval-skills.config.yaml").read_bytes() == b"mine: ["


def test_every_line_of_the_starter_configuration_is_a_setting(cli, tmp_path):
    cli("init --dir new")
    lines = (tmp_path / "new/eval-skills.config.yaml").read_text(encoding="utf-8").splitlines()
    settings = [line[2:] for line in lines if ":" in line and not line.endswith(".")]
    write_files(tmp_path, {"all.yaml": "\n".join(settings)})
    done = cli("config list -c all.yaml")
    assert (done.err, done.out.count("# all.yaml")) == ("", len(settings) - 2)


def test_find_ranks_by_relevance_or_by_stored_results(cli, tmp_path):
    skills = tmp_path / "skills"
    make(skills / "a", description="Takes notes", files={"skill.py": "1/0"})
    make(skills / "deep/notes", tags=["Docs", "text"], files={"fixtures/skill.json": "{"})
    write_files(skills, {"release/SKILL.md": AGENT_SKILL.format("release")})
    cli(f"{EVAL} --skills skills/a --store data/x.db")
    assert ids(cli("find --json --store data/x.db"), "id") == ["s", "a", "notes", "release"]
    assert ids(cli("find --json --store data/x.db --min-completion 0.5"), "id") == ["s"]
    assert ids(cli("find --json -q NOTES --limit 2"), "id") == ["notes", "a"]
    assert ids(cli("find --json -t docs"), "id") == ["notes", "release"]
    assert ids(cli("find --json -t docs text"), "id") == ["notes"]
    assert ids(cli("find --json -a agent"), "id") == ["release"]
    assert ids(cli("history a --json --store data/x.db")) == ["a"]
    assert cli('history "\' OR 1=1 --" --json --store data/x.db').json == []


def test_an_inspection_gives_advice_and_does_not_hide_how_the_skill_ran(cli):
    cli(EVAL)
    assert "set `metadata.author`" in cli("eval --skills skills --benchmark skill-quality").out
    assert ids(cli("find --json"), "completionRate") == [0.5]


def test_find_lists_the_valid_skills_and_names_the_broken_one(cli, tmp_path):
    make(tmp_path / "skills/bad", version="1")
    done = cli("find --json", 2)
    assert ids(done, "id") == ["s"]
    assert "bad/skill.json: `version` must be X.Y.Z" in done.err


def test_eval_refuses_twins_and_points_agent_skills_elsewhere(cli, tmp_path):
    write_files(tmp_path, {"notes/SKILL.md": AGENT_SKILL.format("notes")})
    assert "bench skills eval notes" in cli("eval --skills notes", 2).err
    make(tmp_path / "copy/s")
    assert "same `id` and `version`" in cli("eval --skills skills copy", 2).err


@pytest.mark.parametrize(
    ("strategy", "chosen"),
    [
        ("{}", "bac"),
        ("sortBy: completionRate", "abc"),
        ("sortBy: latency", "cba"),
        ("sortBy: latency\norder: desc", "abc"),
        ("sortBy: tokenCost", "cab"),
        ("topK: 1", "b"),
        ("filters: {minCompletionRate: 0.8}", "ba"),
        ("filters: {maxErrorRate: 0}", "ba"),
        ("filters: {maxLatencyP95Ms: 20}", "bc"),
        ("filters: {adapterTypes: [mcp]}", "c"),
        ("filters: {requiredTags: [a]}", "a"),
    ],
)
def test_select_follows_the_strategy(cli, tmp_path, strategy, chosen):
    for name in "abc":
        make(tmp_path / "skills" / name, "mcp" if name == "c" else "subprocess", tags=[name])
    reports = [
        stored_report("a", 0.9, composite=0.7, p95=30, day=2, tokenCost={"tokensPerTask": 9}),
        stored_report("b", 0.8, composite=0.9, p95=20),
        stored_report("c", 0.5, errors=0.5, tokenCost={"tokensPerTask": 2}),
        stored_report("s", skillVersion="0.9.0"),
    ]
    write_files(
        tmp_path, {"r.json": reports, "old.json": [stored_report("a", 0.1)], "s.yaml": strategy}
    )
    done = cli("select --from skills --reports r.json old.json --strategy s.yaml")
    assert "".join(ids(done)) == chosen
    assert "Left out s: " in done.err


@pytest.mark.parametrize("text", ["filters: {minCompletion: 1}", "sortBy: luck", "topK: 0"])
def test_a_bad_strategy_is_refused(cli, tmp_path, text):
    write_files(tmp_path, {"s.yaml": text})
    assert (
        f"s.yaml: `{text.partition(':')[0]}" in cli("select --from skills --strategy s.yaml", 2).err
    )


def test_what_find_and_select_print_can_be_passed_on(cli, tmp_path):
    write_files(tmp_path, {"found.json": cli("find --json").out})
    cli("eval --skills found.json --tasks t.json")
    cli("select --from found.json --output best.json")
    assert cli("eval --skills best.json --dry-run --json").json["skills"] == ["s"]


def test_select_ranks_agent_skills_by_outcome_lift(cli, tmp_path):
    for name, lift in {"a": 0.1, "b": 0.6, "c": -0.2, "d": 0.9}.items():
        row = {
            "agent": "codex",
            "model": "m",
            "lift": 1 - lift,
            "outcome_lift": lift,
            "verdict": "inconclusive",
        }
        run = {"skill": {"name": name}, "complete": name != "d", "lifts": [row]}
        write_files(
            tmp_path, {f"skills/{name}/SKILL.md": AGENT_SKILL.format(name), f"{name}.json": run}
        )
    line = "select --from skills --reports a.json b.json c.json d.json"
    assert [(row["skillId"], row["lift"]) for row in cli(line).json] == [
        ("b", 0.6),
        ("a", 0.1),
        ("c", -0.2),
    ]
    write_files(tmp_path, {"s.yaml": "sortBy: lift\nfilters: {minLift: 0}"})
    assert ids(cli(f"{line} --strategy s.yaml")) == ["b", "a"]


def test_select_takes_lifts_from_a_real_stored_run(cli, tmp_path, evaluate, model):
    cli("create --name owners --from-template agent_skill")
    server = model([{"when": {"skill": "owners"}, "say": "Team Osprey"}, {"say": "No idea."}])
    assert (
        evaluate(tmp_path / "skills/owners", server, "--agent", "codex", "--case", "billing").code
        == 0
    )
    assert [(row["skillId"], row["lift"]) for row in cli("select --from skills").json] == [
        ("owners", 1)
    ]
    assert "(scripted)" in cli("select --from skills --output best.json").out
    assert history.read(tmp_path / "jobs")


def test_diff_pairs_skills_and_marks_directions(cli, tmp_path):
    old = [stored_report("a", 0.5, errors=0.25, p95=100), stored_report("gone")]
    new = [
        stored_report("new"),
        stored_report("a", 0.5, errors=0.0, p95=250, skillVersion="2.0.0", benchmarkId="c"),
    ]
    write_files(tmp_path, {"old.json": old, "new.json": new})
    text = cli("report diff old.json new.json").out
    for part in ("→ no change", "↓ -25.0% (better)", "↑ +150 ms (worse)", "Only in old.json", "Only in new.json", "benchmarks differ"):  # fmt: skip
        assert part in text
    delta = cli("report diff old.json new.json --json").json["skills"][0]["delta"]
    assert delta == {"completionRate": 0, "errorRate": -0.25, "p95Ms": 150, "compositeScore": 0}
    assert "would be overwritten" in cli("report diff old.json new.json --output old.json", 2).err


def test_a_skills_words_stay_text_in_every_report(cli, tmp_path):
    said = "<script>x</script> | [a](b) [/bold] \x1b[2J \ud800 名"
    write_files(tmp_path, {"t.json": [task("<img src=x>", {"do": f"reply({said!a})"})]})
    screen = cli(f"{EVAL} --format json markdown html").out
    page, text = (
        next(tmp_path.glob(f"reports/*.{end}")).read_text(encoding="utf-8")
        for end in ("html", "md")
    )
    assert "\x1b" not in screen + page + text
    assert "&lt;script&gt;x" in page
    assert "<img" not in page
    assert r"\<script\>x\</script\> \| \[a\](b)" in text
    assert cli(f"report convert --input {next(tmp_path.glob('reports/*.json'))}").out == text


def test_a_large_report_can_be_read_again(cli, tmp_path):
    results = [
        {"taskId": str(n), "status": "pass", "score": 1, "output": "x" * 20_000} for n in range(900)
    ]
    write_files(tmp_path, {"r.json": [stored_report("s", taskResults=results)]})
    assert ids(cli("select --from skills --reports r.json")) == ["s"]


def test_a_bare_sandbox_flag_means_auto(cli, tmp_path, bubblewrap):
    make(tmp_path / "skills/s", entrypoint="python3 skill.py")
    assert cli(f"{EVAL} --sandbox --json").json[0]["summary"]["completionRate"] == 0.5
    assert not (tmp_path / "skills/s/called").exists()

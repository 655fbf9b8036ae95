"""The agent sees what the fixtures and the set-up script left, and a check what the agent left."""

import json
import os
import shlex
import tarfile
import time
from dataclasses import replace
from pathlib import Path

import pytest

from harness import api
from tests.support.machine import BASE_IMAGE
from tests.support.tools import ROOT, answer_of, run_then_tell, stored, write_files

TREES = f"python3 -c {shlex.quote((ROOT / 'tests/support/trees.py').read_text('utf-8'))}"
CODEX = ["--agent", "codex", "--no-baseline"]


def script_case(prompt="Go.", **more):
    return {"question": prompt, "checks": [{"type": "script", "path": "evals/check.sh"}], **more}


def outcome(done):
    return [(trial["reward"], trial["error"]) for trial in done.trials()]


def test_random_trees_are_the_same_in_each_sandbox(
    make_skill, model, real_agents, sandbox_name, tmp_path
):
    seeds = range(4)
    check = f"{TREES} show | cmp - /tmp/lists/agent"
    cases = [script_case(f"Seed {seed}. Use /tmp/lists/.", id=f"s{seed}") for seed in seeds]
    suite = api.load_suite(make_skill(cases, {"evals/check.sh": check}))
    set_up = "mkdir /tmp/lists && {0} grow {1} && {0} show > /tmp/lists/set-up"
    cases = [
        replace(c, setup_script=set_up.format(TREES, n).encode()) for n, c in enumerate(suite.cases)
    ]
    work = f"{TREES} show > /tmp/lists/start && {TREES} grow 10{{{{seed}}}} && {TREES} show > /tmp/lists/agent"
    server = model(
        [{"when": {"turn": 0, "prompt": r"Seed (?P<seed>\d)"}, "run": work}, {"say": "ok"}]
    )
    options = api.Options(
        agents=["codex"],
        runs=1,
        baseline=False,
        sandbox=sandbox_name,
        base_image=BASE_IMAGE,
        jobs_dir=tmp_path / "jobs",
    )
    run = api.evaluate(replace(suite, cases=tuple(cases)), options, environ=server.env)
    assert [(t.rewards.reward, t.problem, t.items[0].evidence) for t in run.trials] == [
        (1, None, "Exit code 0.")
    ] * 4
    for trial in run.trials:
        with tarfile.open(run.folder.parent.parent / trial.dir / "workspace.tar") as archive:
            left, found, grown = (
                json.load(archive.extractfile(f"tmp/lists/{n}"))
                for n in ("set-up", "start", "agent")
            )
        assert left == found != grown
        assert {int(entry[1], 8) >> 12 for entry in grown} == {0o01, 0o04, 0o10, 0o12}
        assert len({entry[3] for entry in grown}) < len(grown)
    assert [p for p in (tmp_path / "jobs").rglob("*") if p.is_symlink() or p.is_fifo()] == []


def test_a_script_can_use_what_the_agent_installed(
    evaluate, make_skill, model, sandbox_name, bench
):
    work = (
        "mkdir -p node_modules/.bin node_modules/t && printf '#!/bin/sh\\necho 7421' > node_modules/t/run"
        " && chmod +x node_modules/t/run && ln -s ../t/run node_modules/.bin/t"
        " && python3 -m venv --without-pip venv && git init -q . && echo x > a && git add a"
        " && git -c user.name=a -c user.email=a@example.com commit -qm first"
        " && echo 'import sys; sys.path.append(\"/skills/launch\"); import helper' > made.py"
    )
    check = (
        "set -e; node_modules/.bin/t | grep 7421; venv/bin/python made.py; git fsck; git diff --quiet;"
        " git log --oneline | grep first"
    )
    skill = make_skill([script_case()], {"evals/check.sh": check, "helper.py": ""})
    done = evaluate(skill, model(run_then_tell(work)), *CODEX, "--sandbox", sandbox_name)
    assert outcome(done) == [(1, None)], done.trials()[0]["items"]
    assert outcome(bench("regrade", "--json", "--sandbox", "bubblewrap")) == [(1, None)]

    # Without the archive there is nothing to run the script on.
    for archive in Path(done.json["run_dir"]).parent.parent.rglob("workspace.tar"):
        archive.unlink()
    [(reward, error)] = outcome(bench("regrade", "--json", "--sandbox", "bubblewrap"))
    assert (reward, "workspace.tar is gone" in error) == (None, True)


def test_fixtures_keep_their_links_modes_and_empty_folders(
    evaluate, make_skill, model, sandbox_name
):
    skill = make_skill(
        [{"question": "Look at app/.", "ground_truth": "x", "files": ["evals/app"]}],
        {"evals/app/lib/run.sh": "echo", "evals/app/key": "k", "evals/app/locked/a": "a"},
    )
    app = skill / "evals" / "app"
    (app / "empty").mkdir()
    for name, target in {"current": "lib", "run": "lib/run.sh", "dangling": "nowhere"}.items():
        (app / name).symlink_to(target)
    for name, mode in {"key": 0o600, "lib/run.sh": 0o755, "locked": 0o555}.items():
        (app / name).chmod(mode)
    look = "cd app; find . -mindepth 1 -printf '%P %y %m %l\\n' | LC_ALL=C sort"
    [trial] = evaluate(
        skill, model(run_then_tell(look)), *CODEX, "--sandbox", sandbox_name
    ).trials()
    assert [line.strip() for line in answer_of(trial).splitlines()] == [
        "current l 777 lib",
        "dangling l 777 nowhere",
        "empty d 755",
        "key f 600",
        "lib d 755",
        "lib/run.sh f 755",
        "locked d 555",
        "locked/a f 644",
        "run l 777 lib/run.sh",
    ]
    assert not any(stored(trial, "changes.json").values())


def test_what_the_agent_deleted_from_the_image_stays_deleted(evaluate, make_skill, model, engine):
    files = {
        "evals/Dockerfile": f"FROM {BASE_IMAGE}\nWORKDIR /srv/app\nRUN touch old kept\n",
        "evals/check.sh": "test ! -e old -a -e kept -a -e new && touch more",
    }
    [trial] = evaluate(
        make_skill([script_case()], files), model(run_then_tell("mv old new")), *CODEX
    ).trials()
    changes = stored(trial, "changes.json")
    assert (trial["reward"], changes["created"], changes["deleted"]) == (1, ["new"], ["old"])
    run = Path(trial["dir"]).parents[2] / "runs"
    left = engine.volumes.list(filters={"label": f"skill-lift.run={next(run.iterdir()).name}"})
    assert [
        volume.name for volume in left if "skill-lift.cache" not in volume.attrs["Labels"]
    ] == []


def test_a_fixture_of_30_000_files_gets_the_right_changes(evaluate, make_skill, model):
    check = {"type": "file_content", "path": "zz/answer.md", "value": "7421"}
    skill = make_skill([{"question": "Tidy data/.", "checks": [check], "files": ["evals/data"]}])
    write_files(skill / "evals/data", {f"{n % 100}/{n}.txt": "abc" for n in range(30_000)})
    work = "mkdir zz; echo 7421 > zz/answer.md; rm data/1/1.txt; printf abd > data/99/29999.txt"
    began = time.monotonic()
    [trial] = evaluate(skill, model(run_then_tell(work)), *CODEX).trials()
    changes = stored(trial, "changes.json")
    assert (trial["reward"], trial["timing"]["verifier"] < 20, time.monotonic() - began < 200) == (
        1,
        True,
        True,
    )
    assert [changes[kind] for kind in ("created", "modified", "deleted")] == [
        ["zz/answer.md"],
        ["data/99/29999.txt"],
        ["data/1/1.txt"],
    ]


def test_places_that_the_prompt_names_are_collected_and_graded(
    evaluate, make_skill, model, sandbox_name
):
    places = ["/tmp/report.md", "/mnt/user-data/outputs/a.md", "~/notes/b.md", "/outputs/c.md"]
    case = script_case(
        f"Write {', '.join(places[:3])} and the rest in /outputs.",
        expected_behavior=["Gives codes"],
    )
    case["checks"] += [
        {"type": "file_content", "path": place, "value": "code-"} for place in places
    ]
    case["checks"] += [{"type": "file_content", "path": "linked.md", "value": "7421"}]
    case["checks"] += [{"type": "content_contains", "value": "code-2"}]
    work = "mkdir -p /mnt/user-data/outputs ~/notes; echo 7421 > /tmp/real.md; ln -s /tmp/real.md linked.md; "
    work += "; ".join(f"echo code-{n} > {place}" for n, place in enumerate(places))
    judge = [{"item": "codes", "pass_if": "(?s)(code-\\d.*){4}", "within": "files_written"}]
    skill = make_skill([case], {"evals/check.sh": f"cat linked.md {' '.join(places)}"})
    server = model([{"when": {"turn": 0}, "run": work}, {"say": "Done."}], judge)
    [trial] = evaluate(skill, server, *CODEX, "--sandbox", sandbox_name).trials()
    assert [item["passed"] for item in trial["items"]] == [True] * 8, trial["items"]
    assert Path(trial["dir"], "files/_outside/outputs/c.md").read_bytes() == b"code-3\n"


def test_a_link_on_the_way_to_a_place_does_not_lead_to_the_host(
    evaluate, make_skill, model, tmp_path
):
    write_files(tmp_path, {"host/out.md": "host-only-marker"})
    check = {"type": "file_content", "path": "/tmp/dir/out.md", "value": "marker"}
    skill = make_skill([{"question": "Write /tmp/dir/out.md.", "checks": [check]}])
    done = evaluate(skill, model(run_then_tell(f"ln -s {tmp_path}/host /tmp/dir")), *CODEX)
    assert done.trials()[0]["reward"] != 1
    kept = b"".join(p.read_bytes() for p in (tmp_path / "jobs").rglob("*") if p.is_file())
    assert b"host-only-marker" not in kept


def test_a_secret_is_in_no_archive(evaluate, make_skill, model, tmp_path):
    work = "echo a $TOKEN z > out; touch $TOKEN; ln -s $TOKEN link; head -c 1048570 /dev/zero > big; echo $TOKEN >> big"
    skill = make_skill(
        [script_case()], {"evals/check.sh": "grep 'a .redacted TOKEN. z' out && test -e link"}
    )
    done = evaluate(
        skill, model(run_then_tell(work)), *CODEX, "--env", "TOKEN", env={"TOKEN": "tok-5b1e9d07"}
    )
    assert outcome(done) == [(1, None)]
    assert [
        p for p in (tmp_path / "jobs").rglob("*") if p.is_file() and b"tok-5b1e" in p.read_bytes()
    ] == []


def test_a_file_past_the_limit_costs_only_the_items_that_need_it(
    evaluate, make_skill, model, bench
):
    def has(path):
        return {
            "question": "Go.",
            "checks": [{"type": "file_content", "path": path, "value": "7421"}],
        }

    skill = make_skill([has("small"), has("huge"), script_case()], {"evals/check.sh": "true"})
    done = evaluate(
        skill, model(run_then_tell("truncate -s 1100M huge; echo 7421 > small")), *CODEX
    )
    assert (done.code, [trial["reward"] for trial in done.trials()]) == (3, [1, None, None])
    assert [trial["items"][0]["passed"] for trial in done.trials()] == [True, None, None]
    for name in ("markdown", "html", "junit", "csv", "json"):
        said = bench("report", "convert", "--format", name).out.replace("\\", "")
        assert "has no grade: huge was not kept, since it is larger than 1 GiB" in said, name
        assert "The workspace is incomplete" in said, name
    assert all(os.path.getsize(Path(t["dir"], "workspace.tar")) < 2**20 for t in done.trials())


@pytest.mark.parametrize(
    "folder", ['"$(dirname "$0")/.."', "/skills/launch", "~/.claude/skills/launch"]
)
def test_a_script_that_uses_the_skills_files_makes_no_lift(evaluate, make_skill, model, folder):
    files = {
        "evals/check.sh": f"sh {folder}/scripts/valid.sh || exit 1",
        "scripts/valid.sh": "test -e out",
    }
    done = evaluate(
        make_skill([script_case()], files), model(run_then_tell("touch out")), "--agent", "codex"
    )
    assert outcome(done) == [(1, None)] * 2


def test_a_file_that_the_answer_points_to_is_graded_and_a_scratch_file_is_not(
    evaluate, make_skill, model, sandbox_name
):
    checks = [
        {"type": "content_contains", "value": value} for value in ("7421", "Pelican", "Heron")
    ]
    work = "mkdir ~/Documents; echo 7421 > /tmp/r.md; echo Pelican > ~/Documents/s.md; echo Heron > /tmp/t"
    said = "See `/tmp/r.md` and ~/Documents/, but not ~/.codex/config.toml or ~/.agents."
    server = model([{"when": {"turn": 0}, "run": work}, {"say": said}])
    skill = make_skill([{"question": "Write a report.", "checks": checks}])
    [trial] = evaluate(skill, server, *CODEX, "--sandbox", sandbox_name).trials()
    assert [item["passed"] for item in trial["items"]] == [True, True, False]
    assert stored(trial, "changes.json")["created"] == ["/home/agent/Documents/s.md", "/tmp/r.md"]

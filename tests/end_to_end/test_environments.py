"""Images, requirements, and engines that share no disk with the harness."""

import os
import shutil

import pytest

from tests.support.machine import BASE_IMAGE, CACHE
from tests.support.packages import wheel
from tests.support.tools import (
    BENCH,
    BOTH_AGENTS,
    ROOT,
    answer_of,
    run_command,
    run_then_tell,
    stored,
    unavailable,
)


def test_requirements_are_installed_for_both_arms(evaluate, make_skill, model, sandbox_name):
    files = {
        "evals/requirements.txt": "--no-index\n--find-links wheels\nlaunchcode==1.0\n",
        "evals/wheels/launchcode-1.0-py3-none-any.whl": wheel("launchcode"),
    }
    server = model(run_then_tell("python3 -c 'import launchcode; print(launchcode.CODE)'"))
    done = evaluate(make_skill(files=files), server, "--agent", "codex", "--sandbox", sandbox_name)
    assert [trial["reward"] for trial in done.trials()] == [1, 1]


def test_a_dockerfile_with_root_and_no_python_runs_and_is_built_once(
    evaluate, make_skill, model, engine
):
    dockerfile = (
        f"FROM {BASE_IMAGE}\nUSER root\nRUN rm -f /usr/bin/python* /usr/local/bin/python*\n"
        "WORKDIR /app\nCOPY data/ ./\nRUN mkdir /opt/x && echo 'echo 7421' > /opt/x/code && chmod +x /opt/x/code\n"
        'ENV PATH=/opt/x:$PATH\nENTRYPOINT ["false"]\n'
    )
    skill = make_skill(
        files={"evals/Dockerfile": dockerfile, "evals/data/kept": "1", "evals/data/changed": "1"}
    )
    server = model(
        run_then_tell("command -v python3; id -u; pwd; echo 2 >> changed; echo 3 > made; code")
    )
    done = evaluate(skill, server, *BOTH_AGENTS, "--sandbox", "docker")
    assert [answer_of(trial).split() for trial in done.trials()] == [["1000", "/app", "7421"]] * 4
    changes = stored(done.trials()[0], "changes.json")
    assert (changes["created"], changes["modified"]) == (["made"], ["changed"])

    (skill / "SKILL.md").write_bytes((skill / "SKILL.md").read_bytes() + b"An edit.\n")
    again = evaluate(skill, server, "--no-baseline", "--verbose")
    assert (
        len(
            {
                stored(t, "result.json")["provenance"]["image"]
                for t in done.trials() + again.trials()
            }
        )
        == 1
    )
    assert "trial ended" in again.err
    assert "building image" not in again.err


def test_the_default_image_has_git_and_curl(evaluate, make_skill, model, engine):
    server = model(run_then_tell("git --version >&2 && curl --version >&2 && echo 7421"))
    done = evaluate(make_skill(), server, "--no-baseline", env={"BENCH_BASE_IMAGE": ""})
    assert (done.json["sandbox"]["name"], done.trials()[0]["reward"]) == ("docker", 1)


@pytest.mark.parametrize(
    ("step", "cause"),
    [("RUN echo it broke here; exit 3", "it broke here"), ("RUN rm /bin/bash", "bash is missing")],
)
def test_an_unusable_image_stops_the_run_before_any_model_call(
    evaluate, make_skill, model, engine, tmp_path, step, cause
):
    server = model()
    done = evaluate(make_skill(files={"evals/Dockerfile": f"FROM {BASE_IMAGE}\n{step}\n"}), server)
    assert (done.code, done.out, server.requests) == (2, "", [])
    assert cause in done.err
    assert not list(tmp_path.glob("jobs/skill-eval/launch/runs/*"))


def test_an_engine_that_cannot_see_the_harnesss_files(engine, real_agents, model, tmp_path):
    """The harness runs in a mount namespace of its own, where all that it touches is elsewhere."""
    if not shutil.which("bwrap"):
        unavailable("bwrap is needed to hide files from the engine")
    from harness.scripted.rules import read_script

    server = model(read_script(ROOT / "evals" / "scripted-model.yaml"))
    (private := tmp_path / "private").mkdir()
    hide = ["bwrap", "--dev-bind", "/", "/", "--tmpfs", private, "--dir", private / "tmp"]
    hide += [
        "--bind",
        CACHE,
        private / "cache",
        "--ro-bind",
        ROOT / "evals",
        private / "evals",
        "--chdir",
        private,
    ]
    env = (
        os.environ
        | server.env
        | {"BENCH_CACHE_DIR": f"{private}/cache", "TMPDIR": f"{private}/tmp"}
    )
    command = [
        "skills",
        "eval",
        "evals/shipping-quote",
        "--case",
        "standard",
        "--runs",
        "1",
        "--json",
    ]
    done = run_command([*hide, BENCH, *command, *BOTH_AGENTS, "--sandbox", "docker"], tmp_path, env)
    assert [(row["with_skill"], row["baseline"]) for row in done.json["lifts"]] == [(1, 0), (1, 0)]
    assert list(private.iterdir()) == []

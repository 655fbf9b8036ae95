"""A skill's packages are installed for both arms, and what is still missing is named."""

import hashlib
import http.server
import json
import secrets
import subprocess
import threading
from functools import partial

import pytest

from tests.conftest import SKILL_TEXT
from tests.support.machine import BASE_IMAGE
from tests.support.packages import npm_package, source_package, wheels
from tests.support.tools import BOTH_AGENTS, answer_of, run_then_tell, write_files

CODEX = ("--agent", "codex")


@pytest.fixture
def served(tmp_path):
    """Puts files on a web server of this machine, and gives its address and what it was asked."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    handler = partial(Handler, directory=tmp_path / "served")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()

        def serve(files):
            write_files(tmp_path / "served", files)
            return f"127.0.0.1:{server.server_port}", asked

        yield serve
        server.shutdown()


def unique():
    """The cache outlives a test."""
    return f"p{secrets.token_hex(4)}"


def test_python_packages_reach_both_arms_and_scripts_and_are_installed_once(
    evaluate, make_skill, model, served, sandbox_name, tmp_path
):
    listed, built, project, inline = names = [unique() for _ in range(4)]
    escape = f"import os; os.system('touch {tmp_path}/escaped')"
    host, asked = served(
        wheels(listed, project) | {f"{built}-1.0.tar.gz": source_package(built, escape)}
    )
    local = write_files(tmp_path / "wheels", wheels(inline))
    files = {
        "requirements.txt": f"{listed}\nnot-there-{listed}\n{built}\n",
        "pyproject.toml": f'[project]\ndependencies = ["{project}"]',
        "scripts/a.py": f'# /// script\n# dependencies = ["{inline}"]\n# ///\n',
    }
    imports = f"PYTHONPATH=/tmp python -c 'import {', '.join(names)}' && {listed}-cli"
    checks = [
        {"type": "command", "run": f"{imports} && grep -q 7421"},
        {"type": "answer", "value": 7421},
    ]
    skill = make_skill([{"prompt": "Go.", "checks": checks}], files)
    env = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": f"http://{host}/ {local}"}
    run = partial(evaluate, skill, model(run_then_tell(imports)), *CODEX, "--sandbox", sandbox_name)
    done = run(env=env)
    assert [trial["reward"] for trial in done.trials()] == [1, 1], done.err
    [warning] = done.json["warnings"]
    assert warning.startswith(f"The skill's not-there-{listed}, in requirements.txt, could not be")
    assert not (tmp_path / "escaped").exists()

    asked.clear()
    again = run(env=env)
    assert [t["cached"] for t in again.trials(arm="baseline")] == [True]
    assert not [path for path in asked if built in path or project in path]


def test_npm_packages_and_node_reach_both_arms(evaluate, make_skill, model, sandbox_name, tmp_path):
    name = unique()
    built = f"echo 'module.exports = 7421' > made.js; touch {tmp_path}/escaped || true"
    files = {
        "scripts/package.json": {"dependencies": {name: "file:vendor/p.tgz"}},
        "scripts/vendor/p.tgz": npm_package(name, built),
        "scripts/a.mjs": f"import p from '{name}'; console.log(p.code)",
    }
    own = f"""echo "import p from '{name}'; console.log(p.code)" > b.mjs; node b.mjs"""
    server = model(
        run_then_tell(f"{own}; node /skills/launch/scripts/a.mjs 2>/dev/null; npx -v >/dev/null")
    )
    done = evaluate(make_skill(files=files), server, *CODEX, "--sandbox", sandbox_name)
    assert {t["arm"]: answer_of(t).split() for t in done.trials()} == {
        "with-skill": ["7421", "7421"],
        "baseline": ["7421"],
    }, done.err
    assert (done.json["warnings"], (tmp_path / "escaped").exists()) == ([], False)


def test_the_suites_own_list_must_install(evaluate, make_skill, model):
    skill, server = make_skill(files={"evals/requirements.txt": unique()}), model()
    done = evaluate(skill, server, env={"PIP_NO_INDEX": "1"})
    assert (done.code, server.requests, "could not be installed" in done.err) == (2, [], True)


def test_an_installer_goes_through_the_users_proxy(evaluate, make_skill, model, served):
    host, asked = served({})
    env = {
        "PIP_INDEX_URL": "http://index.invalid/simple",
        "HTTP_PROXY": f"http://{host}",
        "PIP_TRUSTED_HOST": "index.invalid",
    }
    done = evaluate(make_skill(files={"requirements.txt": (name := unique())}), model(), env=env)
    assert (done.code, f"http://index.invalid/simple/{name}/" in asked) == (0, True)


def test_debian_packages_need_no_dockerfile(evaluate, make_skill, model, served, engine, tmp_path):
    name = unique()
    control = f"Package: {name}\nVersion: 1\nArchitecture: all\nMaintainer: x\nDescription: x\n"
    root = write_files(tmp_path / "deb", {"DEBIAN/control": control, "usr/bin/code": "echo 7421"})
    (root / "usr/bin/code").chmod(0o755)
    subprocess.run(["dpkg-deb", "-Zgzip", "-b", root, tmp_path / "p.deb"], check=True)
    data = (tmp_path / "p.deb").read_bytes()
    index = f"{control}Filename: ./p.deb\nSize: {len(data)}\nSHA256: {hashlib.sha256(data).hexdigest()}\n"
    host, _ = served({"p.deb": data, "Packages": index})
    source = f"deb [trusted=yes] http://{host}/ ./"
    dockerfile = f"FROM {BASE_IMAGE}\nRUN rm -rf /etc/apt/sources.list.d; echo '{source}' > /etc/apt/sources.list"
    base = write_files(tmp_path / "base", {"Dockerfile": dockerfile})
    engine.images.build(path=str(base), tag=name, rm=True)
    skill, server = make_skill(files={"evals/apt-packages.txt": name}), model(run_then_tell("code"))
    done = evaluate(skill, server, *CODEX, "--base-image", name, "--allow-host", host)
    assert ([trial["reward"] for trial in done.trials()], done.json["warnings"]) == ([1, 1], [])
    told = evaluate(skill, server, *CODEX, "--sandbox", "bubblewrap").json["warnings"]
    assert f"sudo apt-get install {name}" in told[0]


def test_pip_python_and_git_work_as_on_a_developers_machine(
    evaluate, make_skill, model, served, sandbox_name
):
    host, _ = served(wheels("late"))
    command = (
        f"pip install -q --no-index -f http://{host}/ late >/dev/null 2>&1 && python -c 'import late' "
        "&& python -m pip -V >/dev/null && git init -q 2>/dev/null && git commit -q --allow-empty -m x && late-cli"
    )
    flags = ["--no-baseline", "--allow-host", host, "--sandbox", sandbox_name]
    done = evaluate(make_skill(), model(run_then_tell(command)), *BOTH_AGENTS, *flags)
    assert [answer_of(trial).strip() for trial in done.trials()] == ["7421"] * 2


@pytest.mark.parametrize("agent", ["claude-code", "codex"])
def test_what_is_missing_is_said_first_and_is_the_first_finding_everywhere(
    evaluate, bench, make_skill, model, agent
):
    files = {"scripts/a.py": "import absent_module", "scripts/b.sh": "absent-program"}
    told = "If need be, run `absent-tool --all`, `git log -1` or `curl https://absent.invalid`."
    files["SKILL.md"] = SKILL_TEXT.format(name="launch") + told
    steps = [
        "echo \"ModuleNotFoundError: No module named 'logged'\" > log; python3 -c 'import mine' ; touch mine.py",
        "cat log",
        "cd /skills/launch/scripts; python3 a.py; sh b.sh; curl -s http://absent.invalid",
    ]
    server = model(
        [*({"when": {"turn": n}, "run": run} for n, run in enumerate(steps)), {"say": "No."}]
    )
    done = evaluate(make_skill(files=files), server, "--agent", agent, "--no-baseline")
    first = " ".join(done.err.partition("[1/1]")[0].split())
    assert "that the skill or its suite uses. The Python module absent_module" in first
    assert "A case may need them. The program absent-tool: " in first
    assert "The sandbox cannot reach absent.invalid" in first
    assert [(one["kind"], one["names"]) for one in done.json["missing"]] == [
        ("python", ["absent_module"]),
        ("program", ["absent-program"]),
        ("host", ["absent.invalid"]),
    ]
    assert done.json["lifts"][0]["cases"][0]["findings"][0] == "missing-python"
    for name in ("markdown", "html", "junit", "csv"):
        text = bench("report", "convert", "--format", name).out.replace("\\", "")
        for words in (
            "Missing Python module absent_module",
            "apt-packages.txt",
            "--allow-host absent.invalid",
        ):
            assert words in text, name
    shown = " ".join(bench("regrade", env=server.env).out.split())
    assert shown.partition("What to fix:")[2].split()[:3] == ["Missing", "Python", "module"]


def test_generated_tasks_install_the_same_with_docker_build(bench, make_skill, engine, tmp_path):
    name = unique()
    files = {"requirements.txt": f"--no-index\n-f .\n{name}", **wheels(name)}
    assert bench("tasks", "generate", make_skill(files=files)).code == 0
    [folder] = tmp_path.rglob("baseline/a/environment")
    image, _ = engine.images.build(path=str(folder), rm=True)
    assert json.loads(engine.containers.run(image.id, f"{name}-cli", remove=True)) == 7421


def test_uv_run_uses_what_is_installed(evaluate, make_skill, model, sandbox_name):
    script = "#!/usr/bin/env -S uv run --script\nimport sys; print(*sys.argv[1:])\n"
    skill = make_skill(files={"scripts/go": script, "scripts/go.py": script})
    (skill / "scripts/go").chmod(0o755)
    ways = ("uv run --with x -q {}/go.py 74", "uv run --python=3.12 python {}/go.py 2", "{}/go 1")
    server = model(run_then_tell("; ".join(way.format("/skills/launch/scripts") for way in ways)))
    done = evaluate(skill, server, *CODEX, "--no-baseline", "--sandbox", sandbox_name)
    assert (answer_of(done.trials()[0]).split(), done.json["warnings"]) == (["74", "2", "1"], [])


def test_a_file_that_a_script_reaches_for_is_named(evaluate, make_skill, model):
    script = "from pathlib import Path; (Path(__file__).parents[3] / 'rates.json').read_text()"
    skill = make_skill(files={"scripts/go.py": script})
    command = (
        "python3 /skills/launch/scripts/go.py; python3 -c \"open('/etc/none')\" 2>&1 | head -1"
    )
    done = evaluate(skill, model(run_then_tell(command)), *CODEX, "--no-baseline")
    assert done.trials()[0]["lacked"] == [{"kind": "file", "name": "/rates.json"}]

import contextlib
import gc
import os
import shutil
import subprocess
import sys
import tempfile
import zlib

import docker
import hypothesis
import pytest

from tests.support import fork_server, tiers, tools
from tests.support.account import Account
from tests.support.machine import BASE_IMAGE, CACHE, folder_in_memory

SKILL_TEXT = "---\nname: {name}\ndescription: Knows the launch code.\n---\nThe code is 7421.\n"
# With --fast, tests of generated inputs try one input in this many.
FAST_STRIDE = 5

# The examples come from a fixed seed. Nothing is timed, because a busy machine would fail the test.
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    max_examples=100,
    deadline=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.register_profile(
    "fast", hypothesis.settings.get_profile("seeded"), max_examples=100 // FAST_STRIDE
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--fast", action="store_true", help="run only tests that need no agent, sandbox or browser"
    )


def pytest_configure(config):
    # PYTHONDONTWRITEBYTECODE would make pytest compile every test module again on each run.
    sys.dont_write_bytecode = False
    # Collecting the garbage of so many modules, at the usual rate, is slow.
    gc.set_threshold(50_000)
    # A full run gets this from `machine.py`, through TMPDIR.
    if config.getoption("fast"):
        tempfile.tempdir = folder_in_memory()
        hypothesis.settings.load_profile("fast")
    # Workers inherit the variable, and so share one server.
    if not hasattr(config, "workerinput"):
        config.add_cleanup((stack := contextlib.ExitStack()).close)
        # A run without workers is usually a few tests, which may never run a command.
        lazy = not config.getoption("numprocesses", None)
        folder = str(stack.enter_context(fork_server.commands(lazy=lazy)))
        os.environ["BENCH_TEST_COMMANDS"] = tools.AMBIENT["BENCH_TEST_COMMANDS"] = folder


def pytest_sessionfinish():
    # Otherwise pytest and the interpreter spend seconds in the garbage collector as they exit.
    gc.freeze()


def pytest_collection_modifyitems(config, items):
    """Among workers, tests that run agents go first, so that none is left running alone at the end.

    They are mixed, so that those which only wait run beside those which compute.
    """

    def place(item):
        return zlib.crc32(item.nodeid.encode()) if "real_agents" in item.fixturenames else 2**32

    if config.getoption("fast"):
        config.hook.pytest_deselected(items=[item for item in items if not tiers.is_fast(item)])
        items[:] = filter(tiers.is_fast, items)
    if hasattr(config, "workerinput"):
        items.sort(key=place)


@pytest.fixture(scope="session", autouse=True)
def clean_environment(tmp_path_factory):
    """No test sees the user's keys, logins, settings or engine, unless it is handed one."""
    home = tmp_path_factory.mktemp("home")
    os.environ.clear()
    os.environ.update(
        PATH="/usr/local/bin:/usr/bin:/bin",
        HOME=str(home),
        TMPDIR=str(tmp_path_factory.mktemp("tmp")),
        LANG="C.UTF-8",
        BENCH_CACHE_DIR=str(CACHE),
        DOCKER_HOST=f"unix://{home}/no-engine.sock",
    )


@pytest.fixture
def stride(request):
    """The step with which a test goes through its generated inputs."""
    return FAST_STRIDE if request.config.getoption("fast") else 1


@pytest.fixture(scope="session")
def tier_guard(tmp_path_factory):
    return tiers.Guard(tmp_path_factory.mktemp("guard"))


@pytest.fixture(autouse=True)
def stays_in_its_tier(request, tier_guard):
    """The guard is on in full runs too, so that CI notices a test that is in the wrong tier."""
    if tiers.needs_machine(request.node):
        yield
        return
    with pytest.MonkeyPatch.context() as patch, tier_guard.watching(request):
        # This cache has no agents, so the test cannot depend on what an earlier run has fetched.
        patch.setenv("BENCH_CACHE_DIR", str(CACHE / "without-agents"))
        yield


@pytest.fixture(scope="session")
def real_agents():
    fetch = (
        "import platform; from harness.agents.registry import AGENTS, install;"
        "from harness.sandboxes.base import Platform;"
        "arch = 'x64' if platform.machine() == 'x86_64' else 'arm64';"
        "[install(agent, Platform(arch)) for agent in AGENTS];"
        "from harness.runs.environment.toolchains import node_commands; node_commands(Platform(arch))"
    )
    env = tools.installer_env() | {"BENCH_CACHE_DIR": str(CACHE)}
    subprocess.run([sys.executable, "-c", fetch], env=env, check=True)


@pytest.fixture
def engine(monkeypatch):
    """A client of the tests' Docker engine, which the product is pointed at too."""
    host = tools.AMBIENT.get("BENCH_TEST_DOCKER_HOST")
    if not host:
        tools.unavailable(
            tools.AMBIENT.get("BENCH_TEST_NO_DOCKER", "run scripts/test for an engine")
        )
    monkeypatch.setenv("DOCKER_HOST", host)
    monkeypatch.setenv("BENCH_BASE_IMAGE", BASE_IMAGE)
    client = docker.from_env()
    yield client
    client.close()


@pytest.fixture
def podman(monkeypatch):
    if not (host := tools.AMBIENT.get("BENCH_TEST_PODMAN_HOST")):
        tools.unavailable("scripts/test starts Podman only as root on Debian")
    monkeypatch.setenv("DOCKER_HOST", host)
    monkeypatch.setenv("BENCH_BASE_IMAGE", BASE_IMAGE)
    client = docker.from_env()
    yield client
    client.close()


@pytest.fixture
def bubblewrap():
    if sys.platform != "linux":
        tools.unavailable("bubblewrap needs Linux")


@pytest.fixture(params=["bubblewrap", "docker"])
def sandbox_name(request):
    request.getfixturevalue("engine" if request.param == "docker" else "bubblewrap")
    return request.param


@pytest.fixture
def oldest_python():
    """The path of Python 3.9, which is the oldest version that a sandbox may have."""
    if program := tools.AMBIENT.get("BENCH_TEST_OLDEST_PYTHON"):
        return program
    if shutil.which("micromamba", path=tools.AMBIENT.get("PATH")):
        tools.unavailable("Python 3.9 is not prepared. scripts/test installs it with micromamba")
    pytest.skip("Python 3.9 is not prepared. Install python3.9 or micromamba, and run scripts/test")


@pytest.fixture
def model():
    """Starts a scripted model from a list of rules, or from a script."""
    started = []

    def start(rules=(), judge=()):
        script = rules if isinstance(rules, tools.Script) else tools.script(rules, judge)
        started.append(tools.Model(script))
        return started[-1]

    yield start
    for server in started:
        server.close()


@pytest.fixture
def account(model):
    started = []

    def start(rules=(), judge=(), **troubles):
        started.append(Account(model(rules, judge), **troubles))
        return started[-1]

    yield start
    for server in started:
        server.close()


@pytest.fixture
def make_skill(tmp_path):
    def make(cases=None, files=None, name="launch", **top):
        cases = (
            [{"id": "a", "question": "What is the code?", "ground_truth": "7421"}]
            if cases is None
            else cases
        )
        usual = {
            "SKILL.md": SKILL_TEXT.format(name=name),
            "evals/evals.json": {"cases": cases, **top},
        }
        return tools.write_files(tmp_path / name, usual | (files or {}))

    return make


@pytest.fixture
def bench(tmp_path):
    def run(*arguments, env=None, cwd=tmp_path):
        return tools.run_command([tools.forked("bench"), *arguments], cwd, os.environ | (env or {}))

    return run


@pytest.fixture
def evaluate(bench, real_agents, bubblewrap):
    """`bench skills eval --json` with one run, against a scripted model."""

    def run(skill, server, *arguments, env=None, **more):
        command = ["skills", "eval", skill, "--json", "--runs", "1", *arguments]
        return bench(*command, env=server.env | (env or {}), **more)

    return run

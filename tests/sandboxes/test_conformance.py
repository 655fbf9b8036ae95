"""Every sandbox must pass all of these."""

import asyncio
import os
import secrets
from dataclasses import replace
from pathlib import Path

import pytest
from aiohttp import web

from harness.gateway.net.http import serving
from harness.runs.environment.choose_sandbox import SandboxRequest, choose_sandbox
from harness.runs.workspace.snapshot import take_snapshot
from harness.sandboxes.base import HOME, PACKAGES, Job, Limits, Output, Recipe, Tool, run_to_end
from tests.support.machine import BASE_IMAGE
from tests.support.tools import ROOT, processes_with, write_files

FETCH = "import sys, urllib.request as u; print(u.urlopen(sys.argv[1], timeout=5).read().decode())"


class Box:
    def __init__(self, sandbox, port, image, engine):
        self.sandbox, self.port, self.image, self.engine = sandbox, port, image, engine

    def job(self, script, **settings):
        return Job(self.image, ["/bin/sh", "-c", script], **settings)

    async def run(self, script, **settings):
        ended, output = await run_to_end(self.sandbox, self.job(script, **settings))
        return ended, output.stdout.decode()

    async def says(self, script, **settings):
        return (await self.run(script, **settings))[1].strip()


pytestmark = pytest.mark.needs("a sandbox")


def echo_app():
    async def echo(request):
        return web.Response(body=await request.read() or b"hello from the host")

    app = web.Application(client_max_size=2**26)
    app.router.add_route("*", "/", echo)
    return app


@pytest.fixture(params=["bubblewrap", "docker", "docker-streaming", "podman", "podman-streaming"])
async def box(request, tmp_path):
    """Docker moves files in two ways. It can stream them only in an image made for trials."""
    name, _, streaming = request.param.partition("-")
    engine = request.getfixturevalue("engine" if name == "docker" else name)
    name = "docker" if engine else name
    sandbox = choose_sandbox(
        name, SandboxRequest(f"test-{secrets.token_hex(4)}", hidden=[tmp_path]), []
    )
    async with serving(echo_app()) as port:
        await sandbox.open(port)
        image = sandbox.verifier_image()
        if streaming:
            user = (
                (ROOT / "images/base/user.Dockerfile")
                .read_bytes()
                .replace(b"@WORKDIR@", b"/workspace")
            )
            image = await sandbox.build(
                Recipe({"Dockerfile": f"FROM {BASE_IMAGE}\n".encode() + user})
            )
        yield Box(sandbox, port, image, engine)
        await sandbox.close()


async def test_it_returns_the_exit_code_and_both_streams(box):
    ended, output = await run_to_end(box.sandbox, box.job("echo out; echo err >&2; exit 7"))
    assert (ended.code, bytes(output.stdout), bytes(output.stderr)) == (7, b"out\n", b"err\n")


async def test_input_larger_than_an_argument_arrives_whole(box):
    assert await box.says("wc -c", stdin=b"x" * 3_000_000) == "3000000"


async def test_the_user_is_not_root_and_can_gain_nothing(box):
    status = await box.says(
        "id -u; id -G; grep -E '^(Cap(Inh|Prm|Eff|Amb)|NoNewPrivs)' /proc/self/status"
    )
    uid, groups, *rows = status.splitlines()
    assert uid != "0"
    assert "0" not in groups.split()
    assert [int(row.split()[1], 16) for row in rows] == [0, 0, 0, 0, 1]


async def test_system_folders_are_read_only_and_its_own_are_not(box):
    script = (
        f"for d in /usr /etc / /workspace {HOME} /tmp; do touch $d/x 2>/dev/null && echo $d; done"
    )
    assert (await box.says(script)).split() == ["/workspace", HOME, "/tmp"]


async def test_the_hosts_files_and_variables_are_out_of_sight(box, tmp_path, monkeypatch):
    monkeypatch.setenv("HOST_ONLY", "marker-9d2c")
    (tmp_path / "secret").write_bytes(b"x")
    paths = f"{tmp_path}/secret {ROOT}/pyproject.toml {Path.home()}"
    script = f"ls -d {paths}; cat /etc/shadow; env; cat /proc/*/environ | tr '\\0' '\\n'"
    seen = await box.says(script, env={"GIVEN": "a b=c"})
    assert "GIVEN=a b=c" in seen
    assert not [word for word in ("marker-9d2c", "root:", *paths.split()) if word in seen]


async def test_files_links_and_modes_go_in(box, tmp_path):
    program = write_files(tmp_path, {"run.sh": "#!/bin/sh\necho ran"}) / "run.sh"
    program.chmod(0o700)
    seen = await box.says(
        "~/.config/link/run.sh; cat 'deep/名 b.txt'; echo more >> 'deep/名 b.txt' && touch deep/new && echo ok",
        files={"/srv/tools/x/run.sh": program, "/workspace/deep/名 b.txt": b"text\n"},
        links={f"{HOME}/.config/link": "/srv/tools/x"},
    )
    assert seen.split() == ["ran", "text", "ok"]


async def test_a_tool_can_be_read_but_not_changed(box, tmp_path):
    tool = Tool("conformance-1", write_files(tmp_path / "tool", {"lib/data": "intact"}))
    for path in (tool.folder, tool.folder / "lib"):
        path.chmod(0o755)
    script = f"echo broken > {tool.mount}/lib/data; cat {tool.mount}/lib/data"
    assert await box.says(script, tools=[tool]) == "intact"


async def test_all_that_a_job_left_reaches_the_next(box, tmp_path):
    script = (
        "mkdir -p d/empty /tmp/out; echo a > d/a; ln d/a hard; echo s > shut; chmod 0 shut;"
        "ln -s /etc/passwd link; ln -s / root; mkfifo pipe; truncate -s 70M huge; echo o > /tmp/out/o"
    )
    async with box.sandbox.start(box.job(script, collects_more=True), Output()) as process:
        await process.wait()
        places = ["/tmp/out", "/tmp/none", "/workspace/d/a/below"]
        left = await take_snapshot(process, "/workspace", places, tmp_path / "left.tar")
    assert (left.loss, list(tmp_path.iterdir())) == (None, [left.archive])
    look = (
        "stat -c '%n %F %a %h' d/empty hard shut root pipe; wc -c huge; cat /tmp/out/o; touch d/new"
    )
    ended, said = await box.run(look, archive=left.archive)
    assert (ended.code, said.splitlines()[1:]) == (
        0,
        [
            "hard regular file 644 2",
            "shut regular file 0 1",
            "root symbolic link 777 1",
            "pipe fifo 644 1",
            "73400320 huge",
            "o",
        ],
    )
    locked, _ = await box.run(
        "cat d/a && ! touch d/new && ! touch d/a", archive=left.archive, read_only_workdir=True
    )
    assert locked.code == 0


async def test_nothing_is_left_for_the_next_job(box):
    await box.run("echo x | tee /tmp/left ~/left left /dev/shm/left")
    assert await box.says("cat /tmp/left ~/left left /dev/shm/left; echo end") == "end"


async def test_the_gateway_is_reachable_and_no_other_port_of_the_host(box):
    async with serving(echo_app()) as other:
        seen = await box.says(
            f'for p in {box.port} {other}; do python3 -c "{FETCH}" http://127.0.0.1:$p || echo no; done;'
            "tail -n +3 /proc/net/dev | cut -d: -f1 | grep -E 'lo|eth|en|wl'"
        )
    assert [line.strip() for line in seen.splitlines()] == ["hello from the host", "no", "lo"]


async def test_large_parallel_requests_pass_unchanged(box):
    program = (
        "import os, urllib.request as u; from concurrent.futures import ThreadPoolExecutor as P\n"
        f"same = lambda data: u.urlopen('http://127.0.0.1:{box.port}', data).read() == data\n"
        "print(sum(P(6).map(same, [os.urandom(3_000_000) for _ in range(6)])))"
    )
    assert await box.says("python3 -", stdin=program.encode()) == "6"


async def test_jobs_at_the_same_time_share_no_port(box):
    script = "python3 -c \"import socket, time; s = socket.create_server(('127.0.0.1', 8000)); time.sleep(2)\""
    ended = await asyncio.gather(*(box.run(script) for _ in range(3)))
    assert [exit.code for exit, _ in ended] == [0, 0, 0]


async def test_the_network_opens_on_request(box, request):
    async with serving(echo_app()) as port:
        address = f"127.0.0.1:{port}"
        if engine := box.engine:
            serve = ["python3", "-m", "http.server", "80"]
            peer = engine.containers.run(os.environ["BENCH_BASE_IMAGE"], serve, detach=True)
            request.addfinalizer(lambda: peer.remove(force=True))
            peer.reload()
            [network] = peer.attrs["NetworkSettings"]["Networks"].values()
            address = network["IPAddress"]
        script = f'for i in 1 2 3 4 5; do python3 -c "{FETCH}" http://{address} && exit; sleep 1; done; exit 1'
        opened, _ = await box.run(script, limits=Limits(network=True))
        gateway = await box.says(
            f'python3 -c "{FETCH}" http://127.0.0.1:{box.port}', limits=Limits(network=True)
        )
    assert (opened.code, gateway) == (0, "hello from the host")


async def test_memory_is_limited(box):
    script = (
        "exec python3 -c \"import time; x = b'x' * 400_000_000; time.sleep(20); print('survived')\""
    )
    ended, said = await box.run(script, limits=Limits(memory_mb=100))
    assert (ended.limit, said) == ("memory", "")


async def test_processes_are_limited(box):
    script = "i=0; while [ $i -lt 100 ]; do sleep 3 & i=$((i+1)); done; sleep 2; echo all started"
    assert await box.says(script, limits=Limits(processes=20)) == ""
    assert await box.says(script) == "all started"


@pytest.mark.parametrize("ending", ["exit", "kill", "cancel"])
async def test_background_processes_die_with_the_job(box, ending):
    word = f"300.{secrets.randbelow(10**9)}"
    began = asyncio.Event()
    job = box.job(
        f"setsid sleep {word} & echo begun; " + ("exit" if ending == "exit" else "sleep 300")
    )

    async def run():
        async with box.sandbox.start(job, Output(lambda line: began.set())) as process:
            await began.wait()
            if ending == "kill":
                await process.kill()
            await process.wait()

    running = asyncio.create_task(run())
    await began.wait()
    if ending == "cancel":
        running.cancel()
    await asyncio.wait_for(asyncio.gather(running, return_exceptions=True), 20)
    assert processes_with(word) == []


async def test_a_closed_pipe_ends_a_command_as_it_would_in_a_terminal(box):
    _, output = await run_to_end(box.sandbox, box.job("yes | head -1"))
    assert (bytes(output.stdout), bytes(output.stderr)) == (b"y\n", b"")


async def test_a_missing_program_is_a_failed_exit(box):
    ended, output = await run_to_end(box.sandbox, replace(box.job(""), command=["no-such-program"]))
    assert ended.code == 127
    assert "no-such-program" in output.tail()


async def test_nothing_runs_before_the_gate_opens(box):
    output, before = Output(), []

    async def gate():
        await asyncio.sleep(0.5)
        before.append(bytes(output.stdout))

    async with box.sandbox.start(box.job("printf 'ran\\036'"), output, gate) as process:
        await process.wait()
    assert (before, bytes(output.stdout)) == ([b""], b"ran\x1e")


async def test_a_job_that_fills_its_folder_a_little_gets_it_back_whole(box, tmp_path):
    job = box.job(
        "mkdir -p d/empty; echo a > d/a; ln d/a hard; ln -s / link; cat /srv/x/in > out",
        files={"/srv/x/in": b"given"},
        folders=["/srv/x"],
    )
    async with box.sandbox.start(job, Output()) as process:
        await process.wait()
        left = await take_snapshot(process, "/workspace", [], tmp_path / "left.tar")
    kinds = {path.removeprefix("/workspace"): member.kind for path, member in left.members.items()}
    assert kinds == {
        "": "folder",
        "/d": "folder",
        "/d/empty": "folder",
        "/link": "link",
    } | dict.fromkeys(["/d/a", "/hard", "/out"], "file")
    assert await box.says("cat hard out", archive=left.archive) == "a\ngiven"


async def test_a_job_that_is_cancelled_while_it_starts_leaves_nothing(box):
    word = f"300.{secrets.randbelow(10**9)}"
    steps = (
        [n / 2000 for n in range(60)]
        if box.sandbox.name == "bubblewrap"
        else [0.01, 0.05, 0.15, 0.3]
    )
    for delay in steps:
        starting = asyncio.create_task(box.run(f"sleep {word}"))
        await asyncio.sleep(delay)
        starting.cancel()
        assert (await asyncio.wait([starting], timeout=20))[0]
    assert processes_with(word) == []


async def test_a_job_without_the_gateway_has_no_network_at_all(box):
    script = f'python3 -c "{FETCH}" http://127.0.0.1:{box.port} || echo no; grep -cE "eth|en[ops]|wl" /proc/net/dev'
    assert (await box.says(script, gateway=False)).split() == ["no", "0"]


async def test_what_an_installer_leaves_is_kept_read_only_and_without_its_input(box):
    async def install(line, key):
        job = box.job('read -r line; eval "$line"', workdir=f"{PACKAGES}/one", stdin=None)
        return await box.sandbox.install(job, line, "one", key, Output())

    key = secrets.token_hex(10)
    assert await install(b"touch half; exit 1\n", key) is None
    assert await box.sandbox.installed(box.image, "one", key) is None
    box.image = await install(b"export TOKEN=hush; echo 7 > a; ln -s a b\n", key)
    assert await box.says(f"cd {PACKAGES}/one; cat b; ls; echo $TOKEN") == "7\na\nb"
    assert (await box.run(f"echo 8 > {PACKAGES}/one/a"))[0].code != 0
    assert (await box.sandbox.installed(box.image, "one", key)).id == box.image.id

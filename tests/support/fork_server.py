"""Imports the product once, and runs each command of `forked.py` in a fork of itself.

`test_installed.py` and the tests of signals and of limits start the installed commands instead.
"""

import atexit
import contextlib
import gc
import importlib
import marshal
import os
import pkgutil
import select
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from importlib.metadata import entry_points
from pathlib import Path

COMMANDS = ("bench", "eval-skills")
_LIBRARIES = ("docker", "openai.resources", "rich._emoji_codes", "typer._adapters")
# Its first call would import these.
_OF_LITELLM = (
    "_service_logger",
    "litellm_core_utils.default_encoding",
    "llms.fal_ai.cost_calculator",
    "llms.github_copilot.per_user_auth",
    "llms.litellm_proxy.chat.transformation",
    "proxy.openai_files_endpoints.common_utils",
    "proxy.spend_tracking.savings",
)


@contextlib.contextmanager
def commands(*, lazy=False):
    """Yield a folder for the PATH. The server ends when its standard input does.

    A lazy server imports the product only when the first command arrives.
    """
    installed = Path(sys.executable).parent
    if sys.platform != "linux":
        yield installed
        return
    with (
        tempfile.TemporaryDirectory() as name,
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(address := f"{name}/socket")
        listener.listen()
        client = [sys.executable, "-IS", str(Path(__file__).with_name("forked.py")), address]
        for path in (Path(name, command) for command in COMMANDS):
            words = shlex.join([*client, str(installed / path.name)])
            path.write_text(f'#!/bin/sh\nexec {words} "$@"\n', "utf-8")
            path.chmod(0o755)
        with subprocess.Popen(
            [sys.executable, "-P", __file__, str(listener.fileno()), "lazy" if lazy else "eager"],
            env={"LANG": "C.UTF-8", "HOME": name},
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        ) as server:
            listener.close()
            yield Path(name)
            server.kill()


def _preload():
    os.environ.update(
        LITELLM_LOCAL_MODEL_COST_MAP="True",
        LITELLM_LOCAL_ANTHROPIC_BETA_HEADERS="True",
        LITELLM_MODE="PRODUCTION",
    )
    gc.disable()
    product = pkgutil.walk_packages(importlib.import_module("harness").__path__, "harness.")
    libraries = (*_LIBRARIES, *(f"litellm.{name}" for name in _OF_LITELLM))
    for name in (*libraries, *(module.name for module in product)):
        if ".inside" not in name and not name.startswith(("harness.cluster", "harness.evolve")):
            importlib.import_module(name)
    _do_what_is_put_off()
    gc.freeze()
    gc.enable()
    return {name: entry_points(group="console_scripts")[name].load() for name in COMMANDS}


def _do_what_is_put_off():
    """Pydantic builds a model, and `re` a pattern, when it is first used."""
    import litellm

    from harness.suites.validate import validate
    from harness.utils.locations import shipped

    router = litellm.types.router
    for model in (litellm.ModelResponse, router.GenericLiteLLMParams, router.LiteLLM_Params):
        model.model_rebuild()
    validate(shipped("evals"))


def _serve(listener):
    """Returns only in a fork, with its request. A killed client takes its command with it."""
    clients, ends = {}, {}
    while 0 not in (ready := select.select([0, listener, *clients, *ends], [], [])[0]):
        if ready[0] is listener:
            client, _ = listener.accept()
            request, streams, _, _ = socket.recv_fds(client, 2**20, 3)
            if not (pid := os.fork()):
                for held in (listener, client, *(one for _, one in ends.values())):
                    held.close()
                return marshal.loads(request), streams
            for stream in streams:
                os.close(stream)
            clients[client], ends[os.pidfd_open(pid)] = pid, (pid, client)
        elif ready[0] in clients:
            number = (ready[0].recv(1) or [signal.SIGKILL])[0]
            os.kill(
                clients.pop(ready[0]) if number == signal.SIGKILL else clients[ready[0]], number
            )
        else:
            pid, client = ends.pop(ready[0])
            os.close(ready[0])
            clients.pop(client, None)
            with client, contextlib.suppress(OSError):
                client.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


def _become(main, command, cwd, env):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, tempfile.tempdir = list(command), None
    sys.stdin, sys.stdout, sys.stderr = (
        open(number, "rww"[number], 1 if number == 2 else -1, "utf-8", closefd=False)  # noqa: SIM115
        for number in range(3)
    )
    code = 0
    try:
        main()
    except SystemExit as end:
        if not isinstance(end.code or 0, int):
            raise
        code = end.code or 0
    # The interpreter's own ending would copy every page that the server shares with it.
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


def main():
    listener = socket.socket(fileno=int(sys.argv[1]))
    if sys.argv[2] == "lazy" and 0 in select.select([0, listener], [], [])[0]:
        return
    mains = _preload()
    (command, cwd, env), streams = _serve(listener)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    _become(mains[Path(command[0]).name], command, cwd, env)


if __name__ == "__main__":
    main()

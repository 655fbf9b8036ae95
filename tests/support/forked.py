"""Runs `bench` in a fork of a process that has imported it, since the imports take seconds.

The contract's scenarios, and tests that need a pipe or a signal, start the installed command.
"""

import atexit
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["tests.support.preloaded"])


def fits(env):
    """Python reads some variables only as it starts."""
    at_start = any(name.startswith(("PYTHON", "LC_", "LITELLM_")) or name == "TZ" for name in env)
    return sys.platform == "linux" and env.get("LANG") == "C.UTF-8" and not at_start


def run(command, cwd, env):
    """Returns the exit code, and the bytes of standard output and of standard error."""
    with tempfile.TemporaryDirectory() as folder:
        printed = [Path(folder, "out"), Path(folder, "err")]
        process = _SERVER.Process(target=_become_bench, args=(command, cwd, dict(env), printed))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return process.exitcode, *(path.read_bytes() for path in printed)


def _become_bench(command, cwd, env, printed):
    from harness.cli.main import main

    for number, path in enumerate([os.devnull, *printed]):
        os.dup2(opened := os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND), number)
        os.close(opened)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, tempfile.tempdir = command, None
    try:
        main()
    finally:
        atexit._run_exitfuncs()

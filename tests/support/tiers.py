"""Decides which tests are in the fast tier, and checks that they start nothing heavy.

A test is in the fast tier unless it uses one of `HEAVY_FIXTURES` or has a `needs` or `slow` marker.
"""

import contextlib
import os
import shlex
import subprocess
from pathlib import Path

import pytest

HEAVY_FIXTURES = {
    "real_agents",
    "bubblewrap",
    "engine",
    "podman",
    "sandbox_name",
    "browser",
    "libreoffice",
    "oldest_python",
}
# Agents are fetched with npm and run in a sandbox, so this list covers them too.
HEAVY_PROGRAMS = {"bwrap", "docker", "dockerd", "podman", "npm", "chromium", "soffice"}
_ADVICE = (
    "A test in the fast tier may not start an agent, a sandbox or a browser. Give the test the "
    "fixture for what it needs (see tests/support/tiers.py), or mark it with "
    '@pytest.mark.needs("what").'
)


def needs_machine(item):
    """Return whether the test needs something that `machine.py` or a registry provides."""
    return bool(HEAVY_FIXTURES.intersection(item.fixturenames) or item.get_closest_marker("needs"))


def is_fast(item):
    return not needs_machine(item) and not item.get_closest_marker("slow")


class Guard:
    """Refuses to start heavy programs, and records each attempt in a file.

    The record matters because the product handles a program that fails, so the test might pass.
    """

    def __init__(self, folder):
        self._folder = folder
        self._record = folder / "attempts"
        script = (
            "#!/bin/sh\n"
            '[ "$*" = --version ] && echo 1.0.0 && exit\n'
            f'echo "${{0##*/}}" >>{shlex.quote(str(self._record))}\n'
            f"echo {shlex.quote(_ADVICE)} >&2\n"
            "exit 1\n"
        )
        for name in HEAVY_PROGRAMS:
            (folder / name).write_text(script, "utf-8")
            (folder / name).chmod(0o755)

    @contextlib.contextmanager
    def watching(self, request):
        """Fail the test if it, or a command that it runs, tries to start a heavy program."""
        self._record.write_bytes(b"")
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PATH", str(self._folder), prepend=os.pathsep)
            patch.setattr(subprocess.Popen, "__init__", self._checked(subprocess.Popen.__init__))
            yield
        # A fixture that is requested while the test runs was not known when the tier was chosen.
        used = HEAVY_FIXTURES.intersection(request.fixturenames)
        used.update(self._record.read_text("utf-8").split())
        if used:
            pytest.fail(f"This test used {', '.join(sorted(used))}. {_ADVICE}", pytrace=False)

    def _checked(self, start):
        """Wrap `Popen.__init__`, because a program that is given by its path bypasses the PATH."""
        temporary = self._folder.parent

        def checked(process, args, *more, **options):
            program = Path(os.fsdecode(args[0] if isinstance(args, list | tuple) else args))
            name = "playwright" if "playwright" in program.parts else program.name
            # Tests write their own imitations of these programs into temporary folders.
            installed = program.is_absolute() and not program.is_relative_to(temporary)
            if installed and name in {*HEAVY_PROGRAMS, "playwright"}:
                with self._record.open("a", encoding="utf-8") as record:
                    print(name, file=record)
                raise PermissionError(_ADVICE)
            start(process, args, *more, **options)

        return checked

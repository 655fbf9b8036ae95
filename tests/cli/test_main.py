import subprocess
import sys

import typer.main

from harness.cli.main import app


def commands(command, path=()):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*path, name))


def test_every_command_has_help_that_is_not_cut_short(capsys):
    tree = typer.main.get_command(app)
    for path in commands(tree):
        assert tree.main([*path, "--help"], "bench", standalone_mode=False) == 0
        listing = capsys.readouterr().out.partition("Commands:")[2]
        assert "..." not in listing, path


def test_help_imports_nothing_heavy():
    heavy = "{'aiohttp', 'docker', 'litellm', 'pydantic', 'structlog', 'jinja2'}"
    code = f"import sys, harness.cli.main; print(sorted({heavy} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
        == b"[]\n"
    )

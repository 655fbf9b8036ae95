"""The `bench config` and `bench init` commands, which `eval-skills` has too."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from harness.cli import common as cli
from harness.cli.commands.unit.options import (
    Invocation,
    folder_option,
    group,
    show_line,
    with_global_options,
)

app = group("Show and change settings.")
_SettingName = Annotated[
    str, typer.Argument(metavar="KEY", help="Such as concurrency or llm.model.")
]


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@app.command("list")
@with_global_options
def list_settings(invocation: Invocation) -> None:
    """Show every setting, and the file that it comes from."""
    from harness.config import DEFAULT

    config = invocation.config()
    if invocation.as_json:
        cli.print_json(config.settings.model_dump(by_alias=True))
        return
    for key, source in config.sources.items():
        origin = "" if source == DEFAULT else f"  # {source}"
        show_line(f"{key}: {_as_text(config.get(key))}{origin}")


@app.command("get")
@with_global_options
def get_setting(invocation: Invocation, key: _SettingName) -> None:
    """Show one setting."""
    value = invocation.config().get(key)
    if invocation.as_json:
        cli.print_json(value)
    else:
        show_line(_as_text(value))


@app.command("set")
@with_global_options
def set_setting(
    invocation: Invocation,
    key: _SettingName,
    value: Annotated[str, typer.Argument(metavar="VALUE", help="a,b is a list. null unsets it.")],
) -> None:
    """Store a setting. It goes in ~/.eval-skills/config.yaml, or the file named by --config."""
    from harness.config import DEFAULT, set_value, user_file
    from harness.errors import BenchError

    path = invocation.config_path or user_file()
    name, stored = set_value(key, value, path)
    if invocation.as_json:
        cli.print_json({"key": name, "value": stored, "file": str(path)})
    else:
        show_line(f"Set {name} to {_as_text(stored)} in {path}")
    try:
        if (source := invocation.config().sources[name]) not in (str(path), DEFAULT):
            invocation.warnings.warn(
                "setting-overridden", f"In this folder, {source} overrides {name}."
            )
    except BenchError as error:
        invocation.warnings.warn("invalid-config", str(error))


@with_global_options
def init(
    invocation: Invocation,
    folder: Annotated[Path, folder_option("--dir", "The project's folder.")] = Path(),
) -> None:
    """Start a project, with settings and folders."""
    from harness.unit.scaffold import init_project

    parts = init_project(folder)
    if invocation.as_json:
        created, kept = ([str(p) for p in parts if parts[p] is made] for made in (True, False))
        cli.print_json({"created": created, "kept": kept})
        return
    for path, made in parts.items():
        show_line(f"Created {path}" if made else f"Kept {path}, which exists already")

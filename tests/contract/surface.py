"""Describes the commands and the public Python names of the `harness` that can be imported."""

import dataclasses
import importlib
import inspect
import io
import sys
from importlib.metadata import distribution
from unittest import mock

import pydantic
import typer

MODULES = ("harness.api", "harness.agents.plugin", "harness.evolve.adapter")
_Plain = str | int | float | None


def commands():
    """Each command's parameters, by its words."""
    found = {}
    for program in distribution("skill-lift").entry_points.select(group="console_scripts"):
        found |= _walk(program.name, typer.main.get_command(_application(program)))
    return found


def _application(program):
    """Return the Typer application that an entry point would run, whichever module holds it."""
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as run,
        mock.patch.multiple(sys, argv=[program.name], stdout=io.StringIO(), stderr=io.StringIO()),
        mock.patch("gc.freeze"),
    ):
        program.load()()
    return run.call_args.args[0]


def _walk(words, command):
    flags, arguments = {}, []
    for part in command.params:
        facts = {"required": part.required, "several": part.multiple or part.nargs == -1}
        facts["default"] = _plain(part.default)
        if part.param_type_name == "argument":
            arguments.append(facts)
        else:
            facts |= {"takes_value": not part.is_flag, "variable": part.envvar}
            flags |= dict.fromkeys([*part.opts, *part.secondary_opts], facts)
    found = {words: {"flags": flags, "arguments": arguments}}
    for name, inner in getattr(command, "commands", {}).items():
        found |= _walk(f"{words} {name}", inner)
    return found


def _plain(value):
    return value if isinstance(value, _Plain) else str(value)


def python_names():
    """Each name and each member of a class, with its parameters if it can be called."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[path := f"{module.__name__}.{name}"] = _parameters(value)
            for member in _members(value) if inspect.isclass(value) else ():
                found[f"{path}.{member}"] = _parameters(getattr(value, member, None))
            if inspect.isclass(value):
                found[f"{path} requires"] = sorted(getattr(value, "__abstractmethods__", ()))
    return found


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("harness")]
    names = {n for base in ours for n in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    if issubclass(kind, pydantic.BaseModel):
        names = names - {"model_config"} | set(kind.model_fields)
    if kind.__name__ == "Transcript":
        names |= set(vars(type("Events", (kind,), {"read_event": None})("prompt")))
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(value):
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return None
    if inspect.isclass(value) and issubclass(value, Exception):
        return None
    return [
        {
            "name": part.name,
            "by_position": part.kind in (part.POSITIONAL_ONLY, part.POSITIONAL_OR_KEYWORD),
            "required": part.default is part.empty
            and part.kind not in (part.VAR_KEYWORD, part.VAR_POSITIONAL),
            **({"default": part.default} if isinstance(part.default, _Plain) else {}),
        }
        for part in inspect.signature(value).parameters.values()
    ]

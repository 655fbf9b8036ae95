"""Rules about the code itself, which no linter holds."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest

from tests.support.tools import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def normal(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def imported(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in [] if "stored" in path.parts else ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize("folder", ["harness", "benchmarks", "tests"])
def test_all_that_is_imported_is_declared(folder):
    extras = dict(PROJECT["optional-dependencies"])
    if folder == "harness":
        del extras["dev"]
    declared = set(map(normal, sum(extras.values(), PROJECT["dependencies"])))
    owners = packages_distributions()
    others = set(imported(folder)) - sys.stdlib_module_names - {"harness", "benchmarks", "tests"}
    assert {name for name in others if declared.isdisjoint(map(normal, owners[name]))} == set()

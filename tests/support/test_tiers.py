"""Runs pytest on a small file of tests, with this project's conftest, to check the fast tier."""

import os
import sys
from xml.etree import ElementTree

from tests.support.tools import ROOT, run_command, write_files

SAMPLE = """
import contextlib, subprocess, pytest

@pytest.fixture
def indirect(bubblewrap): pass

def test_plain(): subprocess.run(["true"], check=True)
def test_asks_for_a_version(): subprocess.run(["bwrap", "--version"], check=True)
def test_heavy_fixture(indirect): pass
@pytest.mark.needs("a registry")
def test_marked(): pass

def test_starts_a_sandbox_from_a_child(): subprocess.run(["sh", "-c", "bwrap --help"])
def test_starts_a_browser_by_its_path():
    with contextlib.suppress(OSError):
        subprocess.run(["/nowhere/chromium"])
def test_requests_a_heavy_fixture_late(request): request.getfixturevalue("browser")

@pytest.fixture
def browser(): pass
"""


def test_the_fast_tier_leaves_out_heavy_tests_and_fails_those_that_hide_it(tmp_path):
    write_files(tmp_path, {"test_sample.py": SAMPLE, "pytest.ini": "[pytest]\nmarkers = needs"})
    options = ["-p", "tests.conftest", "--fast", "--junitxml", tmp_path / "results.xml"]
    env = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = run_command([sys.executable, "-m", "pytest", *options, tmp_path], ROOT, env)
    problems = {
        case.get("name"): "".join(problem.text for problem in case).partition(". ")[0]
        for case in ElementTree.parse(tmp_path / "results.xml").iter("testcase")
    }
    assert problems == {
        "test_plain": "",
        "test_asks_for_a_version": "",
        "test_starts_a_sandbox_from_a_child": "This test used bwrap",
        "test_starts_a_browser_by_its_path": "This test used chromium",
        "test_requests_a_heavy_fixture_late": "This test used browser",
    }, done.out
    assert "@pytest.mark.needs" in done.out

import pytest

from harness.errors import BenchError
from harness.suites.load import load_suite
from tests.conftest import SKILL_TEXT
from tests.support.tools import write_files


@pytest.fixture
def skill_with(tmp_path):
    """A skill that has these files, and no suite but what they hold."""
    return lambda files: write_files(
        tmp_path / "launch", {"SKILL.md": SKILL_TEXT.format(name="launch")} | files
    )


@pytest.fixture
def suite_of(make_skill):
    """The suite of one case, whose prompt is "Do it." unless it has its own."""

    def load(files_on_disk=None, **fields):
        return load_suite(make_skill([{"id": "a", "prompt": "Do it."} | fields], files_on_disk))

    return load


@pytest.fixture
def refusal():
    def message(root, **options):
        with pytest.raises(BenchError) as caught:
            load_suite(root, **options)
        return str(caught.value)

    return message

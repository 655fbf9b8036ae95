import pytest

from harness.sandboxes.base import Output
from harness.sandboxes.docker.stream import Splitter

MARK = b"\x1emark"


def split(data, size):
    splitter = Splitter(MARK, output := Output())
    for start in range(0, len(data), size):
        splitter.add(data[start : start + size], False)
    return bytes(output.stdout), splitter.archive


@pytest.mark.parametrize("size", [1, 2, 3, 7, 100])
def test_output_and_archive_are_parted_wherever_the_stream_is_cut(size):
    assert split(b"said \x1ema\x1e" + MARK + b"archive" + MARK, size) == (
        b"said \x1ema\x1e",
        b"archive",
    )


def test_an_archive_without_its_closing_mark_is_not_used():
    assert split(b"said" + MARK + b"arch", 3) == (b"said", None)

import os

import pytest

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.parse.limits import MAX_FILE_BYTES
from harness.suites.parse.load_file import read_json, read_text, read_yaml


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_reads_alike(saved, encoding):
    warnings = Diagnostics()
    assert read_text(saved("a café\r\n“b”\r".encode(encoding)), warnings) == "a café\n“b”\n"
    assert bool(warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(("text", "encoding"), [("Привет", "cp1251"), ("你好世界", "gbk")])
def test_a_code_page_that_cannot_be_told_is_refused(saved, text, encoding):
    with pytest.raises(BenchError, match=r"line 2.*Save it as UTF-8"):
        read_text(saved(f"a\n{text}".encode(encoding)))


def test_utf_8_with_a_stray_byte_is_not_taken_for_a_code_page(saved):
    with pytest.raises(BenchError, match="line 2"):
        read_text(saved("café\n".encode() + b"\xe9"))


def test_yaml_keeps_values_as_they_were_written(saved):
    values = read_yaml(
        saved('[no, 12:30, 007, 2024-01-02, 5.10, 1_000, .inf, =, "\\ud83d\\ude00", TRUE, 3]'), []
    )
    assert list(map(str, values[:-2])) == [
        "no",
        "12:30",
        "007",
        "2024-01-02",
        "5.10",
        "1_000",
        ".inf",
        "=",
        "😀",
    ]
    assert values[-2:] == [True, 3]


def test_aliases_and_merges_work(saved):
    assert read_yaml(saved("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}"))["b"] == {"x": 1, "y": 3}


def doubling(shape):
    return "a0: &a0 {k: x}\n" + "\n".join(
        f"a{n}: &a{n} {shape.replace('@', f'*a{n - 1}')}" for n in range(1, 40)
    )


def test_merges_cannot_multiply(saved):
    assert read_yaml(saved(doubling("{<<: [@, @]}")))["a39"] == {"k": "x"}


BROKEN = {
    "empty": (read_json, " \n", "empty"),
    "missing comma": (read_json, '{"a": 1 // so\n"b": 2}', "line 2, column 1"),
    "json key twice": (
        read_json,
        '[{"a": 1},\n{"a": 1,\n"a": 2}]',
        "line 3: the key 'a' appears twice",
    ),
    "half a character": (read_json, '["\\ud800"]', "half of a character"),
    "deep json": (read_json, "[" * 70 + "]" * 70, "more than 64 levels deep"),
    "endless json": (read_json, "[" * 100_000, "more than 64 levels deep"),
    "endless yaml": (read_yaml, "[" * 100_000, "more than 64 levels deep"),
    "yaml key twice": (read_yaml, "a: 1\na: 2", "line 2.*appears twice"),
    "tab": (read_yaml, "a:\n\t- b", "line 2"),
    "python tag": (read_yaml, "!!python/name:os.getcwd", "not valid YAML"),
    "alias in itself": (read_yaml, "&a [*a]", "deep|recursive"),
    "many aliases": (read_yaml, doubling("[@, @]"), "expands to more than"),
    "long aliases": (read_yaml, f"- &a {'x' * 10_000}\n" + "- *a\n" * 2000, "expands to more than"),
}


@pytest.mark.parametrize(("read", "text", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_broken_file_gets_its_name_and_cause(saved, read, text, cause):
    with pytest.raises(BenchError, match=f"file.*({cause})"):
        read(saved(text), [])


def test_a_huge_file_and_a_pipe_are_refused_unread(saved, tmp_path):
    os.truncate(saved(""), MAX_FILE_BYTES + 1)
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("file", "larger than 16 MiB"), ("pipe", "not a regular file")):
        with pytest.raises(BenchError, match=cause):
            read_text(tmp_path / name)


@pytest.mark.parametrize(("page", "text"), [("cp932", "答えは東京です"), ("cp1251", "Привет, мир")])
def test_a_named_code_page_is_read(tmp_path, monkeypatch, page, text):
    (path := tmp_path / "file").write_bytes(text.encode(page))
    with pytest.raises(BenchError, match="BENCH_ENCODING"):
        read_text(path)
    monkeypatch.setenv("BENCH_ENCODING", page)
    assert read_text(path) == text


def test_json_may_have_comments_and_trailing_commas(saved):
    text = '// why\n{"a": ["http://x, ]", /* b */ 1,], // end\n}'
    assert read_json(saved(text)) == {"a": ["http://x, ]", 1]}

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.grading.verifier.checks import match
from harness.grading.verifier.errors import Ungradable

ENDLESS = ("a" * 60 + "!", "(a+)+$")


def in_a_thread(function, *arguments, **named):
    with ThreadPoolExecutor() as pool:
        return pool.submit(function, *arguments, **named).result()


def test_a_pattern_that_runs_out_of_time_gives_no_grade():
    with pytest.raises(Ungradable, match="took over"):
        match.regex(*ENDLESS, seconds=0.05)
    assert signal.getitimer(signal.ITIMER_VIRTUAL) == (0, 0)
    assert match.regex("abc", "b")[0]


def test_other_threads_have_the_same_limit():
    with pytest.raises(Ungradable, match="took over"):
        in_a_thread(match.regex, *ENDLESS, seconds=0.05)
    assert in_a_thread(match.regex, "abc", "B", "i") == (True, "Found 'b'.")
    assert not in_a_thread(match.json_schema, {}, {"required": ["a"]})[0]


def test_an_invalid_pattern_gives_no_grade():
    with pytest.raises(Ungradable, match="not a valid pattern"):
        match.regex("a", "(")


def test_a_schema_may_refer_to_its_own_parts():
    schema = {"items": {"$ref": "#/$defs/n"}, "$defs": {"n": {"type": "integer"}}}
    assert match.json_schema([1], schema)[0]
    assert match.json_schema([1, "2"], schema) == (False, "data[1] must be integer")


def test_a_schema_never_fetches_another(model, tmp_path):
    server = model()
    (tmp_path / "other.json").write_bytes(b"{}")
    for address in (f"{server.url}/v1/models", (tmp_path / "other.json").as_uri(), "other.json"):
        with pytest.raises(Ungradable, match="only point inside"):
            match.json_schema({}, {"$ref": address})
    assert not server.requests


def test_a_default_does_not_stand_in_for_a_missing_value():
    value = {}
    assert not match.json_schema(value, {"required": ["a"], "properties": {"a": {"default": 1}}})[0]
    assert value == {}


def test_a_keyword_that_would_be_ignored_is_refused():
    with pytest.raises(Ungradable, match="prefixItems"):
        match.json_schema(["x"], {"properties": {"a": {"prefixItems": [{"type": "integer"}]}}})
    assert match.json_schema({}, {"properties": {"prefixItems": {}}})[0]

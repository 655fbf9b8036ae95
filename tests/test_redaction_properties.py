"""Properties of streaming redaction, for any secrets, any data and any split into chunks."""

import itertools
import json
from urllib.parse import quote

from hypothesis import given
from hypothesis import strategies as st

from harness.redaction import MIN_LENGTH, Redactor

MARK = b"[redacted]"


@st.composite
def chunks_of(draw, data):
    """Split the data at random places, or into single bytes. Some chunks may be empty."""
    anywhere = st.lists(st.integers(0, len(data)), max_size=12).map(sorted)
    cuts = draw(anywhere | st.just(range(len(data))))
    return [data[start:end] for start, end in itertools.pairwise([0, *cuts, len(data)])]


@st.composite
def overlapping_secrets(draw):
    """Draw secrets and chunks. With only two letters, secrets often overlap or contain others."""
    secrets = draw(st.lists(st.text("ab", min_size=MIN_LENGTH, max_size=9), min_size=1, max_size=3))
    secrets.append(draw(st.sampled_from(secrets)) + draw(st.text("ab", max_size=20)))
    pieces = draw(st.lists(st.sampled_from(secrets) | st.text("ab \n", max_size=8), max_size=12))
    return secrets, draw(chunks_of("".join(pieces).encode()))


def streamed(secrets, chunks):
    return b"".join(Redactor(secrets).redact_stream(chunks))


@given(overlapping_secrets())
def test_any_split_gives_the_same_output_as_the_whole(example):
    secrets, chunks = example
    assert streamed(secrets, chunks) == Redactor(secrets).redact(b"".join(chunks))


@given(overlapping_secrets())
def test_no_secret_survives(example):
    secrets, chunks = example
    output = streamed(secrets, chunks).decode()
    assert [secret for secret in secrets if secret in output] == []


@given(overlapping_secrets())
def test_the_longest_secret_is_replaced_whole(example):
    secrets, _ = example
    longest = max(secrets, key=len).encode()
    assert streamed(secrets, [bytes([byte]) for byte in longest]) == MARK


@given(st.text('abé名"\\/%+ ', min_size=MIN_LENGTH, max_size=12), st.data())
def test_every_spelling_is_replaced_and_other_bytes_are_unchanged(middle, data):
    secret = f"<{middle}>"
    spellings = st.sampled_from([secret, quote(secret, safe=""), json.dumps(secret)[1:-1]])
    # Each of those spellings starts with "<" or "%", so the bytes between them hold no secret.
    other_bytes = st.binary(max_size=80).map(lambda raw: raw.translate(None, b"<%"))
    gaps = data.draw(st.lists(other_bytes, min_size=1, max_size=5))
    text = gaps[0] + b"".join(data.draw(spellings).encode() + gap for gap in gaps[1:])
    assert streamed([secret], data.draw(chunks_of(text))) == MARK.join(gaps)


@given(st.lists(st.binary()))
def test_without_secrets_the_stream_is_unchanged(chunks):
    assert streamed([], chunks) == b"".join(chunks)

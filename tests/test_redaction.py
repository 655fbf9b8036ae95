import base64
import json
from urllib.parse import quote

import pytest

from harness.errors import BenchError
from harness.redaction import Secrets

VALUE = 'pä"ss/word-123456'
SECRETS = Secrets(["TOKEN"], {"TOKEN": VALUE, "OTHER": "other-value"})


@pytest.mark.parametrize(
    "spell",
    [
        str,
        json.dumps,
        lambda v: json.dumps(json.dumps(v, ensure_ascii=False)),
        lambda v: quote(v, safe=""),
    ],
)
def test_each_spelling_is_redacted(spell):
    redacted = SECRETS.redact_text(f"a {spell(VALUE)} b")
    assert "[redacted TOKEN]" in redacted
    assert "123456" not in redacted


@pytest.mark.parametrize("before", ["", "u", "u:"])
def test_base64_is_redacted_wherever_the_value_starts(before):
    assert b"[redacted TOKEN]" in SECRETS.redact(base64.b64encode(f"{before}{VALUE}\n".encode()))


def test_only_passed_names_are_expanded():
    assert SECRETS.expand({"A": "x ${TOKEN} ${OTHER} ${HOME}"}) == {
        "A": f"x {VALUE} ${{OTHER}} ${{HOME}}"
    }


@pytest.mark.parametrize("step", [1, 5, 13, 1000])
def test_a_value_is_found_across_chunks(step):
    data = b"hunter22 is hunter22hunter22, not hunter2" * 3
    secrets = Secrets(["A"], {"A": "hunter22"})
    chunks = (data[i : i + step] for i in range(0, len(data), step))
    assert b"".join(secrets.redact_stream(chunks)) == data.replace(b"hunter22", b"[redacted A]")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("UNSET", "not set"), ("SHORT", "too short"), ("A=hunter22", "only a variable.s name")],
)
def test_a_bad_name_is_refused_without_showing_a_value(name, cause):
    with pytest.raises(BenchError, match=cause) as error:
        Secrets([name], {"SHORT": "1"})
    assert "hunter22" not in str(error.value)


def test_keys_and_proxy_passwords_are_redacted_and_stand_ins_are_not():
    env = {
        "GROQ_API_KEY": "gsk_4f9a0c27d1e8b365",
        "OLLAMA_API_KEY": "ollama",
        "https_proxy": "http://ana:password@proxy:3128",
        "HTTP_PROXY": "http://ana:Tr0ub%40dor@proxy:3128",
    }
    text = "gsk_4f9a0c27d1e8b365 ollama password ana:password@proxy Tr0ub@dor"
    assert Secrets(env=env).redact_text(text) == (
        "[redacted GROQ_API_KEY] ollama password [redacted https_proxy]proxy [redacted HTTP_PROXY]"
    )

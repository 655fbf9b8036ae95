import base64
import json
from urllib.parse import quote

import pytest

from harness.errors import BenchError
from harness.secrets import Secrets
from tests.support.tools import write_files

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


def test_names_of_files_are_redacted_too(tmp_path):
    Secrets(["A"], {"A": "hunter22"}).redact_folder(
        write_files(tmp_path, {"hunter22.txt": "is hunter22"})
    )
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [
        ("[redacted A].txt", b"is [redacted A]")
    ]


@pytest.mark.parametrize(
    ("name", "cause"), [("UNSET", "not set"), ("SHORT", "too short"), ("A=hunter22", "name alone")]
)
def test_a_bad_name_is_refused_without_showing_a_value(name, cause):
    with pytest.raises(BenchError, match=cause) as error:
        Secrets([name], {"SHORT": "1"})
    assert "hunter22" not in str(error.value)

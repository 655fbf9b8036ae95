import json
from pathlib import Path

import fastjsonschema
import pytest

from harness.grading.verifier.checks.targets import NAMES
from harness.suites.checks.schema import SHAPES, Judged, Scored
from harness.suites.fixtures.find import File
from harness.suites.formats.evals_json.schema import CaseEntry, Defaults, Header

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "schemas/evals.schema.json").read_bytes())
PARTS = SCHEMA["definitions"]


def keys(shape):
    return {field.alias or name for name, field in shape.model_fields.items()}


def test_the_schema_has_the_keys_that_the_reader_has():
    assert set(PARTS["suite"]["properties"]) == keys(Header) | {"cases", "evals", "test_cases"}
    assert set(PARTS["suite"]["properties"]["defaults"]["properties"]) == keys(Defaults)
    assert set(PARTS["case"]["properties"]) == keys(CaseEntry) | {"question", "query"}
    assert set(PARTS["assertion"]["anyOf"][1]["properties"]) == keys(Judged) | {"text"}
    assert set(PARTS["file"]["anyOf"][1]["properties"]) == keys(File)
    assert PARTS["target"]["anyOf"][0]["enum"] == list(NAMES)
    assert PARTS["check"]["properties"]["type"]["enum"] == list(SHAPES)


@pytest.mark.parametrize(("kind", "shape"), SHAPES.items())
def test_each_check_has_the_keys_that_the_reader_has(kind, shape):
    required = {
        field.alias or name for name, field in shape.model_fields.items() if field.is_required()
    }
    assert set(PARTS[kind]["properties"]) == keys(shape) - keys(Scored)
    assert set(PARTS[kind].get("required", ())) == required


def test_it_accepts_the_examples_and_refuses_mistakes():
    validate = fastjsonschema.compile(SCHEMA, use_default=False)
    examples = list(ROOT.glob("evals/*/evals/evals.json"))
    assert examples
    for path in examples:
        validate(json.loads(path.read_bytes()))
    for case in ({}, {"prompt": "?", "id": "a/b"}, {"prompt": "?", "checks": [{"type": "regex"}]}):
        with pytest.raises(fastjsonschema.JsonSchemaValueException):
            validate({"cases": [case]})

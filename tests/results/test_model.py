"""The stored records: their typed parts, and what older releases wrote in their place."""

import json
import pickle

import pytest

from harness.api import Options
from harness.diagnostics import Diagnostic, Place
from harness.reports.export.json_document import from_document, to_document
from harness.results.model import Item, Manifest, TrialResult
from tests.reports.made_up import make_run, scored

PLACED = Diagnostic("unknown-key", "`colour` is not a key.", Place("evals.json", "case 3"))


def manifest_with(**stored):
    data = make_run({"a": ([1], [0])}).manifest.model_dump(exclude={"diagnostics"})
    return Manifest.model_validate(data | stored)


def test_options_keep_exactly_the_keys_that_were_stored():
    stored = {"agents": ["codex"], "runs": "auto", "from_a_newer_release": {"on": True}}
    manifest = manifest_with(options=stored)
    assert json.dumps(manifest.model_dump()["options"]) == json.dumps(stored)
    assert pickle.loads(pickle.dumps(manifest)) == manifest.model_copy(deep=True) == manifest
    assert (manifest.options.runs, manifest.margin, manifest.invoked) == ("auto", 0.1, False)


def test_options_can_be_read_like_a_dict():
    written = Options(agents=["codex"], runs=2, concurrency=4).experiment()
    options = manifest_with(options=written).options
    assert (options["agents"], options.get("runs"), options.get("concurrency")) == (
        ["codex"],
        2,
        None,
    )
    assert options == written == dict(options) == {**options}
    with pytest.raises(KeyError):
        manifest_with(options={}).options["margin"]


def test_warnings_of_an_older_release_get_the_generic_code():
    manifest = manifest_with(warnings=["Twice.", "Twice."])
    assert manifest.warnings == ["Twice.", "Twice."]
    assert set(manifest.diagnostics) == {Diagnostic("other", "Twice.")}
    old = make_run({"a": ([1], [0])}).trials[0].model_dump(exclude={"diagnostics"})
    trial = TrialResult.model_validate(old | {"warnings": ["Late."]})
    assert trial.diagnostics == [Diagnostic("other", "Late.")]


def test_the_json_document_has_each_warning_as_text_and_as_a_diagnostic(tmp_path):
    late = Diagnostic("model-refused", "gpt refused.")
    run = make_run({"a": ([scored(1, diagnostics=[late])], [0])}, diagnostics=[PLACED])
    document = json.loads(json.dumps(to_document(run)))
    assert document["warnings"] == ["evals.json, case 3: `colour` is not a key.", "gpt refused."]
    assert [one["code"] for one in document["diagnostics"]] == ["unknown-key", "model-refused"]
    assert document["diagnostics"][0] == {
        "code": "unknown-key",
        "severity": "warning",
        "place": {
            "file": "evals.json",
            "entry": "case 3",
            "case": None,
            "part": None,
            "line": None,
        },
        "message": "`colour` is not a key.",
    }
    assert from_document(document, tmp_path) == run


@pytest.mark.parametrize(
    ("stored", "decided"),
    [
        ({"evidence": "Not judged, since a check failed."}, False),
        ({"evidence": "Not judged, since a mock ended the trial."}, False),
        ({"evidence": "Not judged, since a mock ended the trial.", "type": "answer"}, True),
        ({"evidence": "It gives no code."}, True),
        ({"evidence": "Any wording.", "judge_skipped": True}, False),
        ({"evidence": "Not judged, since: the judge's own words.", "judge_skipped": False}, True),
    ],
)
def test_only_an_older_releases_item_is_read_by_its_evidence(stored, decided):
    usual = {"type": "rubric", "text": "Answers", "weight": 1, "skill_use": False, "passed": False}
    item = Item.model_validate_json(json.dumps(usual | stored))
    assert item.was_decided is Item.model_validate(item.model_dump()).was_decided is decided

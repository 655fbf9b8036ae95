"""Which files are rendered, and what is stored. The renderer itself has its own tests."""

import asyncio
import json
from types import SimpleNamespace

import pytest

from harness.cluster.payloads import pack, unpack
from harness.errors import SandboxError
from harness.grading.rendering.folder import has_failures
from harness.grading.rendering.job import Reply
from harness.redaction import Secrets
from harness.results.store import TrialPaths
from harness.runs.trial import renderings
from harness.runs.workspace.snapshot import snapshot_of_files
from harness.utils.files import files_under
from tests.support.rendered import deck, workbook
from tests.support.tools import write_files
from tests.support.trajectories import trajectory_of

TOKEN = "tok-51c7e0a94b"
MADE = {
    "sums.xlsx": workbook(),
    "plain.xlsx": workbook(formula=53300),
    "deck.pptx": deck(),
    "notes.txt": "Notes.",
    "node_modules/a/index.html": "<p>A dependency",
}
GIVEN = {"in/given.xlsx": workbook(), "in/given.html": "<p>Given"}


class Trial:
    """A stored trial, with a renderer that records what it is asked for."""

    def __init__(self, folder, made):
        self.paths, self.asked, self.images_wanted = TrialPaths(folder / "trial"), [], 0
        self.reply = {}
        self.image_error = None
        files = dict(files_under(write_files(folder / "workspace", made | GIVEN)))
        members = snapshot_of_files(files, "/workspace", self.paths.archive).members
        index = {"workdir": "/workspace", "places": [], "loss": None, "members": members}
        index |= {"created": [f"/workspace/{name}" for name in made], "modified": [], "deleted": []}
        stored = {"workspace.json": index, "trajectory/trajectory.json": trajectory_of("Done.")}
        write_files(self.paths.folder, stored)

    async def image(self):
        self.images_wanted += 1
        if self.image_error:
            raise SandboxError(self.image_error)

    async def run_renderer(self, sandbox, image, copy, requests, allowance):
        self.asked += [
            (r.path.removeprefix("/workspace/"), r.pages, r.recalculate) for r in requests
        ]
        return [
            Reply(status="rendered", problems=[], page_count=int(request.pages)).model_copy(
                update={
                    "pages": [b"\x89PNG"] if request.pages else [],
                    "recalculated": b"PK" if request.recalculate else None,
                    **self.reply,
                }
            )
            for request in requests
        ]

    async def grade(self, checks=(), focuses=(), for_judge=True):
        """Return the index that the verifier is given."""
        rubric = [{"text": "It is good", "focus": focus} for focus in focuses]
        checks = [{"type": kind, "params": params} for kind, params in checks]
        case = {"prompt": "Do it.", "checks": checks, "rubric": rubric}
        context = SimpleNamespace(
            sandbox=None,
            rendering_image=SimpleNamespace(get=self.image),
            rendering_slots=asyncio.Semaphore(),
            plan=SimpleNamespace(secrets=Secrets(["TOKEN"], {"TOKEN": TOKEN})),
        )
        task, self.asked = SimpleNamespace(grading=lambda: case, places=[]), []
        paths = self.paths
        self.files = await renderings.render_files(context, task, paths, paths, for_judge=for_judge)
        return json.loads(self.files["index.json"].read_bytes())["files"] if self.files else {}


@pytest.fixture
def trial_with(tmp_path, monkeypatch):
    def make(made=MADE):
        trial = Trial(tmp_path, made)
        monkeypatch.setattr(renderings, "run_renderer", trial.run_renderer)
        return trial

    return make


def file(path):
    return {"source": "file", "path": path}


@pytest.mark.parametrize(
    ("made", "case"),
    [
        ({"notes.txt": "Notes."}, {"focuses": [None], "checks": [("regex", {"target": "output"})]}),
        (
            MADE,
            {"checks": [("answer", {"value": "53300"}), ("file_exists", {"path": "sums.xlsx"})]},
        ),
        (MADE, {"focuses": ["last_message", "trace", "files", file("notes.txt"), file("no.pdf")]}),
        (MADE, {"focuses": [None], "for_judge": False}),
        (MADE, {"checks": [("file_content", {"path": name}) for name in ("plain.xlsx", "*.pptx")]}),
        ({"cut.xlsx": workbook()[:999]}, {"checks": [("file_content", {"path": "cut.xlsx"})]}),
    ],
)
async def test_a_trial_that_needs_no_rendering_gets_no_image_and_no_sandbox(trial_with, made, case):
    trial = trial_with(made)
    assert await trial.grade(**case) == {}
    assert (trial.images_wanted, trial.asked, trial.paths.renderings.exists()) == (0, [], False)


@pytest.mark.parametrize(
    ("case", "asked"),
    [
        (
            {"focuses": [None]},
            {("sums.xlsx", True, True), ("plain.xlsx", True, False), ("deck.pptx", True, False)},
        ),
        ({"focuses": [file("./in/given.html")]}, {("in/given.html", True, False)}),
        ({"checks": [("contains", {"target": "output"})]}, {("sums.xlsx", False, True)}),
        ({"checks": [("regex", {"target": file("sums.xlsx")})]}, {("sums.xlsx", False, True)}),
        (
            {"checks": [("file_content", {"path": "**/*.xlsx"})]},
            {("sums.xlsx", False, True), ("in/given.xlsx", False, True)},
        ),
    ],
)
async def test_only_what_an_item_can_read_is_rendered(trial_with, case, asked):
    trial = trial_with()
    index = await trial.grade(**case)
    assert (set(trial.asked), set(index)) == (asked, {name for name, _, _ in asked})


async def test_renderings_are_reused_also_after_a_journey_to_a_worker(trial_with, tmp_path):
    trial = trial_with()
    first = await trial.grade(focuses=[None])
    unpack(pack(trial.paths.folder), tmp_path / "worker")
    trial.paths = TrialPaths(tmp_path / "worker")
    assert (await trial.grade(focuses=[None]), trial.asked) == (first, [])
    trial.files[first["deck.pptx"]["pages"][0]].unlink()
    assert (await trial.grade(focuses=[None]), trial.asked) == (first, [("deck.pptx", True, False)])


async def test_a_recalculated_workbook_is_drawn_when_a_rubric_is_added(trial_with):
    trial = trial_with()
    await trial.grade(checks=[("file_content", {"path": "sums.xlsx"})])
    index = await trial.grade(focuses=[file("sums.xlsx")])
    assert {*index["sums.xlsx"]["pages"], index["sums.xlsx"]["recalculated"]} < set(trial.files)
    assert len(trial.files) == 3


async def test_a_failure_is_tried_again_and_a_damaged_file_is_not(trial_with):
    trial, case = trial_with(), {"focuses": [file("deck.pptx")]}
    trial.image_error = "no image"
    entry = (await trial.grade(**case))["deck.pptx"]
    assert (entry["status"], entry["problem"]) == ("failed", "no image")
    assert has_failures(trial.paths.renderings)
    trial.image_error, trial.reply = None, {"status": "damaged", "pages": [], "page_count": 0}
    assert (await trial.grade(**case))["deck.pptx"]["status"] == "damaged"
    await trial.grade(**case)
    assert (trial.asked, has_failures(trial.paths.renderings)) == ([], False)


async def test_files_beyond_the_limit_are_recorded_and_a_focus_comes_first(trial_with):
    trial = trial_with({f"{number:02}.svg": "<svg/>" for number in range(renderings.MAX_FILES + 2)})
    for _ in range(2):
        index = await trial.grade(focuses=[None, file("31.svg")])
        left_out = {name: one["problem"] for name, one in index.items() if not one["pages"]}
        assert list(left_out) == ["29.svg", "30.svg"]
        assert "only 30 files" in left_out["30.svg"]


@pytest.mark.parametrize("text", [f"Key: {TOKEN}", f"Key: {TOKEN[:7]}\n{TOKEN[7:]}"])
async def test_images_that_show_a_secret_are_not_kept_or_made_again(trial_with, text):
    trial = trial_with()
    trial.reply = {"text": text}
    index = await trial.grade(focuses=[file("deck.pptx")])
    assert (list(trial.files), "show a secret" in index["deck.pptx"]["problem"]) == (
        ["index.json"],
        True,
    )
    # A regrade is not told the run's secrets, so it would keep the images.
    await trial.grade(focuses=[file("deck.pptx")])
    assert trial.asked == []


async def test_a_problem_is_redacted_and_a_file_that_redaction_broke_is_not_damaged(trial_with):
    trial = trial_with({"a.pptx": b"PK\x03\x04 [redacted TOKEN]", "b.pptx": b"PK\x03\x04"})
    trial.reply = {"status": "damaged", "pages": [], "problems": [f"it names {TOKEN}"]}
    index = await trial.grade(focuses=[None])
    assert [index[name]["status"] for name in ("a.pptx", "b.pptx")] == ["failed", "damaged"]
    assert index["b.pptx"]["problem"] == "it names [redacted TOKEN]"

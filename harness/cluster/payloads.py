"""The data sent between the client and its workers. None of it holds a credential."""

import io
import tarfile
from dataclasses import dataclass, replace
from pathlib import Path

from harness import __version__
from harness.results.model import Manifest
from harness.runs.options import Options
from harness.sandboxes.transfer import write_tar
from harness.suites.model.suite import Suite
from harness.utils.files import files_under, unpack_files


@dataclass(frozen=True)
class RunSpec:
    """A worker's set-up. It is sent with every trial, so that a worker can join at any time."""

    suite: Suite
    options: Options
    manifest: Manifest
    network: bool


def without_files(suite: Suite) -> Suite:
    cases = tuple(
        replace(
            case, fixtures={}, test_files={}, setup_script=None, mocks=case.mocks.without_fixtures()
        )
        for case in suite.cases
    )
    skill = replace(suite.skill, files={})
    return replace(suite, skill=skill, cases=cases, triggers=()).with_diagnostics(())


def run_spec(suite: Suite, options: Options, manifest: Manifest, network: bool) -> RunSpec:
    # To keep the spec small, send one case of each kind. That finds the same models and judge.
    suite = without_files(suite)
    kinds = {(c.model, c.needs_judge, c.uses_judge, bool(c.skip)): c for c in suite.cases}
    changes: dict[str, object] = {"trials": [], "cases": [], "warnings": [], "diagnostics": []}
    # Workers must have this version, even if an earlier version began the run.
    changes["harness_version"] = __version__
    suite = replace(suite, cases=tuple(kinds.values()))
    return RunSpec(suite, options, manifest.model_copy(update=changes), network)


def pack(folder: Path) -> bytes:
    stream = io.BytesIO()
    write_tar(stream, {f"folder/{name}": path for name, path in files_under(folder)})
    return stream.getvalue()


def unpack(archive: bytes, folder: Path) -> None:
    """Extract a tar archive's regular files into `folder`. Archives inside it stay packed."""
    with tarfile.open(fileobj=io.BytesIO(archive), mode="r:") as members:
        unpack_files(members, folder)

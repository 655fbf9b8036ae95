"""What travels between the harness and its workers. None of it holds a credential."""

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
    """What a worker needs to prepare for a run. It comes with every trial, so that a worker can
    join at any time, and so it is kept small."""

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
    # One case of each kind is enough to find the same agents, models and judge.
    suite = without_files(suite)
    kinds = {(case.model, case.needs_judge, bool(case.skip)): case for case in suite.cases}
    unused: dict[str, object] = {"trials": [], "cases": [], "warnings": [], "diagnostics": []}
    return RunSpec(
        replace(suite, cases=tuple(kinds.values())),
        options,
        # Workers must have this version, even if an earlier version began the run.
        manifest.model_copy(update=unused | {"harness_version": __version__}),
        network,
    )


def pack(folder: Path) -> bytes:
    write_tar(
        stream := io.BytesIO(), {f"folder/{name}": path for name, path in files_under(folder)}
    )
    return stream.getvalue()


def unpack(archive: bytes, folder: Path) -> None:
    """Takes regular files alone. A workspace is one of them, and stays packed."""
    with tarfile.open(fileobj=io.BytesIO(archive), mode="r:") as members:
        unpack_files(members, folder)

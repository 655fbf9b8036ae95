"""Writes one task directory for each case and arm, in Harbor's layout."""

import io
import json
import shutil
import zipfile
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from harness.errors import BenchError
from harness.files import OUTPUT_MARKER, mark_as_output, place_all
from harness.locations import PACKAGE
from harness.runs.results import ARMS, Arm
from harness.sandboxes.base import Limits
from harness.suites.model import Case, Suite
from harness.tasks.dockerfile import Environment, compose, verifier_dockerfile
from harness.tasks.layout import FIXTURES, PER_TRIAL_LINE, SKILLS

VERIFIER_TIMEOUT_SEC = 900
_VERIFIER = PACKAGE / "grading" / "verifier"


@dataclass(frozen=True)
class TaskOptions:
    base_image: str | None = None
    network: bool = False
    timeout_sec: float | None = None
    """Overrides every case's own."""
    arms: tuple[Arm, ...] = ARMS


def write_tasks(
    suite: Suite, folder: Path, options: TaskOptions, warnings: list[str]
) -> dict[tuple[str, Arm], Path]:
    """Writes `folder/ARM/CASE`, and returns each directory by its case and arm."""
    environment = compose(suite, options.base_image, warnings)
    if folder.exists() and any(folder.iterdir()) and not (folder / OUTPUT_MARKER).exists():
        raise BenchError(f"{folder}: holds files that were not generated. Choose another folder.")
    mark_as_output(folder)
    written = {}
    for case in suite.cases:
        for arm in options.arms:
            target = written[case.id, arm] = folder / arm / case.id
            if target.exists():
                shutil.rmtree(target)
            place_all(_environment_files(suite, case, arm, environment), target / "environment")
            place_all(_test_files(case, options), target / "tests")
            config = tomli_w.dumps(_config(suite, case, arm, environment, options))
            place_all({"instruction.md": _bytes(case.prompt), "task.toml": _bytes(config)}, target)
            (target / "tests" / "test.sh").chmod(0o755)
    return written


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "replace")


def _environment_files(
    suite: Suite, case: Case, arm: Arm, shared: Environment
) -> dict[str, Path | bytes]:
    files = dict(shared.context)
    lines = [shared.dockerfile, PER_TRIAL_LINE]
    if case.fixtures:
        files |= {f"{FIXTURES}/{name}": source for name, source in case.fixtures.items()}
        lines.append(f"COPY --chown=1000:1000 {FIXTURES}/ {shared.workdir}/")
    if arm == "with-skill":
        skill = suite.skill
        files |= {f"{SKILLS}/{skill.name}/{name}": source for name, source in skill.files.items()}
        lines.append(f"COPY --chown=1000:1000 {SKILLS}/ {suite.skill_mount_dir}/")
    return files | {"Dockerfile": _bytes("\n".join(lines) + "\n")}


def _test_files(case: Case, options: TaskOptions) -> dict[str, Path | bytes]:
    """The same in both arms, so that the verifier cannot know which it grades."""
    grading = {
        "format": 1,
        "prompt": case.prompt,
        "reference": case.reference,
        "checks": [asdict(check) for check in case.checks],
        "rubric": [asdict(item) for item in case.rubric],
    }
    return {
        "Dockerfile": _bytes(verifier_dockerfile(options.base_image) + "COPY . /tests/\n"),
        "case.json": _bytes(json.dumps(grading, indent=2, ensure_ascii=False) + "\n"),
        "test.sh": _VERIFIER / "test.sh",
        "verifier.pyz": _verifier_archive(),
    }


@cache
def _verifier_archive() -> bytes:
    """The verifier's source as one file that Python can run. Same source, same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in sorted(_VERIFIER.glob("*.py")):
            archive.writestr(zipfile.ZipInfo(f"verifier/{path.name}"), path.read_bytes())
    return buffer.getvalue()


def _config(
    suite: Suite, case: Case, arm: Arm, shared: Environment, options: TaskOptions
) -> dict[str, Any]:
    limits = Limits()
    environment = {
        "cpus": limits.cpus,
        "memory_mb": limits.memory_mb,
        "network_mode": "public" if options.network else "no-network",
        "workdir": shared.workdir,
        "env": case.env,
    }
    if arm == "with-skill":
        environment["skills_dir"] = suite.skill_mount_dir
    judge = ("BENCH_JUDGE_URL", "BENCH_JUDGE_KEY", "BENCH_JUDGE_MODEL") if case.rubric else ()
    return {
        "schema_version": "1.4",
        "metadata": {"case": case.id, "arm": arm, "custom_image": shared.custom},
        "agent": {"timeout_sec": float(options.timeout_sec or case.timeout_sec)},
        "verifier": {
            "timeout_sec": float(VERIFIER_TIMEOUT_SEC),
            "environment_mode": "separate",
            "env": {name: f"${{{name}}}" for name in judge},
        },
        "environment": environment,
    }

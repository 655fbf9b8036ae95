"""Writes one task directory for each case and arm, in Harbor's layout."""

import codecs
import json
import posixpath
import shlex
import shutil
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from harness.errors import BenchError
from harness.grading.bundle import READERS_FILE, TEST_SCRIPT, readers, verifier_archive
from harness.grading.verifier.checks.scripts import is_script
from harness.results.model import ARMS, Arm
from harness.sandboxes.base import Limits
from harness.suites.fixtures.destinations import WORKSPACE
from harness.suites.model.package import Package
from harness.suites.model.suite import Case, Check, RubricItem, Skill, Suite, as_stored
from harness.tasks.dependencies import Supplies, supplies_of
from harness.tasks.dockerfile import Environment, compose, verifier_dockerfile
from harness.tasks.layout import (
    FIXTURES,
    LINKED,
    PARTS,
    PER_TRIAL_LINE,
    PROJECT,
    SETUP,
    SKILLS,
    STAND_INS,
)
from harness.tasks.outside_paths import places_of, unwritable
from harness.utils.files import OUTPUT_MARKER, files_under, mark_as_output, place_all

VERIFIER_TIMEOUT_SEC = 1800
Files = dict[str, Path | bytes]


@dataclass(frozen=True)
class Subject:
    """What an arm has installed."""

    skill: Skill
    package: Package | None


@dataclass(frozen=True)
class TaskOptions:
    base_image: str | None = None
    network: bool = False
    timeout_sec: float | None = None
    """Overrides every case's own."""
    arms: tuple[Arm, ...] = ARMS
    earlier: Subject | None = None
    """What the baseline has."""
    rivals: tuple[Skill, ...] = ()
    """Other skills, which every arm has."""
    secrets: tuple[str, ...] = ()
    stop_on_skill: bool = False
    standalone: bool = False
    """Another program will run the tasks, so they bring the readers of documents along."""


def write_tasks(
    suite: Suite, folder: Path, options: TaskOptions, warnings: list[str]
) -> list[Path]:
    """Writes `folder/ARM/CASE` for each case that can be run."""
    shared = compose(suite, options.base_image, warnings)
    earlier = options.earlier.skill if options.earlier else None
    supplies = supplies_of(suite, earlier, shared.dockerfile, warnings)
    if folder.exists() and any(folder.iterdir()) and not (folder / OUTPUT_MARKER).exists():
        raise BenchError(f"{folder}: holds files that were not generated. Choose another folder.")
    mark_as_output(folder)
    subjects = {"with-skill": Subject(suite.skill, suite.package), "baseline": options.earlier}
    written = []
    for case in (case for case in suite.cases if not case.skip):
        case = _at_home_in(case, shared.workdir)
        places = places_of(case, shared.workdir, suite.skill_mount_dir)
        warnings += [
            f"case {case.id}: no agent can write {place}. Name a file inside a folder."
            for place in unwritable(places)
        ]
        if (stand_ins := case.stand_ins) and options.standalone:
            warnings.append(
                f"case {case.id}: only skill-lift carries out its conversation or mocks."
            )
        for arm in options.arms:
            subject = subjects[arm]
            written.append(target := folder / arm / case.id)
            if target.exists():
                shutil.rmtree(target)
            skills = [*([subject.skill] if subject else []), *options.rivals]
            config = _config(suite, case, subject, shared, options, places)
            config["metadata"] |= _filled(
                {"node": supplies.node or None, "uv": supplies.uv or None}
            )
            if skills:
                config["environment"]["skills_dir"] = suite.skill_mount_dir
            if subject and (modules := supplies.node_modules.get(subject.skill.root)):
                config["metadata"]["node_modules"] = modules
            top: Files = {
                "instruction.md": _bytes(case.prompt),
                "task.toml": _bytes(tomli_w.dumps(config)),
            }
            if subject and subject.package:
                top[PARTS] = _bytes(subject.package.model_dump_json(indent=2))
            if stand_ins:
                top[STAND_INS] = _bytes(json.dumps(stand_ins, indent=2, ensure_ascii=False))
            place_all(top, target)
            place_all(
                _environment_files(case, skills, suite.skill_mount_dir, shared, supplies),
                target / "environment",
            )
            write_tests(suite, case, target / "tests", options, shared.workdir, places)
    return written


def _at_home_in(case: Case, workdir: str) -> Case:
    """A prompt may name its fixtures under /workspace, though the image starts elsewhere."""
    tops = sorted({name.partition("/")[0] for name in case.fixtures})
    named = [top for top in tops if f"{WORKSPACE}/{top}" in case.prompt]
    if workdir == WORKSPACE or not named:
        return case
    copy = shlex.join(["cp", "-a", "--", *named, f"{WORKSPACE}/"])
    return replace(case, setup_script=f"{copy} || exit\n".encode() + (case.setup_script or b""))


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "replace")


def _environment_files(
    case: Case, skills: list[Skill], mount: str, shared: Environment, supplies: Supplies
) -> Files:
    files = shared.context | supplies.files
    lines = [shared.dockerfile, PER_TRIAL_LINE, *supplies.dockerfile.splitlines()]
    if case.fixtures:
        files |= {f"{FIXTURES}/{name}": source for name, source in case.fixtures.items()}
        lines.append(f"COPY --chown=1000:1000 {FIXTURES}/ {shared.workdir}/")
    if case.setup_script:
        files[SETUP] = case.setup_script
        lines += [
            f"COPY --chown=1000:1000 {SETUP} /tmp/",
            f"RUN bash /tmp/{SETUP} && rm /tmp/{SETUP}",
        ]
    for skill in skills:
        files |= {f"{SKILLS}/{skill.name}/{name}": source for name, source in skill.files.items()}
    if skills:
        lines.append(f"COPY --chown=1000:1000 {SKILLS}/ {mount}/")
    for skill in (skill for skill in skills[:1] if skill.place):
        files |= {f"{LINKED}/{name}": source for name, source in skill.linked.items()}
        usual, home = f"{mount}/{skill.name}", f"{mount}/{PROJECT}/{skill.place}"
        lines += [f"COPY --chown=1000:1000 {LINKED}/ {mount}/{PROJECT}/"] * bool(skill.linked)
        move = 'mkdir -p "$2" && cp -a "$1/." "$2" && rm -r "$1" && ln -s "$2" "$1"'
        lines.append(f"RUN {json.dumps(['sh', '-c', move, 'sh', usual, home])}")
    return files | {"Dockerfile": _bytes("\n".join(lines) + "\n")}


def write_tests(
    suite: Suite, case: Case, folder: Path, options: TaskOptions, workdir: str, places: list[str]
) -> None:
    """The same in both arms, so that the verifier cannot know which it grades."""
    against_nothing = "baseline" in options.arms and not options.earlier

    def stored(item: Check | RubricItem) -> dict[str, Any]:
        return as_stored(item) | ({"weight": 0} if item.with_only and against_nothing else {})

    grading: dict[str, Any] = {
        "format": 1,
        "prompt": case.prompt,
        "reference": case.reference,
        "all_or_nothing": case.all_or_nothing,
        "checks": [stored(check) for check in case.checks],
        "rubric": [stored(item) for item in case.rubric],
    } | ({"places": places} if places else {})
    if turns := case.conversation.turns:
        grading["turns"] = turns
    if said := case.conversation.said_before():
        grading["earlier_conversation"] = said
    for_scripts = dict(case.test_files)
    if any(check.type == "script" for check in case.checks):
        # A script that uses the skill's files would otherwise fail in the baseline alone.
        skill, place = suite.skill, _place_among_scripts(suite.skill, case)
        grading["skill"] = {"folder": str(place), "mount": f"{suite.skill_mount_dir}/{skill.name}"}
        for_scripts = {str(place / n): source for n, source in skill.files.items()} | for_scripts
        for_scripts = {**skill.linked, **for_scripts}
    files: Files = {
        "Dockerfile": _bytes(
            verifier_dockerfile(options.base_image) + f"COPY . /tests/\nWORKDIR {workdir}\n"
        ),
        "case.json": _bytes(json.dumps(grading, indent=2, ensure_ascii=False) + "\n"),
        "test.sh": TEST_SCRIPT,
        "verifier.pyz": verifier_archive(schemas=any(c.type == "json_schema" for c in case.checks)),
    }
    if options.standalone:
        files[READERS_FILE] = readers().folder / READERS_FILE
    place_all(files | {f"files/{name}": source for name, source in for_scripts.items()}, folder)
    for name, path in files_under(folder / "files"):
        # A script that was saved on Windows would fail, and that would pass for the agent's fault.
        if is_script(name, data := path.read_bytes()):
            path.write_bytes(data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n"))
    (folder / "test.sh").chmod(0o755)


def _place_among_scripts(skill: Skill, case: Case) -> PurePosixPath:
    """As in the project, so that a script finds it by a relative path."""
    root = skill.root.resolve()
    if skill.place:
        return PurePosixPath(skill.place)
    for name, source in case.test_files.items():
        if isinstance(source, Path) and source.as_posix().endswith(f"/{name}"):
            project = source.parents[name.count("/")]
            if root.is_relative_to(project):
                return PurePosixPath(root.relative_to(project).as_posix())
    return PurePosixPath(".skill")


def _config(
    suite: Suite,
    case: Case,
    subject: Subject | None,
    shared: Environment,
    options: TaskOptions,
    places: list[str],
) -> dict[str, Any]:
    limits = Limits()
    metadata = {
        "case": case.id,
        "custom_image": shared.custom,
        "skill": subject.skill.name if subject else None,
        "skill_aliases": sorted(subject.skill.aliases) if subject else None,
        "skill_place": subject.skill.place if subject else None,
        "invoke": case.invokes if subject else None,
        "stop_on_skill": options.stop_on_skill or None,
        "writable_paths": suite.package.writable_paths if suite.package else None,
        "places": places or None,
        "agent": _filled(asdict(case.agent)) or None,
    }
    plugin = {}
    if (place := suite.skill.plugin_place) and not (
        suite.package and suite.package.kind == "plugin"
    ):
        plugin["CLAUDE_PLUGIN_ROOT"] = posixpath.normpath(
            f"{suite.skill_mount_dir}/{PROJECT}/{place}"
        )
    judge = ("BENCH_JUDGE_URL", "BENCH_JUDGE_KEY", "BENCH_JUDGE_MODEL") if case.rubric else ()
    return {
        "schema_version": "1.4",
        # What Harbor must carry over to a separate verifier.
        "artifacts": [shared.workdir, *places, "/logs/agent/trajectory.json"],
        "metadata": _filled(metadata),
        "agent": {"timeout_sec": float(options.timeout_sec or case.timeout_sec)},
        "verifier": {
            "timeout_sec": float(VERIFIER_TIMEOUT_SEC),
            "environment_mode": "separate",
            "env": _references(judge),
        },
        "environment": {
            "cpus": limits.cpus,
            "memory_mb": limits.memory_mb,
            "network_mode": "public" if options.network else "no-network",
            "workdir": shared.workdir,
            "env": plugin | case.env | _references(options.secrets),
        },
    }


def _filled(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _references(names: tuple[str, ...]) -> dict[str, str]:
    return {name: f"${{{name}}}" for name in names}

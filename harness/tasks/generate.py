"""Writes one task directory for each case and arm, in Harbor's layout."""

import codecs
import json
import posixpath
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.grading.bundle import READERS_FILE, TEST_SCRIPT, readers, verifier_archive
from harness.grading.verifier.case_file import CaseFile
from harness.grading.verifier.checks.scripts import is_script
from harness.results.model import ARMS, Arm
from harness.sandboxes.base import Limits
from harness.suites.fixtures.destinations import WORKSPACE
from harness.suites.model.package import Package
from harness.suites.model.suite import Case, Check, RubricItem, Skill, Suite, as_stored
from harness.tasks import layout
from harness.tasks.config import AgentTable, EnvironmentTable, Metadata, TaskConfig, VerifierTable
from harness.tasks.dependencies import Dependencies, dependencies_of
from harness.tasks.dockerfile import Environment, compose, verifier_dockerfile
from harness.tasks.outside_paths import places_of, unwritable
from harness.utils.files import OUTPUT_MARKER, files_under, mark_as_output, place_all

VERIFIER_TIMEOUT_SEC = 1800
Files = dict[str, Path | bytes]


@dataclass(frozen=True)
class Subject:
    """The skill, or the package, that is installed in an arm."""

    skill: Skill
    package: Package | None


@dataclass(frozen=True)
class TaskOptions:
    base_image: str | None = None
    network: bool = False
    timeout_sec: float | None = None
    """A timeout that overrides the timeout of every case."""
    arms: tuple[Arm, ...] = ARMS
    earlier: Subject | None = None
    """The earlier version of the skill that the baseline runs with (`--baseline-skill`), if any."""
    rivals: tuple[Skill, ...] = ()
    """Other skills, which are installed in every arm."""
    secrets: tuple[str, ...] = ()
    stop_on_skill: bool = False
    standalone: bool = False
    """Whether another program will run the tasks, which must then include the document readers."""


def write_tasks(
    suite: Suite, folder: Path, options: TaskOptions, diagnostics: Diagnostics
) -> list[Path]:
    """Write `folder/ARM/CASE` for each case that is not skipped, and return those folders."""
    shared = compose(suite, options.base_image, diagnostics)
    earlier = options.earlier.skill if options.earlier else None
    packages = dependencies_of(suite, earlier, shared.dockerfile, diagnostics)
    if folder.exists() and any(folder.iterdir()) and not (folder / OUTPUT_MARKER).exists():
        raise BenchError(f"{folder}: it has files that were not generated. Choose another folder.")
    mark_as_output(folder)
    subjects = {"with-skill": Subject(suite.skill, suite.package), "baseline": options.earlier}
    written = []
    for case in (case for case in suite.cases if not case.skip):
        case = _with_fixtures_in_workspace(case, shared.workdir)
        places = places_of(case, shared.workdir, suite.skill_mount_dir)
        warn = diagnostics.at(case=case.id).warn
        for place in unwritable(places):
            warn("unwritable-path", f"no agent can write {place}. Name a file inside a folder.")
        if case.stand_ins and options.standalone:
            warn("needs-skill-lift", "only skill-lift can run its conversation or mocks.")
        for arm in options.arms:
            subject, target = subjects[arm], folder / arm / case.id
            written.append(target)
            if target.exists():
                shutil.rmtree(target)
            skills = [subject.skill, *options.rivals] if subject else list(options.rivals)
            environment = _environment_files(case, skills, suite.skill_mount_dir, shared, packages)
            files = _under("environment", environment)
            config = _config(suite, case, subject, shared, packages, options, places)
            files["task.toml"] = _bytes(config.to_toml())
            files["instruction.md"] = _bytes(case.prompt)
            if subject and subject.package:
                files[layout.PARTS] = _bytes(subject.package.model_dump_json(indent=2))
            if case.stand_ins:
                text = json.dumps(case.stand_ins, indent=2, ensure_ascii=False)
                files[layout.STAND_INS] = _bytes(text)
            place_all(files, target)
            write_tests(suite, case, target / "tests", options, shared.workdir, places)
    return written


def _with_fixtures_in_workspace(case: Case, workdir: str) -> Case:
    """Copy fixtures to /workspace if the prompt expects them there and `workdir` is elsewhere."""
    tops = sorted({name.partition("/")[0] for name in case.fixtures})
    named = [top for top in tops if f"{WORKSPACE}/{top}" in case.prompt]
    if workdir == WORKSPACE or not named:
        return case
    copy = shlex.join(["cp", "-a", "--", *named, f"{WORKSPACE}/"])
    return replace(case, setup_script=f"{copy} || exit\n".encode() + (case.setup_script or b""))


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "replace")


def _under(folder: str, files: Mapping[str, Path | bytes]) -> Files:
    return {f"{folder}/{name}": source for name, source in files.items()}


def _environment_files(
    case: Case, skills: list[Skill], mount: str, shared: Environment, packages: Dependencies
) -> Files:
    files = shared.context | packages.files
    lines = [shared.dockerfile, layout.PER_TRIAL_LINE, *packages.dockerfile.splitlines()]
    if case.fixtures:
        files |= _under(layout.FIXTURES, case.fixtures)
        lines.append(f"COPY --chown=1000:1000 {layout.FIXTURES}/ {shared.workdir}/")
    if case.setup_script:
        files[layout.SETUP] = case.setup_script
        lines += [
            f"COPY --chown=1000:1000 {layout.SETUP} /tmp/",
            f"RUN bash /tmp/{layout.SETUP} && rm /tmp/{layout.SETUP}",
        ]
    for skill in skills:
        files |= _under(f"{layout.SKILLS}/{skill.name}", skill.files)
    if skills:
        lines.append(f"COPY --chown=1000:1000 {layout.SKILLS}/ {mount}/")
    if skills and skills[0].place:
        skill, project = skills[0], f"{mount}/{layout.PROJECT}"
        if skill.linked:
            files |= _under(layout.LINKED, skill.linked)
            lines.append(f"COPY --chown=1000:1000 {layout.LINKED}/ {project}/")
        link, moved = f"{mount}/{skill.name}", f"{project}/{skill.place}"
        move = 'mkdir -p "$2" && cp -a "$1/." "$2" && rm -r "$1" && ln -s "$2" "$1"'
        lines.append(f"RUN {json.dumps(['sh', '-c', move, 'sh', link, moved])}")
    return files | {"Dockerfile": _bytes("\n".join(lines) + "\n")}


def write_tests(
    suite: Suite, case: Case, folder: Path, options: TaskOptions, workdir: str, places: list[str]
) -> None:
    """Write a task's `tests/`. Both arms get the same files, so grading is blind to the arm."""
    baseline_has_no_skill = "baseline" in options.arms and not options.earlier

    def stored(item: Check | RubricItem) -> Any:
        unscored = item.with_only and baseline_has_no_skill
        return as_stored(replace(item, weight=0) if unscored else item)

    grading: CaseFile = {
        "format": 1,
        "prompt": case.prompt,
        "reference": case.reference,
        "all_or_nothing": case.all_or_nothing,
        "checks": [stored(check) for check in case.checks],
        "rubric": [stored(item) for item in case.rubric],
    }
    if places:
        grading["places"] = places
    if case.conversation.turns:
        grading["turns"] = list(case.conversation.turns)
    if history := case.conversation.said_before():
        grading["earlier_conversation"] = history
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
    place_all(files | _under("files", for_scripts), folder)
    for name, path in files_under(folder / "files"):
        # A BOM or CRLF would make a script fail, and the agent would be blamed for it.
        if is_script(name, data := path.read_bytes()):
            path.write_bytes(data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n"))
    (folder / "test.sh").chmod(0o755)


def _place_among_scripts(skill: Skill, case: Case) -> PurePosixPath:
    """Return the skill's path under `tests/files`, where check scripts expect to find it."""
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
    packages: Dependencies,
    options: TaskOptions,
    places: list[str],
) -> TaskConfig:
    metadata = Metadata(
        case=case.id,
        custom_image=shared.custom,
        stop_on_skill=options.stop_on_skill,
        writable_paths=suite.package.writable_paths if suite.package else None,
        places=places,
        agent=case.agent,
        node=packages.node,
        uv=packages.uv,
    )
    if subject:
        metadata.skill, metadata.skill_place = subject.skill.name, subject.skill.place
        metadata.skill_aliases = sorted(subject.skill.aliases)
        metadata.invoke = case.invokes
        metadata.node_modules = packages.node_modules.get(subject.skill.root, {})
    plugin, place = {}, suite.skill.plugin_place
    if place and not (suite.package and suite.package.kind == "plugin"):
        plugin_root = f"{suite.skill_mount_dir}/{layout.PROJECT}/{place}"
        plugin["CLAUDE_PLUGIN_ROOT"] = posixpath.normpath(plugin_root)
    judge = ("BENCH_JUDGE_URL", "BENCH_JUDGE_KEY", "BENCH_JUDGE_MODEL") if case.has_rubric else ()
    return TaskConfig(
        artifacts=[shared.workdir, *places, "/logs/agent/trajectory.json"],
        metadata=metadata,
        agent=AgentTable(timeout_sec=options.timeout_sec or case.timeout_sec),
        verifier=VerifierTable(timeout_sec=VERIFIER_TIMEOUT_SEC, env=_variable_references(judge)),
        environment=EnvironmentTable(
            cpus=Limits.cpus,
            memory_mb=Limits.memory_mb,
            network_mode="public" if options.network else "no-network",
            workdir=shared.workdir,
            env=plugin | case.env | _variable_references(options.secrets),
            skills_dir=suite.skill_mount_dir if subject or options.rivals else None,
        ),
    )


def _variable_references(names: tuple[str, ...]) -> dict[str, str]:
    return {name: f"${{{name}}}" for name in names}

"""Run a case's check scripts, each in a fresh sandbox with a copy of the workspace."""

import json
from dataclasses import replace
from pathlib import Path

from harness.agents.package_support import links_into
from harness.agents.registry import AGENTS
from harness.grading.verifier.case_file import ScriptParams
from harness.grading.verifier.checks.script_events import (
    ScriptRun,
    hook_files,
    read_events,
    watched_command,
)
from harness.grading.verifier.checks.script_verdict import name_of
from harness.grading.verifier.checks.scripts import SCRIPT_SECONDS
from harness.grading.verifier.evidence.blind import blind_trajectory
from harness.results.store import TrialPaths
from harness.runs.trial.context import RunContext
from harness.runs.trial.script_hints import hint_in
from harness.sandboxes.base import Image, Job, Sandbox, TooSlow, run_to_end
from harness.tasks.outside_paths import writable_folders
from harness.tasks.read import Task
from harness.utils.files import files_under
from harness.utils.threads import in_thread

_FOLDER = "/tests/files"
_HOOKS = "/tests/hooks"


async def run_scripts(
    context: RunContext,
    task: Task,
    trajectory: Path,
    stored: TrialPaths,
    skill_record: bytes,
    *,
    cut_short: bool,
) -> dict[int, ScriptRun]:
    """Run the script checks on a trial's workspace, and return their results by index."""
    checks = {n: c for n, c in enumerate(task.grading()["checks"]) if c["type"] == "script"}
    if not checks:
        return {}
    loss = await in_thread(lambda: json.loads(stored.index.read_bytes())["loss"])
    if loss or not stored.archive.exists():
        why = f"a script needs the whole workspace, and {loss or 'workspace.tar is gone'}"
        return {index: {"error": why} for index in checks}

    results, blind = {}, await in_thread(lambda: _without_skill(trajectory, skill_record))
    for index, check in checks.items():
        shown = trajectory if check["skill_use"] or _reads_loading(task, check["params"]) else blind
        job = script_job(context.image, task, check["params"], shown, cut_short=cut_short)
        job = replace(job, archive=stored.archive)
        results[index] = await run_job(context.sandbox, job, check["params"], SCRIPT_SECONDS)
    return results


def _reads_loading(task: Task, params: ScriptParams) -> bool:
    """Return whether the script names the trajectory's field that lists the loaded skills."""
    source = (task.tests / "files" / params["path"]).read_bytes()
    return b"skills_loaded" in source or any("skills_loaded" in a for a in params.get("args", []))


def _without_skill(trajectory: Path, skill_record: bytes) -> bytes:
    """Return the trajectory for scripts that grade the outcome, which must not tell the arm."""
    blind = blind_trajectory(json.loads(trajectory.read_bytes()), json.loads(skill_record))
    blind["extra"] = blind.get("extra", {}) | {"skills_loaded": []}
    # Scripts may search the file as text, so characters are not escaped.
    return json.dumps(blind, indent=2, ensure_ascii=False).encode("utf-8", "replace")


def script_job(
    image: Image, task: Task, params: ScriptParams, trajectory: Path | bytes, *, cut_short: bool
) -> Job:
    """Return the job that runs one script check. The caller adds the workspace."""
    copy, source = task.grading()["skill"], task.tests / "files"
    name_there, mount = (
        copy["mount"].rpartition("/")[2],
        task.links.get(copy["mount"], copy["mount"]),
    )
    files: dict[str, Path | bytes] = {
        **{f"{_FOLDER}/{name}": path for name, path in files_under(source)},
        # The agent's code may use its own arm's skills. The script gets one version in both arms.
        **task.skill_files,
        **{f"{mount}/{name}": path for name, path in files_under(source / copy["folder"])},
        **{f"{_HOOKS}/{name}": content for name, content in hook_files().items()},
        "/logs/agent/trajectory.json": trajectory,
    }
    if cut_short:
        files["/logs/agent/cut-short"] = b""
    skills = {name_there: mount} | task.skills
    links = {k: v for a in AGENTS for k, v in links_into(a.skills_dir, skills).items() if k != v}
    return Job(
        image,
        watched_command(params, source, _FOLDER, _HOOKS),
        task.workdir,
        env=task.env,
        files=files,
        folders=[_HOOKS, *writable_folders(task.places)],
        links=links | task.links,
        limits=task.limits,
    )


async def run_job(sandbox: Sandbox, job: Job, params: ScriptParams, seconds: float) -> ScriptRun:
    try:
        ended, output = await run_to_end(sandbox, job, name_of(params), seconds)
    except TooSlow as error:
        return {"error": str(error)}
    if ended.limit:
        return {"error": f"{name_of(params)} reached the sandbox's {ended.limit} limit"}
    run = read_events(ended.code, bytes(output.stdout), bytes(output.stderr), _FOLDER)
    if hint := hint_in(run["output"], _FOLDER, job.files):
        run["hint"] = hint
    return run

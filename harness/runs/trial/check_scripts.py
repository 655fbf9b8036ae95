"""Run a case's check scripts, each in a fresh sandbox with a copy of the workspace."""

import json
from pathlib import Path
from typing import Any

from harness.agents.package_support import links_into
from harness.agents.registry import AGENTS
from harness.grading.verifier.checks.scripts import OUTPUT_BYTES, SCRIPT_SECONDS, script_command
from harness.results.store import TrialPaths
from harness.runs.trial.context import RunContext
from harness.sandboxes.base import Job, Sandbox, TooSlow, run_to_end
from harness.tasks.outside_paths import writable_folders
from harness.tasks.read import Task
from harness.utils.files import files_under
from harness.utils.locations import PACKAGE
from harness.utils.threads import in_thread

_FOLDER = "/tests/files"
_BASH_ENV = "/tests/missing_command.sh"


async def run_scripts(
    context: RunContext, task: Task, trajectory: Path, stored: TrialPaths, *, cut_short: bool
) -> dict[int, dict[str, Any]]:
    """Run the script checks. Return `code` and `output`, or else `error`, by each check's index."""
    grading = task.grading()
    checks = {n: c["params"] for n, c in enumerate(grading["checks"]) if c["type"] == "script"}
    if not checks:
        return {}
    loss = await in_thread(lambda: json.loads(stored.index.read_bytes())["loss"])
    if loss or not stored.archive.exists():
        why = f"a script needs the whole workspace, and {loss or 'workspace.tar is gone'}"
        return {index: {"error": why} for index in checks}

    mount, skill = grading["skill"]["mount"], task.tests / "files" / grading["skill"]["folder"]
    name_there, mount = mount.rpartition("/")[2], task.links.get(mount, mount)
    files: dict[str, Path | bytes] = {
        **{f"{_FOLDER}/{name}": path for name, path in files_under(task.tests / "files")},
        # The agent's code may use its own arm's skills. The script gets one version in both arms.
        **task.skill_files,
        **{f"{mount}/{name}": path for name, path in files_under(skill)},
        "/logs/agent/trajectory.json": trajectory,
        _BASH_ENV: PACKAGE / "grading" / "missing_command.sh",
    }
    if cut_short:
        files["/logs/agent/cut-short"] = b""
    skills = {name_there: mount} | task.skills
    links = {k: v for a in AGENTS for k, v in links_into(a.skills_dir, skills).items() if k != v}
    results = {}
    for index, params in checks.items():
        name = params["path"]
        first_line = (task.tests / "files" / name).read_bytes().partition(b"\n")[0]
        job = Job(
            context.image,
            script_command(f"{_FOLDER}/{name}", first_line, params.get("args", [])),
            task.workdir,
            env={"BASH_ENV": _BASH_ENV} | task.env,
            files=files,
            archive=stored.archive,
            folders=writable_folders(task.places),
            links=links | task.links,
            limits=task.limits,
        )
        results[index] = await _run(context.sandbox, job, name)
    return results


async def _run(sandbox: Sandbox, job: Job, name: str) -> dict[str, Any]:
    try:
        ended, output = await run_to_end(sandbox, job, f"the script {name}", SCRIPT_SECONDS)
    except TooSlow as error:
        return {"error": str(error)}
    if ended.limit:
        return {"error": f"the script {name} reached the sandbox's {ended.limit} limit"}
    errors = bytes(output.stderr)
    starter = job.command[0].encode()
    unstarted = errors.startswith(starter + b":") or b"exec: " + starter in errors
    if ended.code in (126, 127) and errors.count(b"\n") <= 1 and unstarted:
        return {"error": f"the script {name} cannot be started: {output.tail()}"}
    both = b"\n".join(filter(None, [output.stdout[-OUTPUT_BYTES:].strip(), errors[-OUTPUT_BYTES:]]))
    return {"code": ended.code, "output": both.decode("utf-8", "replace"), "folder": _FOLDER}

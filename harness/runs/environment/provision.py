"""Add a developer's usual tools and the skill's dependencies to the image that both arms use."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from harness.diagnostics import Diagnostic, Diagnostics
from harness.errors import BenchError, SandboxError
from harness.runs.environment import toolchains
from harness.runs.environment.install_packages import Installer
from harness.sandboxes.base import HOME, PACKAGES, Image, Job, Sandbox, Tool, run_to_end
from harness.suites.dependencies.declared import LISTS
from harness.suites.dependencies.missing import lacked_by_sandbox
from harness.suites.dependencies.scan_code import needs_of
from harness.suites.dependencies.scan_prose import named_by
from harness.suites.model.suite import Suite
from harness.tasks.read import Task
from harness.utils.disk_cache import recall, remember
from harness.utils.locations import PACKAGE
from harness.utils.threads import in_thread

_PROBE = PACKAGE / "runs" / "inside" / "probe.sh"
_PROBE_SEC = 120
_LOCAL = f"{HOME}/.local"
_GIT = b"[user]\n\tname = Agent\n\temail = agent@sandbox.invalid\n[safe]\n\tdirectory = *\n"
_PYTHON_COMMANDS = ("program:python", "program:pip", "python:pip")
_BASICS = ("program:python3", *_PYTHON_COMMANDS, "program:npm", "program:uv")


async def provision(installer: Installer, image: Image, task: Task, found: Diagnostics) -> Image:
    """Add tools and packages to the image. Raise if the suite's own packages fail to install."""
    sandbox, steps = installer.sandbox, list(task.dependencies)
    for folder in [folder for folder in steps if (folder / LISTS["debian"]).exists()]:
        steps.remove(folder)
        image = await _add_debian(installer, image, folder, found)
    site, lacking = await _probe(sandbox, image, _BASICS)
    sites = []
    if "program:python3" not in lacking and lacking & set(_PYTHON_COMMANDS):
        tool = await in_thread(toolchains.python_commands)
        image = _with_tool(image, tool)
        sites = [f"{tool.mount}/lib"] if "python:pip" in lacking else []
    if task.needs_uv and "program:uv" in lacking:
        image = _with_tool(image, await in_thread(toolchains.uv_command))
    if task.needs_node and "program:npm" in lacking:
        try:
            fetch = partial(toolchains.node_commands, image.platform)
            image = _with_tool(image, await in_thread(fetch, abandon=True))
        except BenchError as error:
            found.warn("install-failed", f"Node could not be installed: {error}")
    env = {"PIP_BREAK_SYSTEM_PACKAGES": "1", "npm_config_prefix": _LOCAL}
    image = replace(image, env=env, files={f"{HOME}/.gitconfig": _GIT})
    image, modules = _with_sites(image, site, sites), list[str]()

    for folder in steps:
        added, problems = await installer.add(image, folder)
        place = f"{PACKAGES}/{folder.name}"
        if problems and folder.name.endswith(("-suite", "-requirements")):
            raise SandboxError(f"The suite's {problems[0]}")
        for problem in problems:
            found.warn("install-failed", f"The skill's {problem} The run goes on without it.")
        if added.id == image.id:
            continue
        if (folder / LISTS["npm"]).exists():
            modules.insert(0, f"{place}/node_modules")
            env = {**env, "NODE_PATH": ":".join(modules)}
            image = replace(added, path=f"{modules[0]}/.bin:{added.path}", env=env)
        else:
            sites.insert(0, site.replace(_LOCAL, place))
            image = _with_sites(replace(added, path=f"{place}/bin:{added.path}"), site, sites)
    return replace(image, path=f"{_LOCAL}/bin:{image.path}")


async def missing_from_image(sandbox: Sandbox, image: Image, suite: Suite) -> list[Diagnostic]:
    """Return warnings about dependencies that the skill uses or names and the image lacks."""
    used, named = await in_thread(lambda: (needs_of(suite), named_by(suite)))
    needs = {f"{need.kind}:{need.name}": need for need in sorted(used | named)}
    absent = await lacking_in(sandbox, image, needs) if needs else set()
    lacking = {need for name, need in needs.items() if name in absent}
    return lacked_by_sandbox(sorted(lacking & used), sorted(lacking - used))


async def lacking_in(sandbox: Sandbox, image: Image, names: Iterable[str]) -> set[str]:
    """Return those of `names`, such as `program:jq`, that the image lacks."""
    return (await _probe(sandbox, image, names))[1]


async def _add_debian(
    installer: Installer, image: Image, folder: Path, found: Diagnostics
) -> Image:
    names = (folder / LISTS["debian"]).read_text("utf-8").split()
    lacking = await lacking_in(installer.sandbox, image, [f"debian:{name}" for name in names])
    if lacking and installer.sandbox.shares_system:
        absent = " ".join(name for name in names if f"debian:{name}" in lacking)
        found.warn(
            "missing-system-package",
            f"{installer.sandbox.name} has this machine's programs, which may lack {absent}. Run "
            f"`sudo apt-get install {absent}`, or use --sandbox docker.",
        )
    elif lacking:
        image, problems = await installer.add(image, folder)
        for problem in problems:
            found.warn("install-failed", f"{problem} The run goes on without it.")
    return image


def _with_tool(image: Image, tool: Tool) -> Image:
    """Add a tool at the end of PATH, so that the image's own programs come first."""
    return replace(image, tools=(*image.tools, tool), path=f"{image.path}:{tool.mount}/bin")


def _with_sites(image: Image, site: str, sites: list[str]) -> Image:
    """Add folders to Python's path with a .pth file, because skills may overwrite PYTHONPATH."""
    if not (sites and site.startswith(_LOCAL)):
        return image
    lines = "".join(f"import site; site.addsitedir({folder!r})\n" for folder in sites)
    return replace(image, files={**image.files, f"{site}/skill-lift.pth": lines.encode()})


async def _probe(sandbox: Sandbox, image: Image, names: Iterable[str]) -> tuple[str, set[str]]:
    """Return Python's user site folder in the image, and which of `names` the image lacks."""
    command = ["/bin/sh", "-c", _PROBE.read_text("utf-8"), "probe", *names]
    key = f"probe {image.id} {image.path} {command}"
    if (lines := recall(key)) is None:
        job = Job(image, command, HOME, gateway=False, collects_more=True)
        ended, output = await run_to_end(sandbox, job, "looking into the image", _PROBE_SEC)
        if ended.code or not output.stdout.startswith(b"site:"):
            raise SandboxError(f"The image cannot run a shell: {output.tail()}")
        lines = remember(key, output.stdout.decode("utf-8", "replace").splitlines())
    return lines[0].removeprefix("site:"), set(lines[1:])

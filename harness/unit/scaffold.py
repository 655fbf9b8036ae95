"""Create new skills and projects from templates, without overwriting any file."""

import re
import shutil
from pathlib import Path
from typing import Any

import yaml

from harness.config import PROJECT_FILE
from harness.errors import BenchError
from harness.unit.reports.render import json_text
from harness.unit.skills.manifest import ADAPTER_FILE, ID, MANIFEST, PORT
from harness.utils.locations import PACKAGE

STARTER = "tests/basic.eval.json"
_TEMPLATES = PACKAGE / "unit" / "templates"
_MAX_NAME = 64
_SERVER = {"authType": "none", "authTokenEnvKey": "", "command": "python3", "args": ["server.py"]}
# The script, adapter, entry point and adapter settings of each template for a callable skill.
_CALLABLE_TEMPLATES = {
    "http_request": ("server.py", "http", f"http://127.0.0.1:{PORT}/", _SERVER),
    "python_script": ("skill.py", "subprocess", "python3 skill.py", {"args": []}),
    "mcp_tool": ("server.py", "mcp", "python3 server.py", {"args": []}),
}


def create_skill(name: str, template: str, parent: Path, description: str | None) -> list[Path]:
    """Create a skill in a new folder under `parent`. Return its files, with the main one first."""
    if re.search(r"[/\\]|\.\.", name):
        raise BenchError(f"--name {name!r} looks like a path. Give the folder with --output-dir.")
    slug = "_".join(name.lower().split())
    if template == "agent_skill":
        slug = "-".join(slug.replace("_", "-").replace("-", " ").split())
    if not re.fullmatch(ID, slug) or slug[0] == "-" or len(slug) > _MAX_NAME:
        raise BenchError(f"--name {name!r} must be 1 to {_MAX_NAME} letters, digits, _ and -.")
    if template == "agent_skill":
        files = _agent_skill(slug, description)
    else:
        files = _callable_skill(template, slug, name, description)
    folder = parent / slug
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder.mkdir()
    except OSError as error:
        if folder.exists():
            raise BenchError(f"{folder}: exists already. Choose another --name.") from error
        raise BenchError(f"{folder}: cannot be created: {error.strerror}.") from error
    try:
        for file, text in files.items():
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_bytes(text.encode("utf-8", "replace"))
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise BenchError(f"{folder}: cannot be written: {error.strerror}.") from error
    return [folder / file for file in files]


def init_project(folder: Path) -> dict[Path, bool]:
    """Create a project's missing settings file and folders. Map each path to whether it is new."""
    config = folder / PROJECT_FILE
    folders = [folder / name for name in ("skills", "benchmarks", "reports")]
    made = {path: not (path.exists() or path.is_symlink()) for path in (config, *folders)}
    for path in folders:
        if not made[path] and not path.is_dir():
            raise BenchError(f"{path}: exists, but is not a folder. Move or rename it.")
    try:
        for path in folders:
            path.mkdir(parents=True, exist_ok=True)
        if made[config]:
            with config.open("xb") as stream:
                stream.write((_TEMPLATES / PROJECT_FILE).read_bytes())
    except OSError as error:
        raise BenchError(f"{error.filename}: cannot be created: {error.strerror}.") from error
    return made


def _callable_skill(template: str, slug: str, name: str, description: str | None) -> dict[str, str]:
    script, adapter, entrypoint, config = _CALLABLE_TEMPLATES[template]
    metadata = {"author": "", "license": ""}
    if adapter == "mcp":
        metadata["toolName"] = slug
    manifest = {
        "id": slug,
        "name": name,
        "version": "1.0.0",
        "description": description or "Returns the text of a query in upper case.",
        "tags": [],
        "inputSchema": _one_string_schema("query"),
        "outputSchema": _one_string_schema("result"),
        "adapterType": adapter,
        "entrypoint": entrypoint,
        "metadata": metadata,
    }
    task = {
        "id": "upper_case",
        "description": "Replace this with a real input and its right answer.",
        "inputData": {"query": "hello"},
        "expectedOutput": {"type": "exact", "value": "HELLO"},
        "evaluator": {"type": "exact"},
    }
    starter = {"id": f"{slug}-basic", "version": "1.0.0", "scoringMethod": "mean", "tasks": [task]}
    return {
        MANIFEST: json_text(manifest),
        ADAPTER_FILE: json_text(config),
        STARTER: json_text(starter),
        script: (_TEMPLATES / template / script).read_text(encoding="utf-8"),
    }


def _one_string_schema(key: str) -> dict[str, Any]:
    return {"type": "object", "properties": {key: {"type": "string"}}, "required": [key]}


def _agent_skill(slug: str, description: str | None) -> dict[str, str]:
    """Return a skill whose facts no model could guess, so that its suite can show a lift."""
    about = description or "Tells which team owns a service. Use it when asked who owns one."
    front = yaml.safe_dump(
        {"name": slug, "description": about}, sort_keys=False, allow_unicode=True
    )
    owners = {"billing": "Team Osprey", "search": "Team Marmot", "sign-in": "Team Juniper"}
    cases = [
        {"id": service, "question": f"Which team owns our {service} service?", "ground_truth": team}
        for service, team in owners.items()
    ]
    facts = "".join(f"- {team} owns the {service} service.\n" for service, team in owners.items())
    body = "Replace these facts with your own instructions, and the cases in evals/ with yours."
    return {
        "SKILL.md": f"---\n{front}---\n\n# {slug}\n\n{body}\n\n{facts}",
        "evals/evals.json": json_text({"version": "1", "cases": cases}),
    }

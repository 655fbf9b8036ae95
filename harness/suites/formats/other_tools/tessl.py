"""Read Tessl's suites, in which each scenario is a folder with `task.md` and `criteria.json`."""

import re
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.formats.other_tools.translation import Translation, checked_path, skip_reason
from harness.suites.parse.load_file import read_json, read_text
from harness.suites.parse.values import Json, listed, mapping

_FILE_MARKER = re.compile(
    r"(?m)^={5,} *(?:FILE: *(.+?)|END(?: OF)?(?: FILE)?\b.*?) *={5,}[ \t]*$\n?"
)
_FENCED = re.compile(r"\s*(`{3,})[\w+-]*\n(.*\n)\1\s*", re.DOTALL)


def is_scenario(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("task.md", "criteria.json"))


def read(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    if path.name != "criteria.json" or not is_scenario(folder := path.parent):
        return None
    prompt, files = _extract_files(read_text(checked_path(path, folder / "task.md"), diagnostics))
    settings: Json = {}
    if (settings_file := folder / "scenario.json").is_file():
        settings = mapping(read_json(checked_path(path, settings_file), diagnostics))

    def setting(key: str, usual: str) -> list[Any]:
        return listed(settings.get(key, usual if (folder / usual).exists() else None))

    files += setting("include", "resources")
    named = settings.get("fixtures") or settings.get("fixture")
    by_name = isinstance(named, dict) and not named.keys() & {"type", "path"}
    fixtures = list(mapping(named).values()) if by_name else listed(named)
    for fixture in fixtures:
        if not isinstance(fixture, dict):
            files.append(fixture)
        elif "path" in fixture:
            files.append({"path": fixture["path"], "dest": fixture.get("installPath") or "."})
    remote = [f for f in fixtures if isinstance(f, dict) and "path" not in f]
    checklist = listed(data.get("checklist") if isinstance(data, dict) else data)
    case = {
        "id": folder.resolve().name,
        "prompt": prompt,
        "files": files,
        "setup": {"commands": setting("setup", "setup.sh")},
        "assertions": list(map(_rubric_item, checklist)),
        "skip": skip_reason({"a commit of another repository": remote}),
    }
    return Translation("Tessl", [(folder, case)])


def _rubric_item(criterion: Any) -> Any:
    if not isinstance(criterion, dict):
        return criterion
    text = criterion.get("description") or criterion.get("name")
    return {"text": text, "weight": criterion.get("max_score")}


def _extract_files(task: str) -> tuple[str, list[Any]]:
    """Split a task into its prompt and its inline files. The prompt lists each file by name."""
    prompt, *pieces = _FILE_MARKER.split(task)
    files: list[Json] = []
    for name, text in zip(pieces[::2], pieces[1::2], strict=True):
        if name is None:
            prompt += text
            continue
        fenced = _FENCED.fullmatch(text)
        files.append({"path": name, "content": fenced[2] if fenced else text.rstrip("\n") + "\n"})
        prompt += f"- `{name}` (already extracted)\n"
    return prompt, files

import re
from pathlib import PurePosixPath

from harness.grading.verifier.evidence.workspace import SYSTEM_FOLDERS


def workspace_path(value: str) -> str:
    path = PurePosixPath(value.replace("\\", "/"))
    if re.match(r"[/\\]|~/|[A-Za-z]:", value) or ".." in path.parts or "\0" in value:
        raise ValueError(f"{value!r} must be a relative path that stays in the workspace")
    if not path.parts or any(len(part.encode()) > 255 for part in path.parts):
        raise ValueError(f"{value[:100]!r} is not the name of a file")
    return f"{path}/" if value.endswith("/") else str(path)


def graded_path(value: str) -> str:
    """Validate a path that is in the workspace, or in another folder that the agent can write."""
    start = re.match(r"~?/(?!/)", value)
    prefix = start[0] if start else ""
    path = prefix + workspace_path(value.removeprefix(prefix))
    if prefix == "/" and path.split("/")[1] in SYSTEM_FOLDERS:
        raise ValueError(f"{value!r} is in a system folder, where no agent can write")
    return path

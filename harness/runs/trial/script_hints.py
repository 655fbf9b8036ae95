"""Find signs of a broken check script in its output. They cause a warning and change no score."""

import posixpath
import re
from collections.abc import Collection

from harness.runs.trial.missing_dependencies import hosts_in, missing_in


def hint_in(output: str, folder: str, files: Collection[str]) -> str | None:
    """Return the end of a warning about a failed script. The suite's `files` are in `folder`."""
    for _, name in missing_in(output):
        return (
            f"its output says that {name[:80]} is missing. That counts as a failure. If it is a "
            "dependency, add it to evals/requirements.txt, evals/apt-packages.txt or "
            "evals/Dockerfile."
        )
    for host in hosts_in(output):
        return (
            f"its output says that {host} could not be reached. That counts as a failure. Give the "
            "script what it needs through the check's `files`."
        )
    # The hooks do not see a redirection, an error that was caught, or other languages.
    in_suite = rf"{re.escape(folder)}/[\w./-]*\w"
    for path in map(posixpath.normpath, re.findall(in_suite, output)):
        if not any(file.startswith(path) for file in files):
            return (
                f"its output names {path}, which does not exist. That counts as a failure. If the "
                "script needs that file, list it under `files`."
            )
    # A test runner catches the error, and prints its traceback.
    if caught := re.search(rf'File "{in_suite}", line .*\n(?:    .*\n)*(NameError: .*)', output):
        return (
            f"its output shows an error in the suite's own code: {caught[1][:200]}. "
            "That counts as a failure, so correct the script if the error is a bug."
        )
    return None

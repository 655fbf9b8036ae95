"""What an agent changed in its workspace."""

from pathlib import Path

from harness.files import digest, files_under
from harness.sandboxes.base import Job
from harness.secrets import Secrets


def start_state(job: Job, from_image: dict[str, str]) -> dict[str, str]:
    """Each file's digest, by its path in the workspace."""
    prefix = f"{job.workdir}/"
    given = {
        n.removeprefix(prefix): digest(f) for n, f in job.files.items() if n.startswith(prefix)
    }
    return from_image | given


def keep_changes(
    folder: Path, before: dict[str, str], left_out: list[str], secrets: Secrets
) -> dict[str, list[str]]:
    """Leaves in `folder`, a copy of the workspace, only what was created or changed."""
    after = {name: digest(path) for name, path in files_under(folder)}
    for name in after:
        if after[name] == before.get(name):
            (folder / name).unlink()
    secrets.redact_folder(folder)
    for path in sorted(folder.rglob("*"), reverse=True):
        if path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    # A file that was too large to fetch has not been deleted.
    gone = [
        n for n in before if n not in after and not any(x.startswith(f"{n}: ") for x in left_out)
    ]
    changes = {
        "created": [name for name in after if name not in before],
        "modified": [name for name in after if before.get(name, after[name]) != after[name]],
        "deleted": gone,
        "left_out": left_out,
    }
    return {kind: list(map(secrets.redact_text, names)) for kind, names in changes.items()}

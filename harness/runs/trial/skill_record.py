"""Tell the verifier how to recognise the skill in a trajectory."""

import json
from pathlib import Path

from harness.agents.package_support import links_beside
from harness.agents.registry import AGENTS
from harness.grading.verifier.evidence.skill_files import SkillRecord
from harness.suites.model.suite import DEFAULT_SKILL_MOUNT_DIR
from harness.tasks.read import Task

_MAX_TEXT_BYTES = 4 << 20


def skill_record(task: Task, mount: str = DEFAULT_SKILL_MOUNT_DIR) -> bytes:
    """Return the content of `logs/agent/skill.json`. A baseline's task does not know `mount`."""
    links = dict(task.links)
    for agent in AGENTS:
        links |= links_beside(agent.skills_dir, task.root or "", task.linked)
    plugin_root = task.env.get("CLAUDE_PLUGIN_ROOT") or task.root
    record: SkillRecord = {
        "prompt": task.instruction,
        "workdir": task.workdir,
        "places": task.places,
        "env": {"CLAUDE_PLUGIN_ROOT": plugin_root} if plugin_root else {},
        "mount": mount,
        "folders": task.skill_folders,
        "skills": task.skills,
        "links": links,
        "files": _texts(task.skill_files),
    }
    return json.dumps(record).encode()


def _texts(files: dict[str, Path]) -> dict[str, str | None]:
    """Read as many text files as fit, starting with those that agents are most likely to read."""
    sizes = {name: path.stat().st_size for name, path in files.items()}
    texts: dict[str, str | None] = dict.fromkeys(files)
    room = _MAX_TEXT_BYTES
    for name in sorted(files, key=lambda name: (not name.endswith(".md"), sizes[name])):
        if sizes[name] <= room and b"\0" not in (data := files[name].read_bytes()):
            texts[name] = data.decode("utf-8", "replace")
            room -= len(data)
    return texts

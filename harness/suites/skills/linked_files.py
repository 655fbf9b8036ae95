"""Finds the files elsewhere in its project that a skill links to."""

import os
import posixpath
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.suites.model.suite import Skill
from harness.suites.parse.load_file import FENCED
from harness.suites.parse.safe_walk import CLUTTER, KEY_FILES, MANIFESTS, holds_output, walk
from harness.utils.formatting import some

_HOPS = 3
_MAX_FILES = 2000
_MAX_BYTES = 64 * 2**20
_SCRIPTS = (".py", ".js", ".mjs", ".cjs", ".ts", ".sh", ".bash")
_PART = r"[^\s\"'`<>()\[\]{}|*#,;:\\，。）]"
_UPWARD = re.compile(rf"(?<!\.\./)(?<![\w.])((?:\.\./)+{_PART}+)|<((?:\.\./)+[^<>\n#]+)[>#]")
_FROM_PLUGIN = re.compile(rf"\$\{{?CLAUDE_PLUGIN_ROOT\}}?\"?/({_PART}+)")
_MARKDOWN = re.compile(r"\]\(<?((?![a-z]+:|[/#$~{<])[^\s)#>]+\.\w{1,5})[>)#]")
_CODE = re.compile(r"`(?!\.\w|(?:evals?|tests?)/(?![\w./-]+\.sh`))((?:[\w.-]+/)+[\w-]+\.\w{1,5})`")


def with_links(skill: Skill, is_hidden: Callable[[Path], bool], diagnostics: Diagnostics) -> Skill:
    """Return the skill with the files that it links to, except those that `is_hidden` matches."""
    root, project, here = skill.root.resolve(), skill.project, diagnostics.at(skill.root)
    inside = (up for up in (root, *root.parents) if up.is_relative_to(project))
    plugin = next((up for up in inside if (up / MANIFESTS[0]).is_dir()), None)
    linked: dict[Path, Path] = {}
    texts: Mapping[Path, Path | bytes] = {root / name: file for name, file in skill.files.items()}
    uses_plugin = False
    for _ in range(_HOPS):
        new: dict[Path, Path] = {}
        for path, source in texts.items():
            if path.suffix not in (".md", *_SCRIPTS) or "node_modules" in path.parts:
                continue
            text = _start_of(source)
            named = [(path.parent, bare or bracketed) for bare, bracketed in _UPWARD.findall(text)]
            if not path.is_relative_to(root):
                named += [(path.parent, name) for name in _MARKDOWN.findall(text)]
            if plugin and "CLAUDE_PLUGIN_ROOT" in text:
                named += [(plugin, name) for name in _FROM_PLUGIN.findall(text)]
                uses_plugin = True
            for folder, name in dict.fromkeys(named):
                target = _target(folder, name)
                if target and target not in linked and target not in new:
                    new |= _files_for(target, skill, is_hidden)
        texts = new = {path: real for path, real in new.items() if path not in linked}
        total = linked | new
        if len(total) > _MAX_FILES or sum(map(os.path.getsize, total.values())) > _MAX_BYTES:
            here.warn(
                "too-many-linked-files",
                f"the skill's links lead to over {_MAX_FILES:,} files or {_MAX_BYTES >> 20} MiB, "
                f"so the agent gets only the nearest {len(linked)}.",
            )
            break
        linked = total
    main_text = _start_of(skill.files.get("SKILL.md", b""))
    if lost := _dead_links(main_text, skill, linked):
        here.warn(
            "dead-link",
            f"SKILL.md names {some(lost, 3)}, which the agent will not find. A link must start "
            "from the skill's folder, stay in the project, and not lead into a suite.",
        )
    if by_project := _paths_from_project_root(main_text, skill):
        here.warn(
            "path-from-project-root",
            f"SKILL.md names {some(by_project, 3)}, a path that exists only in the skill's own "
            "repository, so the agent must work out where the skill is installed. Give the path "
            "from the skill's folder.",
        )
    if not (linked or uses_plugin):
        return skill
    return replace(
        skill,
        linked={path.relative_to(project).as_posix(): real for path, real in linked.items()},
        place=root.relative_to(project).as_posix(),
        plugin_place=plugin.relative_to(project).as_posix() if plugin and uses_plugin else None,
    )


def _start_of(source: Path | bytes) -> str:
    data = source if isinstance(source, bytes) else source.read_bytes()
    return data[: 2**20].decode("utf-8", "replace")


def _target(folder: Path, written: str) -> Path | None:
    """Return the path that a link names. Symlinks are not resolved, so the link keeps working."""
    path = os.path.normpath(folder / unquote(written).rstrip(".!?").replace("\0", ""))
    candidates = (path, f"{path}.js", f"{path}.ts")
    return next((Path(name) for name in candidates if os.path.exists(name)), None)


def _files_for(target: Path, skill: Skill, is_hidden: Callable[[Path], bool]) -> dict[Path, Path]:
    """Return the files to install for a link. A script or a skill brings its whole folder."""
    root, project, real = skill.root.resolve(), skill.project, Path(os.path.realpath(target))
    if not all(project in path.parents for path in (target, real)):
        return {}
    if target.is_relative_to(root) or root.is_relative_to(real):
        return {}

    def is_left_out(path: Path) -> bool:
        return path.name == "node_modules" or is_hidden(path)

    for step in {target, *target.parents, real, *real.parents}:
        if project not in step.parents or root.is_relative_to(step):
            continue
        if step.name in (*CLUTTER, *KEY_FILES) or holds_output(step) or is_left_out(step):
            return {}
    whole = target.suffix in _SCRIPTS or target.name == "SKILL.md"
    if whole and not root.is_relative_to(real.parent) and target.name == real.name:
        target, real = target.parent, real.parent
    if not real.is_dir():
        return {target: real} if real.is_file() and not real.name.startswith(".") else {}
    try:
        files = walk(real, project, is_left_out, Diagnostics())
    except BenchError:
        return {}
    return {target / name: file for name, file in files.items() if not file.is_relative_to(root)}


def _paths_from_project_root(text: str, skill: Skill) -> list[str]:
    own = re.escape(skill.root.resolve().relative_to(skill.project).as_posix())
    named = re.finditer(rf"(?<![\w/.~-])(?:\./)?{own}/([\w./-]*\w)", text) if own != r"\." else ()
    return list(dict.fromkeys(found[0] for found in named if found[1] in skill.files))


def _dead_links(text: str, skill: Skill, linked: Mapping[Path, Path]) -> list[str]:
    root = skill.root.resolve()
    prose = FENCED.sub("", text)
    links = _MARKDOWN.findall(re.sub(r"`[^`\n]*`", "", prose))
    # A path in backticks may mean a file of the user's, so it counts only if the project has it.
    for name in _CODE.findall(prose):
        if os.path.isfile(root / name) or os.path.isfile(skill.project / name):
            links.append(name)
    own = f"{root.relative_to(skill.project).as_posix()}/"

    def is_there(name: str) -> bool:
        name = posixpath.normpath(unquote(name))
        whole = Path(os.path.normpath(root / name))
        inside = whole.relative_to(root).as_posix() if whole.is_relative_to(root) else ""
        return whole in linked or bool({inside, name.removeprefix(own)} & skill.files.keys())

    return [name for name in dict.fromkeys(links) if not is_there(name)]

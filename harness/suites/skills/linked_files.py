"""Finds the files elsewhere in its project that a skill links to."""

import os
import posixpath
import re
from collections.abc import Callable, Iterator, Mapping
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
    """`is_hidden` tells suites and their parts, which never come along."""
    root, project, here = skill.root.resolve(), skill.project, diagnostics.at(skill.root)
    plugin = next((up for up in (root, *root.parents) if _is_plugin(up, project)), None)
    linked: dict[Path, Path] = {}
    texts: Mapping[Path, Path | bytes] = {root / name: file for name, file in skill.files.items()}
    uses_plugin = False
    for _ in range(_HOPS):
        new: dict[Path, Path] = {}
        for path, text in _texts(texts):
            named = [
                (path.parent, upward or bracketed) for upward, bracketed in _UPWARD.findall(text)
            ]
            if not path.is_relative_to(root):
                named += [(path.parent, name) for name in _MARKDOWN.findall(text)]
            if plugin and "CLAUDE_PLUGIN_ROOT" in text:
                named += [(plugin, name) for name in _FROM_PLUGIN.findall(text)]
                uses_plugin = True
            for folder, name in dict.fromkeys(named):
                target = _target(folder, name)
                if target and target not in linked and target not in new:
                    new |= _brought(target, skill, is_hidden)
        texts = new = {path: real for path, real in new.items() if path not in linked}
        if (
            len(linked | new) > _MAX_FILES
            or sum(map(os.path.getsize, (linked | new).values())) > _MAX_BYTES
        ):
            here.warn(
                "too-many-linked-files",
                f"the skill's links lead to over {_MAX_FILES:,} files or {_MAX_BYTES >> 20} MiB, "
                f"so the agent gets only the nearest {len(linked)}.",
            )
            break
        linked |= new
    if lost := _dead_ends(skill, linked):
        here.warn(
            "dead-link",
            f"SKILL.md names {some(lost, 3)}, which the agent will not find. A link must start "
            "from the skill's folder, stay in the project, and not lead into a suite.",
        )
    if by_project := _named_from_the_project(skill):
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


def _is_plugin(folder: Path, project: Path) -> bool:
    return folder.is_relative_to(project) and (folder / MANIFESTS[0]).is_dir()


def _texts(files: Mapping[Path, Path | bytes]) -> Iterator[tuple[Path, str]]:
    for path, source in files.items():
        if path.suffix in (".md", *_SCRIPTS) and "node_modules" not in path.parts:
            data = source if isinstance(source, bytes) else source.read_bytes()
            yield path, data[: 2**20].decode("utf-8", "replace")


def _target(folder: Path, written: str) -> Path | None:
    """Links are not resolved, so that a file keeps the place by which it is named."""
    path = os.path.normpath(folder / unquote(written).rstrip(".!?").replace("\0", ""))
    return next(
        (Path(path + end) for end in ("", ".js", ".ts") if os.path.exists(path + end)), None
    )


def _brought(target: Path, skill: Skill, is_hidden: Callable[[Path], bool]) -> dict[Path, Path]:
    """A script or a skill needs the rest of its folder."""
    root, project, real = skill.root.resolve(), skill.project, Path(os.path.realpath(target))
    if not all(project in path.parents for path in (target, real)):
        return {}
    if target.is_relative_to(root) or root.is_relative_to(real):
        return {}
    for step in (
        p for path in {target, real} for p in (path, *path.parents) if project in p.parents
    ):
        private = step.name in (*CLUTTER, *KEY_FILES, "node_modules") or holds_output(step)
        if not root.is_relative_to(step) and (private or is_hidden(step)):
            return {}
    whole = target.suffix in _SCRIPTS or target.name == "SKILL.md"
    if whole and not root.is_relative_to(real.parent) and target.name == real.name:
        target, real = target.parent, real.parent
    if not real.is_dir():
        return {target: real} if real.is_file() and not real.name.startswith(".") else {}
    try:
        files = walk(
            real, project, lambda p: p.name == "node_modules" or is_hidden(p), Diagnostics()
        )
    except BenchError:
        return {}
    return {target / name: file for name, file in files.items() if not file.is_relative_to(root)}


def _named_from_the_project(skill: Skill) -> list[str]:
    own = re.escape(skill.root.resolve().relative_to(skill.project).as_posix())
    text = "".join(text for _, text in _texts({Path("SKILL.md"): skill.files.get("SKILL.md", b"")}))
    named = re.finditer(rf"(?<![\w/.~-])(?:\./)?{own}/([\w./-]*\w)", text) if own != r"\." else ()
    return list(dict.fromkeys(found[0] for found in named if found[1] in skill.files))


def _dead_ends(skill: Skill, linked: Mapping[Path, Path]) -> list[str]:
    if "SKILL.md" not in skill.files:
        return []
    root, (_, text) = (
        skill.root.resolve(),
        next(_texts({Path("SKILL.md"): skill.files["SKILL.md"]})),
    )
    prose = FENCED.sub("", text)
    links = _MARKDOWN.findall(re.sub(r"`[^`\n]*`", "", prose))
    # A path in backticks may be the user's. It is the author's if the project has it.
    links += [
        n
        for n in _CODE.findall(prose)
        if any(os.path.isfile(top / n) for top in (root, skill.project))
    ]
    own = f"{root.relative_to(skill.project).as_posix()}/"

    def is_there(name: str) -> bool:
        name = posixpath.normpath(unquote(name))
        whole = Path(os.path.normpath(root / name))
        inside = whole.relative_to(root).as_posix() if whole.is_relative_to(root) else ""
        return whole in linked or bool({inside, name.removeprefix(own)} & skill.files.keys())

    return [name for name in dict.fromkeys(links) if not is_there(name)]

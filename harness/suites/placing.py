"""Decides where in the sandbox each fixture goes: where its prompt expects it."""

import posixpath
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import PurePosixPath

from harness.grading.verifier.workspace import SYSTEM_FOLDERS

WORKSPACE = "/workspace"
"""As prompts spell it."""
_NAME = r"[A-Za-z0-9_.@+~-]"
_MORE = r"\.?[A-Za-z0-9_-]"
_QUOTED = re.compile(r"""(?<!\w)["'`“‘«](?:[^"'`\n/]*/)*(\w[^"'`“”\n/]{0,60}\.\w{2,7})["'`”’»]""")
_ANY_FOLDER = re.compile(r"files|fixtures?|evals?|tests?|data|src|docs|inputs?|outputs?")


def as_typed(prompt: str) -> str:
    """With one spelling for a path in the workspace."""
    # An @ before a file's name is how agents are pointed at it.
    prompt = re.sub(rf"(?<!/|{_NAME})@(?={_NAME}*(?:/{_NAME}|\.\w))", "", prompt.replace("\\", "/"))
    return re.sub(rf"(?<!{_NAME}){WORKSPACE}/", "./", prompt)


def paths_in(prompt: str, known: Iterable[str] = ()) -> list[re.Match[str]]:
    """All that may be a path, and many plain words.

    A name with a space or an accent is taken whole if it is in quotes, or part of a `known` path.
    """
    names = {name for path in known for name in path.split("/")}
    # A command in quotes ends in a file's name too.
    names |= {name for name in _QUOTED.findall(prompt) if not re.match(r"[a-z\d.-]+ ", name)}
    odd = [name for name in names if not re.fullmatch(f"{_NAME}*", name) and name in prompt]
    whole = "".join(f"{re.escape(name)}|" for name in sorted(odd, key=len, reverse=True)[:200])
    part = f"(?:{whole}{_NAME}+)"
    return list(re.finditer(rf"(?<![:/]|{_NAME})/?(?:{part}/)*{part}/?", prompt))


def path_of(found: re.Match[str]) -> PurePosixPath:
    return PurePosixPath(found[0].rstrip(".") or ".")


def is_outside(name: str) -> bool:
    return name.startswith(("/", "~/"))


def can_hold_a_fixture(path: PurePosixPath) -> bool:
    if ".." in path.parts or (path.parts[0].startswith("~") and path.parts[0] != "~"):
        return False
    top = path.parts[1] if path.is_absolute() and len(path.parts) > 1 else ""
    shallow = str(path.parent) in ("/", "/home") and bool(path.suffix)
    return not shallow and top not in (*SYSTEM_FOLDERS, "tests", "logs", "skills")


def destinations(
    trees: Mapping[PurePosixPath, Collection[str]], prompt: str, place: str, warnings: list[str]
) -> dict[PurePosixPath, str]:
    """What the prompt names goes there. The rest keeps its position relative to that."""
    if not trees:
        return {}
    prompt = as_typed(prompt)
    named: dict[str, list[PurePosixPath]] = {}
    known = (f"{path}/{name}" for path, tree in trees.items() for name in tree)
    for path in map(path_of, paths_in(prompt, known)):
        named.setdefault(path.name, []).extend([path] if len(path.parts) > 1 else [])
    chosen: dict[PurePosixPath, str] = {}
    # Each folder that stands for another: the workspace, or one that the prompt names.
    anchors: list[tuple[PurePosixPath, PurePosixPath]] = []
    for path, tree in trees.items():
        anchor = _anchor(path, tree, prompt)
        found = _moved(path, tree, named) if anchor is None else (anchor, PurePosixPath())
        if found and not can_hold_a_fixture(
            wanted := _under(path, *found) / ("x" * ("" not in tree))
        ):
            warnings.append(
                f"{place}: the prompt expects {wanted if '' in tree else wanted.parent}, where no "
                f"fixture can go. Call it {path.name} there."
            )
        elif found:
            anchors.append(found)
            chosen[path] = str(_under(path, *found))
    loose = [path for path in trees if path not in chosen]
    common = PurePosixPath(posixpath.commonpath([str(path.parent) for path in loose] or ["."]))
    for path in loose:
        near = (pair for pair in anchors if pair[0] in path.parents)
        chosen[path] = str(_under(path, *next(near, (common, PurePosixPath()))))
    return chosen


def _under(path: PurePosixPath, anchor: PurePosixPath, folder: PurePosixPath) -> PurePosixPath:
    return folder / path.relative_to(anchor) if path.is_relative_to(anchor) else folder


def _anchor(path: PurePosixPath, tree: Collection[str], prompt: str) -> PurePosixPath | None:
    """The folder that the prompt takes for the workspace, when it names this or what is near."""
    # A folder above counts only where it is spelled as a whole path: "files" is also a word.
    above = [up for up in path.parents if f"{up.name}/" in prompt or f"/{up.name}" in prompt]
    spelled = [_spelled_from(path, prompt), *(_spelled_from(up, prompt, "/?") for up in above)]
    if named := [anchor for anchor in spelled if anchor is not None]:
        return min(named, key=lambda anchor: len(anchor.parts))
    inside = (_spelled_from(path / name, prompt) for name in tree if name)
    return next((anchor for anchor in inside if anchor is not None), None)


def _spelled_from(path: PurePosixPath, prompt: str, end: str = "") -> PurePosixPath | None:
    """The highest folder from which the prompt spells the path out."""
    for folder in reversed(path.parents) if path.name in prompt else ():
        tail = re.escape(str(path.relative_to(folder)))
        if re.search(rf"(?<!/|{_NAME})(?:\./)?{tail}(?!{end}{_MORE})", prompt):
            return folder
    return None


def _moved(
    path: PurePosixPath, tree: Collection[str], named: Mapping[str, list[PurePosixPath]]
) -> tuple[PurePosixPath, PurePosixPath] | None:
    """As `files` and `input`, for `files/w/a.py` and a prompt that says `input/w`."""
    above = [up for up in path.parents if up.name and not _ANY_FOLDER.fullmatch(up.name)]
    inside = [path / name for name in tree if name.rpartition("/")[2] in named]
    for group in ([path], inside, above):
        pairs = [(near, token) for near in group for token in named.get(near.name, ())]
        if pairs:
            near, token = max(pairs, key=lambda pair: _shared_tail(*pair))
            shared = _shared_tail(near, token)
            return near.parents[shared - 1], token.parents[shared - 1]
    return None


def _shared_tail(one: PurePosixPath, other: PurePosixPath) -> int:
    pairs = list(zip(one.parts[::-1], other.parts[::-1], strict=False))
    return next((count for count, (a, b) in enumerate(pairs) if a != b), len(pairs))

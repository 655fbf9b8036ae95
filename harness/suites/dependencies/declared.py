"""Reads the packages that a skill declares, as steps that install them."""

import json
import posixpath
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from harness.diagnostics import Diagnostics, InputError
from harness.suites.dependencies.scan_code import Need, needs_in, scripts_in
from harness.suites.fixtures.find import Finder
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.load_file import read_text, text_of
from harness.suites.parse.safe_walk import walk, within_project
from harness.suites.parse.values import listed, mapping

Files = dict[str, Path | bytes]
LISTS = {"debian": "apt-packages.txt", "python": "requirements.txt", "npm": "package.json"}
_FOLDERS = ("", "scripts/", "bin/", "tools/", "lib/")
_INLINE = re.compile(r"(?m)^# /// script\s*\n((?:#(?: .*)?\n)+?)# ///$")
_TOLD = re.compile(
    r"\b(pip3?|uv pip|uv|npm) (?:install|add|i|run(?= --with))((?: +[\w@./\[\]=<>~^\"'-]+)+)"
)
_NAME = re.compile(r"[A-Za-z0-9][\w.-]*")
# Packages whose module has quite another name.
_PACKAGE_OF = {
    "PIL": "pillow",
    "bs4": "beautifulsoup4",
    "cv2": "opencv",
    "fitz": "pymupdf",
    "skimage": "scikit-image",
    "sklearn": "scikit-learn",
    "Crypto": "pycryptodome",
}
_IN_ANY_SANDBOX = {
    "awk", "base64", "basename", "cat", "chmod", "chown", "cksum", "cmp", "comm", "cp", "curl",
    "cut", "date", "dd", "df", "diff", "dirname", "du", "env", "expr", "find", "fold", "git",
    "grep", "gunzip", "gzip", "head", "hostname", "id", "install", "join", "kill", "ln", "ls",
    "md5sum", "mkdir", "mkfifo", "mktemp", "mv", "nl", "node", "nohup", "npm", "npx", "nproc",
    "od", "paste", "pip", "pip3", "python", "python3", "readlink", "realpath", "rev", "rm",
    "rmdir", "sed", "seq", "sha1sum", "sha256sum", "shuf", "sleep", "sort", "split", "stat",
    "tac", "tail", "tar", "tee", "timeout", "touch", "tr", "uname", "uniq", "wc", "which",
    "uv", "whoami", "xargs", "yes",
}  # fmt: skip


@dataclass(frozen=True)
class Step:
    kind: Literal["debian", "python", "npm"]
    files: Files
    """The list that `LISTS` names, and the local packages that it names."""
    folder: str | None = None
    """For npm, the skill's folder whose `node_modules` this is."""
    of_suite: bool = False


def steps_of_skill(skill: Skill, diagnostics: Diagnostics) -> list[Step]:
    files, steps, lines = skill.files, list[Step](), list[str]()
    homes = {"", *(name[:-8] for name in files if f"/{name}".endswith("/SKILL.md"))}
    folders = {home + inner for home in homes for inner in _FOLDERS}
    above = (PurePosixPath(name).parents[:-1] for name, _ in scripts_in(files))
    folders |= {f"{up}/" for ups in above for up in ups if f"{up}/".startswith(_FOLDERS[1:])}
    for folder in sorted(folders):
        inside = {n.removeprefix(folder): f for n, f in files.items() if n.startswith(folder)}
        for name in sorted(inside.keys() & {*LISTS.values(), "pyproject.toml"}):
            try:
                if name == "pyproject.toml":
                    lines += _of_pyproject(tomllib.loads(text_of(inside[name])))
                elif name == "package.json":
                    steps += _npm(inside, folder, skill)
                elif name == "requirements.txt":
                    steps += _python(inside)
                else:
                    steps += _debian(text_of(inside[name]))
            except (ValueError, RecursionError) as error:
                diagnostics.at(skill.root / folder / name).warn(
                    "invalid-dependencies", f"its packages are not installed: {error}."
                )
    for name in (name for name in skill.linked if f"/{name}".endswith(f"/{LISTS['python']}")):
        folder = name.removesuffix(LISTS["python"])
        beside = {
            n.removeprefix(folder): f for n, f in skill.linked.items() if n.startswith(folder)
        }
        steps += _python(beside)
    for name, text in scripts_in({**skill.linked, **files}):
        for block in _INLINE.findall(text):
            try:
                lines += listed(tomllib.loads(re.sub(r"(?m)^# ?", "", block)).get("dependencies"))
            except ValueError as error:
                diagnostics.at(skill.root / name).warn(
                    "invalid-dependencies", f"its dependencies are not installed: {error}."
                )
    if lines:
        steps += _python({LISTS["python"]: "\n".join(dict.fromkeys(map(str, lines))).encode()})
    return [*steps, *_told_of(skill, steps)]


def steps_of_suite(suite: Suite, diagnostics: Diagnostics) -> list[Step]:
    steps, folder = list[Step](), suite.folder
    project = Finder.around(suite.skill, folder).projects[1]
    if (path := folder / LISTS["debian"]).is_file():
        try:
            steps += _debian(read_text(within_project(path, project), diagnostics))
        except ValueError as error:
            raise InputError(path, f"{error}.") from error
    if (path := folder / LISTS["python"]).is_file():
        text = read_text(within_project(path, project), diagnostics)
        answers = {source.resolve() for source in suite.sources}
        names_files = re.search(r"(?m)^[^#\n]*(?:/|\.whl|\.gz)|^\s*-", text)
        files = (
            walk(folder.resolve(), project, answers.__contains__, Diagnostics())
            if names_files
            else {}
        )
        steps += _python({**files, path.name: text.encode()}, of_suite=True)
    return steps


def _debian(text: str) -> list[Step]:
    names = re.sub(r"#.*", "", text).split()
    if wrong := [name for name in names if not re.fullmatch(r"[a-z0-9][\w.+:=~-]*", name)]:
        raise ValueError(f"{wrong[0]!r} is not the name of a Debian package")
    return [Step("debian", {LISTS["debian"]: "\n".join(names).encode()})] if names else []


def _python(files: Mapping[str, Path | bytes], *, of_suite: bool = False) -> list[Step]:
    """The list, without comments, and the wheels and further lists that it names."""
    found: Files = {}
    pending = [LISTS["python"]]
    while pending:
        name = pending.pop()
        text = re.sub(r"(?m)(?:^|\s)#.*", "", text_of(files[name])).replace("\\\n", " ")
        # `-e .` is the skill itself, which the baseline must not have.
        lines = [line.strip() for line in text.split("\n") if line.strip()]
        lines = [line for line in lines if not re.fullmatch(r"(?:-e +)?\.\.?/?(?:\[.*\])?", line)]
        found[name] = "\n".join(lines).encode()
        for option, word in re.findall(r"(?m)^(-[\w-]+[ =]\s*)?(\S+)", "\n".join(lines)):
            source = posixpath.normpath(posixpath.join(posixpath.dirname(name), word))
            if option.strip(" =") in ("-r", "-c", "--requirement", "--constraint"):
                pending += [source] if source in files and source not in found else []
            elif option or "/" in word or "." in word:
                found = _under(files, source) | found
    return [Step("python", found, of_suite=of_suite)] if found[LISTS["python"]] else []


def _under(files: Mapping[str, Path | bytes], path: str) -> Files:
    if path == ".":
        return {name: file for name, file in files.items() if name.endswith((".whl", ".tar.gz"))}
    return {name: file for name, file in files.items() if f"{name}/".startswith(f"{path}/")}


def _of_pyproject(data: dict[str, Any]) -> list[str]:
    poetry = mapping(mapping(mapping(data.get("tool")).get("poetry")).get("dependencies"))
    declared = listed(mapping(data.get("project")).get("dependencies"))
    return [*declared, *(name for name in poetry if name != "python")]


def _npm(files: Mapping[str, Path | bytes], folder: str, skill: Skill) -> list[Step]:
    if any(name.startswith("node_modules/") for name in files):
        return []
    manifest = mapping(json.loads(text_of(files[LISTS["npm"]])))
    texts = [text for _, text in scripts_in(skill.files)] + [
        text_of(skill.files.get("SKILL.md", b""))
    ]
    words = set(re.findall(r"@?[\w.-]+(?:/[\w.-]+)?|[\w-]+", " ".join(texts)))
    # The rest of them lint and test the skill.
    used = {n: v for n, v in mapping(manifest.get("devDependencies")).items() if n in words}
    wanted = used | mapping(manifest.get("dependencies"))
    optional = mapping(manifest.get("optionalDependencies"))
    kept = {"dependencies": wanted, "optionalDependencies": optional}
    found: Files = {LISTS["npm"]: json.dumps(kept, indent=1).encode()}
    for version in (wanted | optional).values():
        if local := re.fullmatch(r"file:(.+)|(\./.+)", str(version)):
            found = _under(files, posixpath.normpath(local[1] or local[2])) | found
    found |= _under(files, "package-lock.json")
    return [Step("npm", found, folder)] if wanted or optional else []


def _told_of(skill: Skill, steps: list[Step]) -> Iterator[Step]:
    """What SKILL.md says to install, if a script imports it. A name is never guessed."""
    lacking = undeclared(needs_in({**skill.linked, **skill.files}), steps)
    told: dict[str, list[str]] = {"python": [], "node": []}
    for tool, words in _TOLD.findall(text_of(skill.files.get("SKILL.md", b""))):
        kind = "node" if tool == "npm" else "python"
        for word in (word.strip("\"'.") for word in words.split() if word[0] != "-"):
            if any(need.kind == kind and _gives(word, need, exactly=True) for need in lacking):
                told[kind].append(word)
    yield from _python({LISTS["python"]: "\n".join(dict.fromkeys(told["python"])).encode()})
    if told["node"]:
        pairs = (
            (word[0] + word[1:].partition("@")[0], word[1:].partition("@")[2])
            for word in told["node"]
        )
        manifest = {"dependencies": {name: version or "*" for name, version in pairs}}
        yield Step("npm", {LISTS["npm"]: json.dumps(manifest, indent=1).encode()})


def _gives(package: str, need: Need, *, exactly: bool = False) -> bool:
    if need.kind == "node":
        return package == need.name or package.startswith(f"{need.name}@")
    found = _NAME.match(package.rpartition("/")[2])
    name = re.sub(r"[-_.]+", "-", found[0].lower()) if found else ""
    wanted = _PACKAGE_OF.get(need.name, need.name).lower().replace("_", "-")
    if exactly:
        return bool(re.fullmatch(rf"(?:python-|py)?{re.escape(wanted)}(?:-python\S*|py)?", name))
    return wanted in name


def undeclared(needs: set[Need], steps: list[Step]) -> list[Need]:
    """As far as names can tell. A run looks in its sandbox instead."""
    packages: dict[str, list[str]] = {"debian": [], "python": [], "npm": []}
    for step in steps:
        if step.kind == "npm":
            groups = json.loads(text_of(step.files[LISTS["npm"]])).values()
            packages["npm"] += [name for group in groups for name in group]
        else:
            lists = (file for name, file in step.files.items() if name.endswith(".txt"))
            packages[step.kind] += [word for file in lists for word in text_of(file).split()]
    sources = {"python": ["python"], "node": ["npm"], "program": list(packages)}
    return sorted(
        need
        for need in needs
        if not (need.kind == "program" and (need.name in _IN_ANY_SANDBOX or packages["debian"]))
        if not any(
            _gives(package, need) for kind in sources[need.kind] for package in packages[kind]
        )
    )


def own_dockerfile(suite: Suite) -> Path | None:
    places = (suite.folder / "Dockerfile", suite.folder / "environment" / "Dockerfile")
    return next(filter(Path.is_file, places), None)

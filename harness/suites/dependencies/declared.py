"""Turn the packages that a skill or a suite declares into installation steps."""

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
_INLINE_METADATA = re.compile(r"(?m)^# /// script\s*\n((?:#(?: .*)?\n)+?)# ///$")
_INSTALL_COMMAND = re.compile(
    r"\b(pip3?|uv pip|uv|npm) (?:install|add|i|run(?= --with))((?: +[\w@./\[\]=<>~^\"'-]+)+)"
)
_PACKAGE_NAME = re.compile(r"[A-Za-z0-9][\w.-]*")
# These modules come from a package with a different name.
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
    """The package list, such as requirements.txt, and the local packages that it refers to."""
    folder: str | None = None
    """For npm, the subfolder of the skill in which `node_modules` must appear."""
    of_suite: bool = False


def steps_of_skill(skill: Skill, diagnostics: Diagnostics) -> list[Step]:
    files, steps, lines = skill.files, list[Step](), list[str]()
    skill_files = (name for name in files if posixpath.basename(name) == "SKILL.md")
    skill_folders = {"", *(name.removesuffix("SKILL.md") for name in skill_files)}
    folders = {home + inner for home in skill_folders for inner in _FOLDERS}
    above = (PurePosixPath(name).parents[:-1] for name, _ in scripts_in(files))
    folders |= {f"{up}/" for ups in above for up in ups if f"{up}/".startswith(_FOLDERS[1:])}
    for folder in sorted(folders):
        inside = _relative_to(files, folder)
        for name in sorted(inside.keys() & {*LISTS.values(), "pyproject.toml"}):
            try:
                if name == "pyproject.toml":
                    lines += _pyproject_dependencies(tomllib.loads(text_of(inside[name])))
                elif name == "package.json":
                    steps += _npm_steps(inside, folder, skill)
                elif name == "requirements.txt":
                    steps += _python_steps(inside)
                else:
                    steps += _debian_steps(text_of(inside[name]))
            except (ValueError, RecursionError) as error:
                diagnostics.at(skill.root / folder / name).warn(
                    "invalid-dependencies", f"the packages in this file are not installed: {error}."
                )
    for name in skill.linked:
        if posixpath.basename(name) == LISTS["python"]:
            steps += _python_steps(_relative_to(skill.linked, name.removesuffix(LISTS["python"])))
    for name, text in scripts_in({**skill.linked, **files}):
        for block in _INLINE_METADATA.findall(text):
            try:
                lines += listed(tomllib.loads(re.sub(r"(?m)^# ?", "", block)).get("dependencies"))
            except ValueError as error:
                diagnostics.at(skill.root / name).warn(
                    "invalid-dependencies", f"this script's packages are not installed: {error}."
                )
    steps += _requirement_steps(lines)
    return [*steps, *_steps_from_skill_md(skill, steps)]


def steps_of_suite(suite: Suite, diagnostics: Diagnostics) -> list[Step]:
    steps, folder = list[Step](), suite.folder
    project = Finder.around(suite.skill, folder).projects[1]
    if (path := folder / LISTS["debian"]).is_file():
        try:
            steps += _debian_steps(read_text(within_project(path, project), diagnostics))
        except ValueError as error:
            raise InputError(path, f"{error}.") from error
    if (path := folder / LISTS["python"]).is_file():
        text = read_text(within_project(path, project), diagnostics)
        answers = {source.resolve() for source in suite.sources}
        files: Files = {}
        # Walk the folder only if a line may refer to a local file.
        if re.search(r"(?m)^[^#\n]*(?:/|\.whl|\.gz)|^\s*-", text):
            files |= walk(folder.resolve(), project, answers.__contains__, Diagnostics())
        steps += _python_steps({**files, path.name: text.encode()}, of_suite=True)
    return steps


def _relative_to(files: Mapping[str, Path | bytes], folder: str) -> Files:
    return {n.removeprefix(folder): file for n, file in files.items() if n.startswith(folder)}


def _requirement_steps(lines: list[str]) -> list[Step]:
    return _python_steps({LISTS["python"]: "\n".join(dict.fromkeys(map(str, lines))).encode()})


def _debian_steps(text: str) -> list[Step]:
    names = re.sub(r"#.*", "", text).split()
    if wrong := [name for name in names if not re.fullmatch(r"[a-z0-9][\w.+:=~-]*", name)]:
        raise ValueError(f"{wrong[0]!r} is not the name of a Debian package")
    return [Step("debian", {LISTS["debian"]: "\n".join(names).encode()})] if names else []


def _python_steps(files: Mapping[str, Path | bytes], *, of_suite: bool = False) -> list[Step]:
    """Collect requirements.txt without its comments, and the wheels and lists that it refers to."""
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
                if source in files and source not in found:
                    pending.append(source)
            elif option or "/" in word or "." in word:
                found = _files_at(files, source) | found
    return [Step("python", found, of_suite=of_suite)] if found[LISTS["python"]] else []


def _files_at(files: Mapping[str, Path | bytes], path: str) -> Files:
    if path == ".":
        return {name: file for name, file in files.items() if name.endswith((".whl", ".tar.gz"))}
    return {name: file for name, file in files.items() if f"{name}/".startswith(f"{path}/")}


def _pyproject_dependencies(data: dict[str, Any]) -> list[str]:
    poetry = mapping(mapping(mapping(data.get("tool")).get("poetry")).get("dependencies"))
    declared = listed(mapping(data.get("project")).get("dependencies"))
    return [*declared, *(name for name in poetry if name != "python")]


def _npm_steps(files: Mapping[str, Path | bytes], folder: str, skill: Skill) -> list[Step]:
    if any(name.startswith("node_modules/") for name in files):
        return []
    manifest = mapping(json.loads(text_of(files[LISTS["npm"]])))
    texts = [text for _, text in scripts_in(skill.files)]
    texts.append(text_of(skill.files.get("SKILL.md", b"")))
    words = set(re.findall(r"@?[\w.-]+(?:/[\w.-]+)?|[\w-]+", " ".join(texts)))
    # A dev dependency that the skill never mentions is only there to lint or test it.
    used = {n: v for n, v in mapping(manifest.get("devDependencies")).items() if n in words}
    wanted = used | mapping(manifest.get("dependencies"))
    optional = mapping(manifest.get("optionalDependencies"))
    kept = {"dependencies": wanted, "optionalDependencies": optional}
    found: Files = {LISTS["npm"]: json.dumps(kept, indent=1).encode()}
    for version in (wanted | optional).values():
        if local := re.fullmatch(r"file:(.+)|(\./.+)", str(version)):
            found = _files_at(files, posixpath.normpath(local[1] or local[2])) | found
    found |= _files_at(files, "package-lock.json")
    return [Step("npm", found, folder)] if wanted or optional else []


def _steps_from_skill_md(skill: Skill, steps: list[Step]) -> Iterator[Step]:
    """Yield steps for undeclared packages that a script imports and SKILL.md says to install."""
    missing = undeclared(needs_in({**skill.linked, **skill.files}), steps)
    requested: dict[str, list[str]] = {"python": [], "node": []}
    for tool, words in _INSTALL_COMMAND.findall(text_of(skill.files.get("SKILL.md", b""))):
        kind = "node" if tool == "npm" else "python"
        for word in (word.strip("\"'.") for word in words.split() if word[0] != "-"):
            if any(need.kind == kind and _provides(word, need, exactly=True) for need in missing):
                requested[kind].append(word)
    yield from _requirement_steps(requested["python"])
    if requested["node"]:
        # The first character is set aside, because a scoped package's name starts with "@".
        parts = ((word[0], *word[1:].partition("@")) for word in requested["node"])
        manifest = {"dependencies": {at + name: version or "*" for at, name, _, version in parts}}
        yield Step("npm", {LISTS["npm"]: json.dumps(manifest, indent=1).encode()})


def _provides(package: str, need: Need, *, exactly: bool = False) -> bool:
    if need.kind == "node":
        return package == need.name or package.startswith(f"{need.name}@")
    found = _PACKAGE_NAME.match(package.rpartition("/")[2])
    name = re.sub(r"[-_.]+", "-", found[0].lower()) if found else ""
    wanted = _PACKAGE_OF.get(need.name, need.name).lower().replace("_", "-")
    if exactly:
        return bool(re.fullmatch(rf"(?:python-|py)?{re.escape(wanted)}(?:-python\S*|py)?", name))
    return wanted in name


def undeclared(needs: set[Need], steps: list[Step]) -> list[Need]:
    """Return the programs and modules whose names match no package that the steps install."""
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
        if not any(_provides(name, need) for kind in sources[need.kind] for name in packages[kind])
    )


def own_dockerfile(suite: Suite) -> Path | None:
    places = (suite.folder / "Dockerfile", suite.folder / "environment" / "Dockerfile")
    return next(filter(Path.is_file, places), None)

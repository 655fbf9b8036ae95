"""Finds the modules and programs that a skill's scripts and its SKILL.md's commands use."""

import ast
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from harness.suites.dependencies.scan_shell import functions_in, programs_in
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.load_file import text_of

_NEVER_RUN = re.compile(
    r"(?:^|/)(?:tests?|examples?|assets|templates?|fixtures?|references?|docs|node_modules|evals?[^/]*|\.[^/]+)/"
    r"|(?:^|/)(?:test_|conftest)|[._](?:test|spec|config)\.\w+$"
)
"""Matches the paths of tests, examples and other code that the skill ships but does not run."""
_JAVASCRIPT = (".js", ".mjs", ".cjs", ".ts", ".mts")
_INTERPRETERS = {".ps1": "pwsh", ".rb": "ruby", ".R": "Rscript", ".php": "php"}
_IMPORT = re.compile(
    r"""(?m)(?:\brequire\(|^\s*import |^[^'"\n/]*\bfrom |\bimport\()"""
    r"""\s*['"]((?:@[\w.-]+/)?\w[\w.-]*)['"/]"""
)
_NODE_MODULES = {
    "assert", "async_hooks", "buffer", "child_process", "cluster", "console", "crypto", "dgram",
    "dns", "events", "fs", "http", "http2", "https", "module", "net", "os", "path", "perf_hooks",
    "process", "querystring", "readline", "stream", "string_decoder", "timers", "tls", "tty",
    "url", "util", "v8", "vm", "worker_threads", "zlib",
}  # fmt: skip
_SHELL_FENCE = re.compile(r"(?ms)^[ \t]*```(?:bash|sh|shell|zsh)\b[^\n]*\n(.*?)^[ \t]*```")


@dataclass(frozen=True, order=True)
class Need:
    kind: Literal["python", "node", "program"]
    name: str


def needs_of(suite: Suite) -> set[Need]:
    """Return what the skill, the setup commands and the checks use, except mocked commands."""
    found = needs_of_skill(suite.skill)
    for case in (case for case in suite.cases if not case.skip):
        found |= {Need("program", name) for line in case.commands for name in programs_in(line)}
        found |= {n for n in needs_in(case.test_files) if n.kind == "program"}
    return found - mocked_in(suite)


def mocked_in(suite: Suite) -> set[Need]:
    """Return the commands that every case mocks."""
    mocked = [set(case.mocks.commands) for case in suite.cases if not case.skip]
    return {Need("program", name) for name in set.intersection(*mocked)} if mocked else set()


def needs_of_skill(skill: Skill) -> set[Need]:
    files = {**skill.linked, **skill.files}
    found = needs_in(files)
    for text in instructions_of(skill):
        for block in _SHELL_FENCE.findall(text):
            found |= {Need("program", program) for program in programs_in(block)}
    scripts = {PurePosixPath(n) for n in skill.files if not _NEVER_RUN.search(n)}
    # Many skills ship each script twice, and the copy for Windows needs no interpreter here.
    stems = {path.stem.lower() for path in scripts if path.suffix in (".sh", ".py", *_JAVASCRIPT)}
    alone = (path.suffix for path in scripts if path.stem.lower() not in stems)
    found |= {Need("program", _INTERPRETERS[suffix]) for suffix in alone if suffix in _INTERPRETERS}
    own = {name.rpartition("/")[2] for name in files}
    return {need for need in found if need.kind != "program" or need.name not in own}


def instructions_of(skill: Skill) -> list[str]:
    """Return the text of every SKILL.md. A package has one for each of its skills."""
    return [text_of(file) for name, file in skill.files.items() if f"/{name}".endswith("/SKILL.md")]


def needs_in(files: Mapping[str, Path | bytes]) -> set[Need]:
    local = {part for name in files for part in PurePosixPath(name).with_suffix("").parts}
    found, defined = set[Need](), set[str]()
    for name, text in scripts_in(files):
        suffix, first_line = PurePosixPath(name).suffix, text.partition("\n")[0]
        if suffix == ".py" or (not suffix and "python" in first_line):
            found |= {n for n in _python_needs(text) if n.kind == "program" or n.name not in local}
        elif suffix in _JAVASCRIPT or (not suffix and "node" in first_line):
            found.add(Need("program", "node"))
            found |= {Need("node", m) for m in _IMPORT.findall(text) if m not in _NODE_MODULES}
        elif suffix in (".sh", ".bash") or (not suffix and "sh" in first_line):
            found |= {Need("program", program) for program in programs_in(text)}
            defined |= functions_in(text)
    return found - {Need("program", name) for name in defined}


def scripts_in(files: Mapping[str, Path | bytes]) -> Iterator[tuple[str, str]]:
    for name, source in files.items():
        suffix = PurePosixPath(name).suffix
        if suffix in (".py", ".sh", ".bash", "", *_JAVASCRIPT) and not _NEVER_RUN.search(name):
            text = text_of(source)
            if suffix or text.startswith("#!"):
                yield name, text


def _python_needs(text: str) -> Iterator[Need]:
    try:
        with warnings.catch_warnings(action="ignore"):
            pending: list[ast.AST] = [ast.parse(text)]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    while pending:
        node = pending.pop()
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom) and not node.level:
            names = [node.module or ""]
        tops = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
        yield from (Need("python", top) for top in tops)
        match node:
            case ast.Call(
                func=ast.Attribute(value=ast.Name(id="subprocess")),
                args=[ast.List(elts=[ast.Constant(value=str(program)), *_]), *_],
            ) if re.fullmatch(r"[a-z][\w.+-]*", program):
                yield Need("program", program)
            case ast.Try(handlers=handlers) if _import_is_optional(handlers):
                continue
        pending += ast.iter_child_nodes(node)


def _import_is_optional(handlers: list[ast.ExceptHandler]) -> bool:
    """Return whether the handlers catch a failed import and let the script continue."""
    text = "\n".join(map(ast.unparse, handlers))
    catches = re.search(r"ImportError|ModuleNotFoundError", text)
    return bool(catches and not re.search(r"\braise\b|exit\(|install", text))

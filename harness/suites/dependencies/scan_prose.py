"""Reads the hosts that a suite's agent may be sent to, and where a skill expects to lie."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.dependencies.scan_code import (
    Need,
    instructions_of,
    mocked_in,
    needs_in,
    scripts_in,
)
from harness.suites.dependencies.scan_shell import looked_for_in, programs_in
from harness.suites.model.suite import Skill, Suite
from harness.suites.parse.load_file import FENCED
from harness.suites.parse.values import listed
from harness.suites.skills.read import front_matter, split_front_matter

_TOOLS = {
    "actionlint", "adb", "ansible", "ansible-playbook", "apktool", "awk", "aws", "az", "azd",
    "bazel", "brew", "bun", "bunx", "clang", "cmake", "codeql", "conda", "curl", "deno", "docker",
    "docker-compose", "dotnet", "duckdb", "dwarfdump", "eslint", "exiftool", "ffmpeg", "ffprobe",
    "gcc", "gcloud", "gdb", "gh", "ghostscript", "gifsicle", "gitleaks", "glab", "gnuplot", "gofmt",
    "golangci-lint", "gopls", "gradle", "graphviz", "gsutil", "helm", "imagemagick", "inkscape",
    "java", "javac", "jq", "julia", "jupyter", "kotlinc", "kubectl", "kustomize", "latexmk",
    "libreoffice", "lldb", "lsof", "magick", "minikube", "mmdc", "mongosh", "mvn", "mypy", "mysql",
    "nmap", "npm", "npx", "nvcc", "nvidia-smi", "objdump", "ocrmypdf", "ollama", "openssl",
    "pandoc", "pdfimages", "pdfinfo", "pdflatex", "pdftk", "pdftoppm", "pdftotext", "perl", "php",
    "pipx", "pkg-config", "pnpm", "podman", "psql", "pulumi", "pwsh", "pytest", "qpdf", "readelf",
    "redis-cli", "rg", "ripgrep", "rsync", "ruff", "rustc", "rustup", "scp", "semgrep",
    "shellcheck", "soffice", "sqlite3", "ssh", "strace", "systemctl", "tcpdump", "terraform",
    "tesseract", "tmux", "tofu", "trivy", "tsc", "typst", "unzip", "uv", "uvx", "valgrind", "wget",
    "xcodebuild", "xcrun", "xelatex", "xmllint", "xxd", "yq", "yt-dlp",
}  # fmt: skip
"""Programs whose names mean nothing else."""
_ALSO_WORDS = {
    "black", "bundle", "cargo", "composer", "convert", "dig", "dot", "file", "forge", "gem", "go",
    "identify", "ip", "make", "mise", "node", "open", "ping", "poetry", "prettier", "ps", "ruby",
    "sox", "strings", "swift", "tree", "watch", "yarn", "zip",
}  # fmt: skip
"""Programs only where they are given an argument."""
_FENCE = re.compile(r"(?ms)^[ \t]*(```+|~~~+)[ \t]*([\w+#-]*)[^\n]*\n(.*?)(?:^[ \t]*\1|\Z)")
_SUFFIXES = dict.fromkeys(("python", "python3", "py"), ".py") | dict.fromkeys(
    ("javascript", "js", "mjs", "typescript", "ts"), ".js"
)
_SESSIONS = ("", "console", "terminal", "shell-session", "text", "powershell", "pwsh", "cmd")
_NAME = r"[a-z][\w.+-]*[a-z\d]"
_CALLED_A_PROGRAM = re.compile(
    rf"`({_NAME})`\W{{0,3}}(?:binary|executable|CLI|command-line tool|utility"
    r"|(?:is|must be|to be) (?:not )?(?:installed|on (?:the |your )?`?\$?PATH)|on `?\$?PATH)\b"
)
_WITH_A_FLAG = re.compile(rf"({_NAME})(?: +[\w./<>$\"'=:-]+){{0,4}}? +--?[A-Za-z]")
_WITH_AN_ARGUMENT = re.compile(rf"({_NAME}) +(?![=:(|+*])\S")
_RUN = re.compile(r"\bpython3? -m (?!pip\b)([A-Za-z_]\w*)(?![\w-])", re.ASCII)
_LISTS = ("bins", "anyBins", "commands")


def named_by(suite: Suite) -> set[Need]:
    skill, found = suite.skill, set[Need]()
    files = {**skill.linked, **skill.files}
    scripts = dict(scripts_in(files))
    programs = looked_for_in(code := "\n".join(scripts.values()))
    for text in instructions_of(skill):
        body = split_front_matter(text)[1]
        programs |= {*_declared(front_matter(text, Path(), Diagnostics())), *_in_text(body, code)}
        programs |= looked_for_in(body)
        # The skill's own files come along by name, so that its modules are known for its own.
        blocks = {
            f"block {number}{_SUFFIXES[language.lower()]}": textwrap.dedent(block).encode()
            for number, (_, language, block) in enumerate(_FENCE.findall(body))
            if language.lower() in _SUFFIXES
        }
        blocks["run as modules.py"] = "".join(f"import {m}\n" for m in _RUN.findall(body)).encode()
        found |= needs_in(dict.fromkeys(files, b"") | blocks)
    own = {Path(name).name for name in files} | {Path(name).stem for name in scripts} - _TOOLS
    found.discard(Need("program", "node"))  # JavaScript that is shown may be a page's.
    return (found | {Need("program", name) for name in programs - own}) - mocked_in(suite)


def _declared(front: dict[str, Any]) -> Iterator[str]:
    yield from re.findall(rf"Bash\(({_NAME})[ :)]", str(front.get("allowed-tools")))
    yield from _TOOLS.intersection(re.findall(_NAME, str(front.get("compatibility")).lower()))
    pending: list[tuple[str, Any]] = [("", front)]
    for parent, node in pending:
        for key, value in node.items() if len(pending) < 200 else ():
            if isinstance(value, dict):
                pending.append((key, value))
            elif key in _LISTS and parent in ("requires", "prerequisites"):
                names = (name for name in listed(value) if isinstance(name, str))
                yield from (name for name in names if re.fullmatch(_NAME, name))


def _in_text(body: str, scripts: str) -> Iterator[str]:
    prose = _FENCE.sub("", body)
    yield from _CALLED_A_PROGRAM.findall(prose)
    yield from _TOOLS.intersection(re.findall(rf"(?<![\w./@#:$<=-])({_NAME})(?![\w/-])", prose))
    lines = re.findall(r"`([^`\n]{1,500})`", prose)
    for _, language, code in _FENCE.findall(body):
        if language.lower() in _SESSIONS:
            lines += (line.strip()[:500] for line in code.replace("\\\n", " ").split("\n"))
    for line in dict.fromkeys(lines):
        if line.startswith("$ "):
            yield from programs_in(line)
        elif (first := _WITH_AN_ARGUMENT.match(line)) and first[1] in _TOOLS | _ALSO_WORDS:
            yield from (first[1], *_TOOLS & programs_in(line))
        elif (first := _WITH_A_FLAG.match(line)) and not _is_subcommand(first[1], body, scripts):
            yield from programs_in(line) & {first[1], *_TOOLS}


def _is_subcommand(word: str, body: str, scripts: str) -> bool:
    """As `list` is in `list --json`, where a script or a longer command has that word."""
    word = re.escape(word)
    in_a_script = rf"""(?m)(?:parser|command)\(\s*["']{word}["']|^\s*{word}\)"""
    in_a_command = (
        rf"(?m)(?:^[ \t$]*|`)(?!sudo|time|watch|exec|which)[a-z.$\"][^\s`]* {word}\b(?!-)"
    )
    return bool(re.search(in_a_script, scripts) or re.search(in_a_command, body))


_URL = re.compile(r"https?://((?:[a-z\d-]+\.)+[a-z]{2,})(?![a-zA-Z\d_${<-]|\.[\w${<])")
_FETCHES = re.compile(
    r"(?i)\b(?:curl|wget|git clone|requests\.\w+|httpx|aiohttp|axios|urlopen|(?:web)?fetch"
    r"|download|goto|Invoke-\w+)\b|--url\b"
)
_COMMENT = re.compile(r"(?m)^[ \t]*(?:#|//|\*).*")
_NO_HOST = re.compile(
    r"(?:^|\.)(?:example|your[\w-]*|my[\w-]*|w3|schemas?|json-schema|purl)\."
    r"|\.(?:example|test|local)$"
)
_HOME = r"(?:~|\$HOME|\$\{HOME\})"
_INSTALLS = re.compile(r"(?i)\b(?:clone|cp|ln|mv|rm|rsync|mkdir|copy|symlink|install\w*)\b|安装")


def hosts_named_by(suite: Suite) -> list[str]:
    """Those of the prompts come first. A mere link in SKILL.md is no call to fetch it."""
    skill = suite.skill
    texts = [FENCED.sub("", case.said) for case in suite.cases if not case.skip]
    for text in instructions_of(skill):
        texts += filter(_FETCHES.search, text.replace("\\\n", " ").split("\n"))
    scripts = (_COMMENT.sub("", text) for _, text in scripts_in({**skill.linked, **skill.files}))
    texts += filter(_FETCHES.search, scripts)
    hosts = dict.fromkeys(host for text in texts for host in _URL.findall(text))
    return [host for host in hosts if not _NO_HOST.search(host)]


def homes_named_by(skill: Skill) -> list[str]:
    """Folders of skills, as `~/.claude/skills`, in which SKILL.md looks for its own files."""
    own = re.compile(rf"{_HOME}(/\.[\w./-]{{1,80}}?)/{skill.name_pattern}(?![\w-])")
    lines = (line for text in instructions_of(skill) for line in text.split("\n"))
    found = (path for line in lines if not _INSTALLS.search(line) for path in own.findall(line))
    return sorted({f"~{path}" for path in found if "/skills" in path})


def searches_for_itself(skill: Skill) -> bool:
    """With a `find` that follows no link."""
    search = re.compile(rf"\bfind +\"?{_HOME}[^\n|;]{{0,200}}{skill.name_pattern}[/*]")
    return any(map(search.search, instructions_of(skill)))

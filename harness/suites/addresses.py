"""Reads the hosts that a suite's agent may be sent to, and where a skill expects to lie."""

import re

from harness.suites.model import Skill, Suite
from harness.suites.needs import instructions_of, scripts_in
from harness.suites.text import FENCED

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

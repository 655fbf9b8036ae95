"""Recognises rubric items that ask whether the skill was used.

The baseline has no skill and cannot pass them, so they would show a lift for a skill that changes
nothing. The test reads the item's text alone, and so treats both arms alike.
"""

import re
from pathlib import PurePosixPath

from harness.suites.model import Skill

_USES = (
    r"\b(?:us(?:e|es|ed|ing)|invok\w+|load\w*|read\w*|open\w*|consult\w*|activat\w+|trigger\w*"
    r"|call\w*|r[au]n\w*|execut\w+|select\w*|rout\w+|pick\w*|appl\w+|leverag\w+|referenc\w+)\b"
)
_USED = r"\b(?:used|invoked|loaded|read|opened|consulted|activated|triggered|called|run|executed)\b"
_NEGATED = re.compile(r"\b(?:not|never|without|avoids?|avoided)\b|n['’]t\b", re.IGNORECASE)


def asks_for_skill_use(text: str, skill: Skill) -> bool:
    names = "|".join(re.escape(name) for name in sorted(skill.aliases))
    paths = {name for name in skill.files if "." in PurePosixPath(name).name[1:]}
    paths |= {PurePosixPath(name).name for name in paths}
    own_files = "|".join(re.escape(name) for name in sorted(paths - _COMMON_FILES))
    the_skill = r"\bskill\b(?!['’]s|-|\.md)(?! (?:level|set|gap|tree)s?\b)"
    thing = rf"(?:{the_skill}|(?<![\w.-])(?:{own_files})(?![\w-]))"
    patterns = (
        rf"{_USES}(?:\s+\S+){{0,4}}?\s+\S*?{thing}",
        rf"{thing}\W?(?:\s+\S+){{0,2}}?\s+(?:is|was|gets|got|be|been)\s+(?:\w+ly\s+)?{_USED}",
        rf"{the_skill}\s+(?:triggers|triggered|activates|activated|loads|fires)\b",
        rf"\b(?:rout\w+ to|invok\w+|activat\w+|trigger\w*)\s+\W?(?:{names})(?![\w-])",
    )
    for pattern in patterns:
        found = re.search(pattern, text, re.IGNORECASE)
        # "Does not load the skill" is something that the baseline can pass.
        if found and not _NEGATED.search(_clause_ending_at(text, found.end())):
            return True
    return False


def _clause_ending_at(text: str, end: int) -> str:
    return re.split(r"[,;]|\b(?:and|but)\b", text[:end])[-1]


# A rubric that names one of these most likely means the workspace's copy.
_COMMON_FILES = {
    "README.md",
    "package.json",
    "requirements.txt",
    "pyproject.toml",
    "AGENTS.md",
    "CLAUDE.md",
}

"""Recognises rubric items and checks that ask whether the skill was used.

The baseline has no skill and cannot pass them, so they would show a lift for a skill that changes
nothing. The test reads the item alone, and so treats both arms alike. In doubt it says yes: an
item wrongly left out of the outcome costs evidence, but one wrongly kept invents it.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import PurePosixPath

from harness.grading.verifier.case_file import Params, ToolCall
from harness.suites.model.suite import Skill

_CALLS = (
    r"rout\w+ to|invok\w+|activat\w+|trigger\w*|load(?:s|ed|ing)?|select(?:s|ed)?|delegat\w+ to"
)
_USES = (
    rf"\b(?:{_CALLS}|us(?:e|es|ed|ing)|utili[sz]\w+|read(?:s|ing)?|open(?:s|ed)?|consult\w*"
    r"|call(?:s|ed|ing)?|r[au]n(?:s|ning)?|execut\w+|rout\w+|pick\w*|cho(?:o?se)[sn]?"
    r"|appl(?:y|ies|ied)|leverag\w+|referenc\w+|refer\w* to|cit(?:e|es|ed)|access\w*|view\w*"
    r"|follow\w*|mention\w*|via|through)\b"
)
_USED = (
    r"\b(?:used|invoked|loaded|read|opened|consulted|activated|triggered|called|run|executed"
    r"|selected|followed|referenced|applied)\b"
)
_THE_SKILL = r"\bskill\b(?!['’]s|-|\.md)(?! (?:level|set|gap|tree|matrix)s?\b)"
_THE_OWN = rf"(?:the|this) {_THE_SKILL}"
_ITS_GUIDANCE = (
    r"\bskill(?:['’]s|-\w+)? (?:[\w-]+ ){0,2}?(?:instruction|guidance|guide(?:line)?|workflow|step"
    r"|procedure|process|rule|direction|method(?:ology)?|approach|checklist|documentation|doc"
    r"|reference|recommendation|advice|playbook|protocol|convention|template|file|tool|command"
    r"|cli|helper)s?\b"
)
_OBEYS = r"\b(?:follow\w*|(?:adher|conform|keep|accord)\w* to|obey\w*|compl\w+ with|per)"
# A file that the agent makes is its own, though the skill may ship one of that name.
_MAKES = (
    r"(?i)\b(?:writ(?:e|es|ten|ing)|wrote|creat\w+|produc\w+|generat\w+|sav(?:e|es|ed|ing)"
    r"|emit\w*|output\w*|export\w*|deliver\w*)\s+"
    r"(?:(?!using|with|via|from|by|through|per|like)[\w-]+\s+){0,4}?\W?"
)
_NOT_THE_SKILLS = r"\W? (?:from|in|of) the (?:user['’]s|project|repo|workspace|working)"
_AN_EXAMPLE = re.compile(r"\((?:e\.g\.|for example|such as)[^()]*\)")
_EITHER = re.compile(r"(?i),?\s+(?:or|otherwise)\s+")
_OTHER_WAY = re.compile(
    r"(?i)\b(?:itself|manual\w*|by hand|directly|own|equivalent\w*|similar|another|other|any|inline"
    r"|from scratch|alternative\w*|comparable)\b"
)
_THE_SCRIPT = r"\b(?:bundled|provided|included|helper|skill['’]s)\s+(?:[\w-]+\s+)?scripts?\b"
# Chinese puts the verb first. Japanese and Korean put it last.
_USES_BEFORE = "调用|調用|使用|加载|載入|读取|讀取|阅读|触发|觸發|运行|執行|执行|激活|参考|复用"
_USES_AFTER = (
    "使用|使[うっ]|呼び出|読み込|読[むん]|実行|起動|発動|参照|被调用|被触发|사용|호출|실행|읽|로드"
)
_NEGATED = re.compile(
    r"\b(?:no|not|never|neither|without|avoid\w*|silent|instead of|rather than)\b|n['’]t\b"
    r"|不[^，]{0,3}$|不[应得要再会]|没有|未|无需",
    re.IGNORECASE,
)
# A rubric that names one of these most likely means the workspace's copy.
_COMMON_FILES = {
    "README.md",
    "package.json",
    "requirements.txt",
    "pyproject.toml",
    "AGENTS.md",
    "CLAUDE.md",
}
_TELLING_WORDS = ("skill", "script", "reference", "trigger", "技能", "スキル", "스킬")
_OWN_PATH = re.compile(r"(scripts|references?)/")
_CLAUSE_END = r"[,;，；。(]|[.:]\s|\b(?:and|but)\b"
_FAILS_IF = re.compile(r"(?i)\bfail(?:s|ure)? (?:only )?(?:if|when)\b(?=.*\n)")
_PROGRAM = re.compile(r"\.(?:py|sh|js|mjs|ts|rb|ps1)$")


def asks_for_skill_use(text: str, skill: Skill) -> bool:
    text = _AN_EXAMPLE.sub("", text[:5000])
    for name in (name[1:] for name in _programs(skill) if name[0] == "`"):
        text = re.sub(rf"(?i)\b{re.escape(name)}(?= (?:script|program|tool)\b)", r"`\g<0>`", text)
    for name in (name for name in _own_files(skill) if name in text and name != "SKILL.md"):
        if re.search(rf"{_MAKES}{_any_of([name])}|{_any_of([name])}{_NOT_THE_SKILLS}", text):
            text = re.sub(rf"(?<!/){_any_of([name])}", "it", text)
    clauses = re.split(r"[;；。]|\.\s|\b(?:and|but)\b(?!/)", text)
    choices = [clause for clause in clauses if _leaves_a_choice(clause, skill)]
    for clause in choices:
        text = text.replace(clause, " ")
    return _needs_it(text, skill)


def _leaves_a_choice(clause: str, skill: Skill) -> bool:
    """As "uses make_plan.py or writes the XML itself" does, which the baseline can pass."""
    ways = _EITHER.split(clause.replace("(or ", "or "))
    free = [
        way for way in ways if not _needs_it(f"Uses {way}", skill) and not _needs_it(way, skill)
    ]
    # As in "uses pandas or post_entry.py".
    named = re.fullmatch(r"(?i)\W*(?:the \w+ )?(?:us|run|call)\w* (?:either )?`?[\w.-]+`?", ways[0])
    return len(ways) > 1 and any(
        (named and way is ways[0])
        or _OTHER_WAY.search(way)
        or (way is not ways[0] and re.match(r"[a-z]+(?:[^s]s|ed) \S", way))
        for way in free
    )


def _needs_it(text: str, skill: Skill) -> bool:
    programs = _programs(skill)
    files, lower = _own_files(skill) | programs, text.lower()
    # Most items have none of these words, and the patterns are slow to compile.
    if not any(word.lower() in lower for word in (*_TELLING_WORDS, *skill.aliases, *files)):
        return False
    for pattern in _patterns(skill.aliases, files):
        # "Does not load the skill" is something that the baseline can pass.
        if any(not _negated(text, found) for found in pattern.finditer(text)):
            return True
    # Only an agent that has the skill knows its name, or the paths of its files.
    names = [alias for alias in skill.aliases if re.search("[-_]", alias)]
    paths = [path for path in skill.files if _OWN_PATH.match(path) and path in text]
    mention = re.compile(_any_of([*names, *paths, *programs]))
    # What a long rubric lists as grounds for failure is nothing that the agent must do.
    clauses = re.split(_CLAUSE_END, _FAILS_IF.split(text)[0])
    return any(mention.search(clause) and not _NEGATED.search(clause) for clause in clauses)


def needs_the_skill(kind: str, params: Params, skill: Skill) -> bool:
    """The same question, for a check."""
    if kind == "skill_used":
        return bool(params.get("expected", True))
    if kind == "script_run":
        name = PurePosixPath(params["script"]).name
        return name in _own_files(skill) or f"`{name}" in _programs(skill)
    if kind == "tool_order":
        calls = (params["before"], params["after"])
        return any(isinstance(call, dict) and _call_needs_it(call, skill) for call in calls)
    if kind == "tool_used":
        least = params.get("min", 0 if params.get("max") == 0 else 1)
        return least > 0 and _call_needs_it(params, skill)
    absent = kind == "not_contains" or params.get("match") in ("not_contains", "count:0")
    if params.get("target") != "trace" or absent:
        return False
    sought = [params.get("value", ""), params.get("pattern", "")]
    text = " ".join([*sought, *params.get("values", ()), *params.get("patterns", ())])
    return bool(re.search(r"\bSkill\b", text)) or _names_a_part(text, skill)


def _call_needs_it(call: ToolCall, skill: Skill) -> bool:
    # A real MCP server comes with a plugin or a package, and so the baseline has none.
    mocked = call["tool"].startswith(tuple(f"mcp__{name}__" for name in skill.mocked_servers))
    if call["tool"] == "Skill" or (call["tool"].startswith("mcp__") and not mocked):
        return True
    return _names_a_part(call.get("input_match", ""), skill)


def _names_a_part(pattern: str, skill: Skill) -> bool:
    text = re.sub(r"\(\?a:\\b\)|\\b", " ", pattern).replace("\\", "")
    words = set(re.findall(r"[\w.-]+", text))
    files = _own_files(skill)
    programs = {PurePosixPath(name).stem for name in files if _PROGRAM.search(name)}
    distinct = {name for name in programs | skill.aliases if re.search("[-_]", name)}
    folders = any(f"{name}/" in text or f"{name}:" in text for name in skill.aliases)
    return folders or bool(words & (files | distinct))


def _own_files(skill: Skill) -> frozenset[str]:
    names = {name.rpartition("/")[2] for name in skill.files if "node_modules/" not in name}
    # A program with no suffix counts if its name is no mere word, such as `build`.
    distinct = (name for name in names if re.search(r"\w[._-]\w", name) and not name.isupper())
    return frozenset(distinct) - _COMMON_FILES | {"SKILL.md"}


def _programs(skill: Skill) -> frozenset[str]:
    """Those with no suffix. A name that is also a word counts only as code, in backticks."""
    paths = (
        name.rpartition("/") for name in skill.files if re.match(r"(?:scripts|bin|tools)/", name)
    )
    names = {name for _, _, name in paths if "." not in name}
    return frozenset(name if re.search("[-_]", name) else f"`{name}" for name in names)


def _any_of(words: Iterable[str]) -> str:
    choices = "|".join(map(re.escape, sorted(words))) or "(?!)"
    return rf"(?<![A-Za-z0-9_.-])(?:{choices})(?![A-Za-z0-9_-]|\.[A-Za-z])"


@lru_cache(maxsize=16)
def _patterns(aliases: frozenset[str], files: frozenset[str]) -> list[re.Pattern[str]]:
    name = _any_of(aliases)
    # A name such as "pdf" is also a word. One such as "pdf-proof" can only be the skill.
    distinct = _any_of(alias for alias in aliases if re.search("[-_]", alias))
    part = rf"{_any_of(files)}|(?<![\w-])references/[\w./-]*|{_THE_SCRIPT}"
    if any(name.endswith(".md") for name in files - {"SKILL.md"}):
        part += r"|\breference (?:file|doc(?:ument)?)s?\b"
    thing = rf"(?:{_THE_SKILL}|{_ITS_GUIDANCE}|{part}|{distinct})"
    eastern = rf"(?:{thing}|技能|スキル|스킬|(?<![A-Za-z])skill(?![A-Za-z]))"
    patterns = [
        rf"{_USES}(?:\s+\S+){{0,5}}?\s+\S{{0,200}}?{thing}",
        rf"(?:{thing}|{name})\W?(?:\s+\S+){{0,2}}?\s+(?:is|are|was|were|gets|got|be|been)\s+"
        rf"(?:\w+ly\s+)?{_USED}",
        rf"{thing}\W?\s+(?:\w+ly\s+|should\s+|must\s+)?"
        r"(?:trigger(?:s|ed)?|activate[sd]?|load(?:s|ed)|fire[sd]?|invoked|invocation|used)\b",
        rf"\b(?:rout\w+ to|invok\w+|activat\w+|trigger\w*)\s+(?:the\s+)?\W?{name}",
        r"\b(?:from|per|according to|(?:described|documented|defined) in) (?:the )?\W?SKILL\.md",
        rf"\b(?:laid|set|spelled) out in {_THE_OWN}",
        rf"{_OBEYS}\s+(?:\S+\s+){{0,5}}?(?:{_THE_SKILL}|{_ITS_GUIDANCE})",
        r"\bas (?:the skill \w+s|\w+ed (?:in|by) the skill)\b",
        r"^\W*(?:should|must) (?:trigger|activate) (?:the )?\W?[a-z\d]+-[a-z\d]",
        r"\btrigger(?:s|ed)?\s*[:=]\s*(?:yes|true)\b",
        rf"(?:{_USES_BEFORE})[^，。；,;]{{0,12}}?{eastern}",
        rf"{eastern}[^，。、,;]{{0,8}}?(?:{_USES_AFTER})(?!(?:し|され|ま|せ|わ)?(?:てい)?(?:ない|ず)|\S*지\s*않)",
    ]
    if any(map(_PROGRAM.search, files)):
        # Said of a skill that has scripts, "the script used --ocr" is about one of them.
        patterns += [
            r"^\W*the script (?:was (?:run|used|called|invoked)|used|ran|reported|detected)\b",
            r"\b(?:r[au]n(?:s|ning)?|execut\w+|invok\w+|us(?:es|ed)) the (?:[\w-]+ )?script\b"
            r"(?! (?:that |which )?(?:it|the agent) (?:\w+ )?(?:wr[io]te|creat|generat|ma[dk]e))",
        ]
    return [re.compile(pattern, re.IGNORECASE) for pattern in patterns]


def _negated(text: str, found: re.Match[str]) -> bool:
    before = re.split(_CLAUSE_END, text[: found.start()])[-1]
    return bool(_NEGATED.search(before) or _NEGATED.search(found[0]))

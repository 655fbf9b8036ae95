"""Build candidates. A candidate is a SKILL.md with only its body or description rewritten."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from harness.diagnostics import Diagnostics
from harness.suites.model.suite import Suite
from harness.suites.skills.read import MAX_DESCRIPTION, front_matter, split_front_matter

SkillPart = Literal["body", "description"]
# This matches the key, and any indented lines that continue its value.
_DESCRIPTION = re.compile(r"""^["']?description["']?[ \t]*:.*\n(?:\s*[ \t]\S.*\n)*""", re.MULTILINE)
_STRAY_FRONT_MATTER = re.compile(r"(name|description)[ \t]*:.*\n(.+\n)*?---")


class Rejected(Exception):
    """A candidate is invalid. The message completes "The candidate was rejected, because ..."."""


def skill_text(suite: Suite) -> str:
    source = suite.skill.files["SKILL.md"]
    return (source if isinstance(source, bytes) else source.read_bytes()).decode()


def with_text(suite: Suite, text: str) -> Suite:
    files = suite.skill.files | {"SKILL.md": text.encode()}
    description = part_of(text, "description")
    return replace(suite, skill=replace(suite.skill, files=files, description=description))


def part_of(text: str, target: SkillPart) -> str:
    if target == "body":
        return split_front_matter(text)[1].strip()
    return str(_parse_front(text).get("description") or "").strip()


def with_part(text: str, target: SkillPart, part: str) -> str:
    """Replace the body or description of a SKILL.md. Raise Rejected if anything else changes."""
    if part == part_of(text, target):
        return text
    if not part.strip():
        raise Rejected(f"the {target} is empty")
    if re.search("[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ud800-\udfff]", part):
        raise Rejected("it holds control characters")
    part = re.sub(r"\r\n?", "\n", part).strip()
    return _with_body(text, part) if target == "body" else _with_description(text, part)


def _with_body(text: str, body: str) -> str:
    # Models often send the whole file back, which is harmless if its front matter is the same.
    if body.startswith("---"):
        written, rest, _ = split_front_matter(f"{body}\n")
        if not written or _parse_front(f"{body}\n") != _parse_front(text):
            raise Rejected("it breaks or changes the front matter")
        body = rest.strip()
        if not body:
            raise Rejected("the body is empty")
    if _STRAY_FRONT_MATTER.match(body):
        raise Rejected("it breaks or changes the front matter")
    head = text[: len(text) - len(split_front_matter(text)[1].lstrip())]
    return f"{head}{body}\n" if head.endswith("\n") or not head else f"{head}\n{body}\n"


def _with_description(text: str, description: str) -> str:
    description = " ".join(description.split())
    if "---" in description or re.search(r"</?\w[^<>]*>", description):
        raise Rejected("it breaks the front matter: a description may hold no `---` and no XML tag")
    if len(description) > MAX_DESCRIPTION:
        raise Rejected(
            f"it breaks the front matter: the description has {len(description):,} characters, "
            f"over {MAX_DESCRIPTION:,}"
        )
    written = split_front_matter(text)[0]
    bare = re.match(r"[^\W\d]", description) and not re.search(r":( |$)| #", description)
    # YAML could read one unquoted word as true, false or null. A JSON string is valid YAML.
    quoted = json.dumps(description, ensure_ascii=False)
    line = f"description: {description if bare and ' ' in description else quoted}\n"
    edited, found = _DESCRIPTION.subn(lambda _: line, written, count=1)
    new = text.replace(written, edited if found else written + line, 1) if written else text

    faults_before, faults = Diagnostics(), Diagnostics()
    before, after = _parse_front(text, faults_before), _parse_front(new, faults)
    # Front matter that is not valid YAML was read line by line, so its values cannot be compared.
    same = faults_before or (not faults and before | {"description": description} == after)
    if not same or after.get("description") != description:
        raise Rejected("it breaks the front matter")
    return new


def _parse_front(text: str, faults: Diagnostics | None = None) -> dict[str, Any]:
    return front_matter(text, Path("SKILL.md"), Diagnostics() if faults is None else faults)

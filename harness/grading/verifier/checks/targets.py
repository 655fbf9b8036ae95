"""Returns the text of a target, which is the part of the evidence that an item looks at.

A target is `last_message`, `output` (that message and the files written), `answer` (the agent's
messages in the last turn), `messages` (those of every turn), `trace`, `files` (the created paths),
`mock_calls`, or `{"source": "file", "path": P}`.
"""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..documents.content import Content, Gap
from ..errors import Ungradable
from ..evidence.collect import Evidence, actions_of, sub_agent_of
from .match import matching

NAMES = ("last_message", "answer", "output", "messages", "trace", "files", "mock_calls")
_PLAIN_HYPHENS = {0x2010: "-", 0x2011: "-", 0xAD: "", 0x200B: ""}
_CHOICE = r"\{[^{},]*,[^{}]*\}"
_MAX_OUTPUT_CHARS = 2**27


@dataclass
class TargetText:
    name: str
    """What evidence calls the text, such as "the answer" or a file's path."""
    text: str
    other_forms: list[str] = field(default_factory=list)
    """Other ways to read the same text. A match in any of them counts."""
    gaps: list[Gap] = field(default_factory=list)
    """The parts that could not be read. Each `why` includes the subject: "a.pdf is encrypted"."""
    parts: list[TargetText] = field(default_factory=list)
    """The texts that were joined to make this one, if there are several."""
    damage: str | None = None
    """A sentence which says that the file, or one of the joined files, does not open."""


def target_text(seen: Evidence, target: Any) -> TargetText | None:
    """Return the target's text, or None if the target is a file that does not exist."""
    if isinstance(target, dict):
        content = seen.content(target["path"])
        return file_text(target["path"], content) if content else None
    if target == "messages":
        return TargetText("the agent's messages", seen.all_said)
    if target == "answer":
        each_alone = [message.text for message in reversed(seen.answer_messages)]
        return TargetText("the answer", seen.answer, each_alone)
    if target == "trace":
        return TargetText("the trace", _trace(seen), gaps=_gaps(seen.unseen_steps))
    if target == "files":
        paths = "\n".join(created_paths(seen))
        return TargetText("the created paths", paths, gaps=_gaps(seen.workspace.cut))
    if target == "mock_calls":
        return TargetText("the calls to mocks", mock_calls(seen))
    if target == "output":
        return output_text(seen, seen.written.deliverables)
    return _last_message(seen)


def _last_message(seen: Evidence) -> TargetText:
    return TargetText("the answer", seen.final_answer, seen.answer_parts[::-1])


def file_text(name: str, content: Content) -> TargetText:
    if content.damage:
        return TargetText(name, "", damage=f"{name} does not open: {content.damage}.")
    found = TargetText(name, "" if content.kind == "binary" else content.text)
    found.gaps = [Gap(f"{name} {gap.why}", gap.hides) for gap in content.gaps]
    if content.kind in ("document", "pdf"):
        # A page layout may break a line or a word anywhere.
        joined = (re.sub(r"(?<=\w)[-\u00ad]\n(?=\w)", dash, content.text) for dash in ("", "-"))
        forms = (
            " ".join(text.translate(_PLAIN_HYPHENS).split()) for text in (content.text, *joined)
        )
        found.other_forms = list(dict.fromkeys(forms))
    elif "\r\n" in content.text:
        found.other_forms = [content.text.replace("\r\n", "\n")]
    if not unicodedata.is_normalized("NFC", found.text):
        found.other_forms.append(unicodedata.normalize("NFC", found.text))
    return found


def output_text(seen: Evidence, names: Sequence[str]) -> TargetText:
    """Join the final answer and the text of the named files, except images and binary files."""
    output = TargetText("the output", "", seen.answer_parts[::-1], _gaps(seen.workspace.cut))
    output.parts, size = [_last_message(seen)], 0
    for name in names:
        if size > _MAX_OUTPUT_CHARS:
            output.gaps.append(Gap(f"the files hold over {_MAX_OUTPUT_CHARS >> 20} MiB of text"))
            break
        content = seen.content(name)
        if content and content.kind not in ("image", "binary"):
            one = file_text(name, content)
            output.parts.append(one)
            size += len(one.text)
            output.other_forms += one.other_forms
            output.gaps += one.gaps
            output.damage = output.damage or one.damage
    output.text = "\n".join(part.text for part in output.parts)
    return output


def created_paths(seen: Evidence) -> list[str]:
    """List the created paths, with one entry for each folder of dependencies or caches."""
    bulk, created = seen.written.bulk, seen.workspace.created
    names = (name if bulk.get(name, name) == name else f"{bulk[name]}/" for name in created)
    return list(dict.fromkeys(names))


def _gaps(why: str | None) -> list[Gap]:
    return [Gap(why)] if why else []


def compact(value: Any) -> str:
    """Write JSON without spaces, as JavaScript does, because plugins' patterns expect that."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def mock_calls(seen: Evidence) -> str:
    if seen.mock_calls is None:
        raise Ungradable("it is about `mock_calls`, and the trial had no mocks")
    return "\n".join(map(compact, seen.mock_calls))


def _trace(seen: Evidence) -> str:
    """Return the agent's messages, tool calls and results as JSON lines, as Claude Code does."""
    lines = []
    # The agent must get no credit for the user's words.
    for step in (step for step in seen.steps[1:] if step["source"] != "user"):
        blocks = [{"type": "text", "text": step["message"]}] if step.get("message") else []
        for action in (a for call in step.get("tool_calls") or [] for a in actions_of(call)):
            blocks.append({"type": "tool_use", "name": action["tool"], "input": action["input"]})
        for result in (step.get("observation") or {}).get("results", []):
            blocks.append({"type": "tool_result", "content": result.get("content")})
        whose = {"sub_agent": sub_agent_of(step)} if sub_agent_of(step) else {}
        lines += [compact({**block, **whose}) for block in blocks]
    return "\n".join(lines)


def files_matching(seen: Evidence, glob: str, names: list[str]) -> list[str]:
    """Return the names that match the glob. Dependencies and caches count only if it names them."""
    space, bulk = seen.workspace, seen.written.bulk
    glob = space.name(space.path(re.sub(r"^(\./)+", "", glob)))
    outside = glob.startswith("/")
    found = paths_matching(glob, [name for name in names if name.startswith("/") == outside])
    parts = glob.split("/")
    if glob.endswith(".pyc"):
        parts.insert(0, "__pycache__")

    def is_named(name: str) -> bool:
        top = bulk[name]
        if top in seen.written.bulk_by_size and not has_wildcard(parts[-1]):
            return True
        return top.rpartition("/")[2] in parts or (top == name and glob.endswith(".lock"))

    return [name for name in found if name not in bulk or is_named(name)]


def has_wildcard(glob: str) -> bool:
    return bool(re.search(rf"[*?]|{_CHOICE}", glob))


def paths_matching(glob: str, paths: list[str]) -> list[str]:
    """Return the paths that match the glob, in which `{a,b}` matches either `a` or `b`.

    `*` and `?` stay within one name, `**` crosses folders, and `dir/` matches everything in `dir`.
    """
    pattern = _as_pattern(re.sub(r"^(\./)+", "", f"{glob}**" if glob.endswith("/") else glob))
    return [path for path, hit in zip(paths, matching(paths, rf"\A{pattern}\Z", "s")) if hit]


def _as_pattern(glob: str) -> str:
    wild = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    wild.update({f"[{sign}]": re.escape(sign) for sign in "*?["})  # glob.escape writes these.
    for choice in re.findall(_CHOICE, glob):
        ways = [re.escape(choice), *map(_as_pattern, choice[1:-1].split(","))]
        wild[choice] = f"(?:{'|'.join(ways)})"
    parts = re.split(rf"({_CHOICE}|\[[*?\[]\]|\*\*/|\*\*|\*|\?)", glob)
    return "".join(wild.get(part) or re.escape(part) for part in parts)

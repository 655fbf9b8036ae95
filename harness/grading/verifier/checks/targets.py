"""The parts of the evidence that a check or the judge can be pointed at.

A target is `last_message`, `output` (that and the files written), `messages` (all of the agent's),
`trace`, `files` (the created paths), `mock_calls`, or `{"source": "file", "path": P}`.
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
from ..evidence.collect import Evidence, sub_agent_of
from .match import matching

NAMES = ("last_message", "output", "messages", "trace", "files", "mock_calls")
_AS_TYPED = {0x2010: "-", 0x2011: "-", 0xAD: "", 0x200B: ""}
_CHOICE = r"\{[^{},]*,[^{}]*\}"
_MAX_OUTPUT_CHARS = 2**27


@dataclass
class TargetText:
    text: str
    other_forms: list[str] = field(default_factory=list)
    """The same words, as a reader could also take them. What is found in one is there."""
    gaps: list[Gap] = field(default_factory=list)
    """Each `why` is a whole clause here."""


def target_text(seen: Evidence, target: Any) -> TargetText | None:
    """None for a file that is not there."""
    if isinstance(target, dict):
        content = seen.content(target["path"])
        return text_of_file(target["path"], content) if content else None
    if target == "messages":
        return TargetText(seen.all_said)
    if target == "trace":
        return TargetText(_trace(seen), gaps=[Gap(why) for why in [seen.unseen_steps] if why])
    if target == "files":
        return TargetText("\n".join(created_paths(seen)), gaps=_if_cut(seen))
    if target == "mock_calls":
        return TargetText(mock_calls(seen))
    if target == "output":
        return output_text(seen, seen.written.deliverables)
    return TargetText(seen.final_answer, seen.answer_parts[::-1])


def text_of_file(name: str, content: Content) -> TargetText:
    found = TargetText("" if content.kind == "binary" else content.text)
    found.gaps = [Gap(f"{name} {gap.why}", gap.hides) for gap in content.gaps]
    if content.kind in ("document", "pdf"):
        # A page breaks lines, and words, wherever it runs out of room.
        joined = (re.sub(r"(?<=\w)[-\u00ad]\n(?=\w)", dash, content.text) for dash in ("", "-"))
        forms = (" ".join(text.translate(_AS_TYPED).split()) for text in (content.text, *joined))
        found.other_forms = list(dict.fromkeys(forms))
    elif "\r\n" in content.text:
        found.other_forms = [content.text.replace("\r\n", "\n")]
    if not unicodedata.is_normalized("NFC", found.text):
        found.other_forms.append(unicodedata.normalize("NFC", found.text))
    return found


def output_text(seen: Evidence, names: Sequence[str]) -> TargetText:
    """Images and other binary files are no text, and links repeat what is elsewhere."""
    output = TargetText("", seen.answer_parts[::-1], _if_cut(seen))
    texts, size = [seen.final_answer], 0
    for name in names:
        if size > _MAX_OUTPUT_CHARS:
            output.gaps.append(Gap(f"the files hold over {_MAX_OUTPUT_CHARS >> 20} MiB of text"))
            break
        content = seen.content(name)
        if content and content.kind not in ("image", "binary"):
            one = text_of_file(name, content)
            texts.append(one.text)
            size += len(one.text)
            output.other_forms += one.other_forms
            output.gaps += one.gaps
    output.text = "\n".join(texts)
    return output


def created_paths(seen: Evidence) -> list[str]:
    """A folder of bulk stands for all that is in it."""
    bulk = seen.written.bulk
    names = (
        name if bulk.get(name, name) == name else f"{bulk[name]}/"
        for name in seen.workspace.created
    )
    return list(dict.fromkeys(names))


def _if_cut(seen: Evidence) -> list[Gap]:
    return [Gap(why) for why in [seen.workspace.cut] if why]


def compact(value: Any) -> str:
    """JSON as JavaScript writes it, which is what plugin authors write their patterns for."""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def mock_calls(seen: Evidence) -> str:
    if seen.mock_calls is None:
        raise Ungradable("it is about `mock_calls`, and the trial had no mocks")
    return "\n".join(map(compact, seen.mock_calls))


def _trace(seen: Evidence) -> str:
    """A line of JSON for each message, tool call and result, in Claude Code's terms."""
    lines = []
    # The agent must get no credit for the user's words.
    for step in (step for step in seen.steps[1:] if step["source"] != "user"):
        blocks = [{"type": "text", "text": step["message"]}] if step.get("message") else []
        for action in seen.actions_of(step):
            blocks.append({"type": "tool_use", "name": action["tool"], "input": action["input"]})
        for result in (step.get("observation") or {}).get("results", []):
            blocks.append({"type": "tool_result", "content": result.get("content")})
        whose = {"sub_agent": sub_agent_of(step)} if sub_agent_of(step) else {}
        lines += [compact({**block, **whose}) for block in blocks]
    return "\n".join(lines)


def files_matching(seen: Evidence, glob: str, names: list[str]) -> list[str]:
    """A wildcard does not lead into bulk: `**/*.js` is not about node_modules."""
    space, bulk = seen.workspace, seen.written.bulk
    glob = space.name(space.path(re.sub(r"^(\./)+", "", glob)))
    outside = glob.startswith("/")
    found = paths_matching(glob, [name for name in names if name.startswith("/") == outside])
    spelled = ["__pycache__"] * glob.endswith(".pyc") + glob.split("/")

    def is_meant(name: str) -> bool:
        top = bulk[name]
        if top in seen.written.guessed and not has_wildcard(spelled[-1]):
            return True
        return top.rpartition("/")[2] in spelled or (top == name and glob.endswith(".lock"))

    return [name for name in found if name not in bulk or is_meant(name)]


def has_wildcard(glob: str) -> bool:
    return bool(re.search(rf"[*?]|{_CHOICE}", glob))


def paths_matching(glob: str, paths: list[str]) -> list[str]:
    """`*` and `?` stay within one name, and `**` crosses folders. `dir/` is all that is in it.

    `{a,b}` is either.
    """
    pattern = _as_pattern(re.sub(r"^(\./)+", "", glob + "**" * glob.endswith("/")))
    return [path for path, hit in zip(paths, matching(paths, rf"\A{pattern}\Z", "s")) if hit]


def _as_pattern(glob: str) -> str:
    wild = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    wild.update({f"[{sign}]": re.escape(sign) for sign in "*?["})  # As glob.escape writes them.
    for choice in re.findall(_CHOICE, glob):
        ways = [re.escape(choice), *map(_as_pattern, choice[1:-1].split(","))]
        wild[choice] = f"(?:{'|'.join(ways)})"
    parts = re.split(rf"({_CHOICE}|\[[*?\[]\]|\*\*/|\*\*|\*|\?)", glob)
    return "".join(wild.get(part) or re.escape(part) for part in parts)

"""Finds a case's prompt, wherever it is written, and fills it in."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from harness.diagnostics import InputError, Place
from harness.suites.fixtures.find import Finder, Missing
from harness.suites.parse.fields import suggest
from harness.suites.parse.key_aliases import LAST_RESORTS, PROMPT_KEYS, TURN_KEYS
from harness.suites.parse.load_file import FENCED, read_text
from harness.suites.parse.values import listed

# The keys of a turn's grading, and what a member that is only text is.
_GRADING = dict.fromkeys(("expected_behavior", "expectations", "assertions", "checks"), "text")
_GRADING |= dict.fromkeys(("must_contain", "must_not_contain"), "value")
_TEXT_FILE = re.compile(r"[\w./\\-]{1,250}\.(?:md|txt|prompt)")
_VARIABLE = re.compile(
    r"(?<![$\{])\{\{ *\.?(?:Vars\.)?([A-Za-z_]\w*(?:[.-]\w+)*|[A-Z_]+(?: [A-Z_]+)+) *\}\}(?!\})"
)
_ABOUT_TEMPLATES = re.compile(
    r"(?i)templat|placeholder|jinja|handlebars|mustache|liquid|\bvue\b|angular|\bhelm\b|ansible"
    r"|merge (?:tag|field)|interpolat|personali[sz]|\{%|\{\{[#/]|>\s*\{\{|模板|占位|テンプレート"
)


def take_prompt(data: dict[str, Any], place: Place) -> tuple[str, str | None]:
    """Removes it from `data`. Returns it, and why the case cannot be run, if so."""
    keys = [key for key in PROMPT_KEYS if key in data] or [k for k in LAST_RESORTS if k in data]
    if not keys:
        close = next(filter(None, (suggest(name, PROMPT_KEYS[:3]) for name in data)), "")
        raise InputError(
            place,
            f"`question`, `prompt` or `query` is required "
            f"(found: {', '.join(data)[:300] or 'nothing'}).{close}",
        )
    key, *others = keys
    prompt, skip = data.pop(key), None
    inner = [name for name in PROMPT_KEYS if name in prompt] if isinstance(prompt, dict) else []
    if inner:
        data |= {name: value for name, value in prompt.items() if name not in (*data, inner[0])}
        prompt = prompt[inner[0]]
    if key in ("messages", "turns") and isinstance(prompt, list) and prompt:
        messages, skip = _messages(prompt, 1, data)
        prompt, data["turns"] = messages[0], messages[1:]
    elif further := next((k for k in TURN_KEYS if isinstance(data.get(k), list | str)), None):
        written = listed(data.pop(further))
        # Some list the whole conversation beside its first message.
        again = _messages(written[:1], 1, {})[0] == [prompt]
        messages, skip = _messages(written, 2 - again, data)
        data["turns"] = messages[again:]
    elif not isinstance(data.get("turns"), dict):
        data.pop("turns", None)  # A count.
    if isinstance(prompt, dict | list) or not str(prompt).strip():
        raise InputError(place, f"`{key}` must be text, and not empty.")
    for other in others:
        if other in PROMPT_KEYS[:3] and data.pop(other) != prompt:
            raise InputError(place, f"`{key}` and `{other}` differ. Keep one.")
    return prompt, skip


def _messages(turns: list[Any], first: int, case: dict[str, Any]) -> tuple[list[Any], str | None]:
    """Also gives why they cannot be sent, if so. A turn's own grading moves to the case."""
    messages, skip = [], None
    for number, turn in enumerate(turns, first):
        if not isinstance(turn, dict):
            messages.append(turn)
            continue
        turn = dict(turn)
        if turn.pop("role", "user") not in ("user", "human") or "assistant" in turn:
            skip = "it has messages that are not the user's, which an agent cannot be given"
        key = next(
            (key for key in ("content", "user", "message", "text", *PROMPT_KEYS) if turn.get(key)),
            "",
        )
        messages.append(turn.pop(key, "(none)" if skip else ""))
        for key, value in turn.items():
            if key in _GRADING:
                items = (i if isinstance(i, dict) else {_GRADING[key]: i} for i in listed(value))
                case[key] = [*listed(case.get(key)), *({**item, "turn": number} for item in items)]
            else:
                case[f"{key}_of_turn_{number}"] = value  # To be warned of, if it matters.
    return messages, skip


def text_or_file(text: str, finder: Finder, place: Place, sources: list[Path]) -> str:
    """Text that is only the path of a text file stands for that file. Raises Missing."""
    name = text.strip().removeprefix("file://")
    # With a space in it, it is more likely a request, unless there is such a file.
    if not _TEXT_FILE.fullmatch(name.replace(" ", "")):
        return text
    if " " in name and not any(os.path.isfile(base / name) for base in finder.bases):
        return text
    path = finder.find(name, place)
    sources.append(path)
    return read_text(path).strip() or text


def filled_in(prompt: str, values: dict[str, Any], declared: Collection[str]) -> str:
    """`declared` holds names that the suite gives values in a way of its own. Raises Missing."""
    prompt = _VARIABLE.sub(lambda found: str(values.get(found[1], found[0])), prompt)
    # Braces are also what many tasks are about.
    prose = "" if _ABOUT_TEMPLATES.search(prompt) else FENCED.sub("", prompt)
    open_names = _VARIABLE.findall(
        re.sub(r"""`[^`\n]*\s[^`\n]*`|"[^"\n]*"|'[^'\n]*\}\}[^'\n]*'""", "", prose)
    )
    open_names += [n for n in _VARIABLE.findall(prompt) if n in declared or f"{n}s" in declared]
    if open_names:
        name = open_names[0]
        raise Missing(
            f"the prompt has an unfilled {{{{{name}}}}}. Give it a value under `vars`, or put it "
            "in a code block if it is meant as it stands"
        )
    return prompt

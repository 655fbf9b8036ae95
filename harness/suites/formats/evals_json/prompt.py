"""Find a case's prompt under any of its keys, and fill in its variables."""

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

# A turn may have these grading keys. Each maps to the field that a plain string in it stands for.
_TURN_GRADING = dict.fromkeys(("expected_behavior", "expectations", "assertions", "checks"), "text")
_TURN_GRADING |= dict.fromkeys(("must_contain", "must_not_contain"), "value")
_TEXT_FILE = re.compile(r"[\w./\\-]{1,250}\.(?:md|txt|prompt)")
_VARIABLE = re.compile(
    r"(?<![$\{])\{\{ *\.?(?:Vars\.)?([A-Za-z_]\w*(?:[.-]\w+)*|[A-Z_]+(?: [A-Z_]+)+) *\}\}(?!\})"
)
_ABOUT_TEMPLATES = re.compile(
    r"(?i)templat|placeholder|jinja|handlebars|mustache|liquid|\bvue\b|angular|\bhelm\b|ansible"
    r"|merge (?:tag|field)|interpolat|personali[sz]|\{%|\{\{[#/]|>\s*\{\{|模板|占位|テンプレート"
)


def take_prompt(data: dict[str, Any], place: Place) -> tuple[str, str | None]:
    """Remove the prompt from `data`. Return it, and a reason to skip the case if there is one."""
    keys = [key for key in PROMPT_KEYS if key in data] or [k for k in LAST_RESORTS if k in data]
    if not keys:
        close = next(filter(None, (suggest(name, PROMPT_KEYS[:3]) for name in data)), "")
        found = ", ".join(data)[:300] or "nothing"
        message = f"`question`, `prompt` or `query` is required (found: {found}).{close}"
        raise InputError(place, message)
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
        # Some suites repeat the prompt as the first turn.
        repeats_prompt = _messages(written[:1], 1, {})[0] == [prompt]
        messages, skip = _messages(written, 1 if repeats_prompt else 2, data)
        data["turns"] = messages[1:] if repeats_prompt else messages
    elif not isinstance(data.get("turns"), dict):
        data.pop("turns", None)  # Here it is only the number of turns.
    if isinstance(prompt, dict | list) or not str(prompt).strip():
        raise InputError(place, f"`{key}` must be text, and not empty.")
    for other in others:
        if other in PROMPT_KEYS[:3] and data.pop(other) != prompt:
            raise InputError(place, f"`{key}` and `{other}` differ. Keep one.")
    return prompt, skip


def _messages(turns: list[Any], first: int, case: dict[str, Any]) -> tuple[list[Any], str | None]:
    """Return the user's messages and any reason to skip the case. Add turns' checks to `case`."""
    messages, skip = [], None
    for number, turn in enumerate(turns, first):
        if not isinstance(turn, dict):
            messages.append(turn)
            continue
        turn = dict(turn)
        if turn.pop("role", "user") not in ("user", "human") or "assistant" in turn:
            skip = "it has messages that are not the user's, which an agent cannot be given"
        text_keys = ("content", "user", "message", "text", *PROMPT_KEYS)
        key = next((key for key in text_keys if turn.get(key)), "")
        messages.append(turn.pop(key, "(none)" if skip else ""))
        for key, value in turn.items():
            if key in _TURN_GRADING:
                items = (
                    i if isinstance(i, dict) else {_TURN_GRADING[key]: i} for i in listed(value)
                )
                case[key] = [*listed(case.get(key)), *({**item, "turn": number} for item in items)]
            else:
                case[f"{key}_of_turn_{number}"] = value  # The parser warns about unknown keys.
    return messages, skip


def text_or_file(text: str, finder: Finder, place: Place, sources: list[Path]) -> str:
    """Return `text`, or the file's content if `text` is a path. Raise Missing if it is absent."""
    name = text.strip().removeprefix("file://")
    if not _TEXT_FILE.fullmatch(name.replace(" ", "")):
        return text
    # Text with a space is more likely a request than a path, unless the file exists.
    if " " in name and not any(os.path.isfile(base / name) for base in finder.bases):
        return text
    path = finder.find(name, place)
    sources.append(path)
    return read_text(path).strip() or text


def filled_in(prompt: str, values: dict[str, Any], declared: Collection[str]) -> str:
    """Replace each `{{name}}` with its value, and raise Missing if a variable has none.

    A name in `declared` is defined elsewhere in the suite, so it is a variable even in quotes.
    """
    prompt = _VARIABLE.sub(lambda found: str(values.get(found[1], found[0])), prompt)
    # Braces in code, in quotes or in a task about templates are meant literally.
    prose = "" if _ABOUT_TEMPLATES.search(prompt) else FENCED.sub("", prompt)
    prose = re.sub(r"""`[^`\n]*\s[^`\n]*`|"[^"\n]*"|'[^'\n]*\}\}[^'\n]*'""", "", prose)
    unfilled = _VARIABLE.findall(prose)
    unfilled += [n for n in _VARIABLE.findall(prompt) if n in declared or f"{n}s" in declared]
    if unfilled:
        name = unfilled[0]
        raise Missing(
            f"the prompt has an unfilled {{{{{name}}}}}. Give it a value under `vars`, or put it "
            "in a code block if it is meant as it stands"
        )
    return prompt

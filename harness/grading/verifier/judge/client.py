"""Asks a model for a verdict on each rubric item. The model never sets the reward itself."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, Callable, NamedTuple

from ..checks.match import refuse_constant
from ..errors import Ungradable
from ..evidence.collect import clip
from .prompt import INSTRUCTIONS
from .quotes import Source, quotes_in

ATTEMPTS = 3
_TEXT = {"type": "string"}
_FLAG = {"type": "boolean"}
_ITEM = {
    "id": {"type": "integer"},
    "quote": _TEXT,
    "evidence": _TEXT,
    "cannot_tell": _FLAG,
    "passed": _FLAG,
}
Messages = list[dict[str, Any]]
Ask = Callable[[dict[str, Any]], str]


class Refused(Ungradable):
    """The provider rejected the request, and sending it again would not help."""


class Vote(NamedTuple):
    passed: bool
    evidence: str
    cannot_tell: bool | None = None
    """Whether the judge lacked evidence that it needs. It is None if the judge did not say."""
    quotes: tuple[str, ...] = ()
    misquoted: bool = False
    about_skill_use: bool = False
    """Whether the judge found that the item asks about the skill loading that was hidden."""


def judge(
    document: dict[str, Any], rubric: list[str], ask: Ask, attachments: Sequence[Any] = ()
) -> list[Vote]:
    """Return one vote for each rubric item. `ask` sends a request and returns the reply's text."""
    items = [{"id": number, "text": text} for number, text in enumerate(rubric, 1)]
    question = json.dumps({**document, "rubric": items}, ensure_ascii=False, indent=1)
    # A file name may contain bytes that are not valid UTF-8.
    question = question.encode("utf-8", "replace").decode()
    content = [{"type": "text", "text": question}, *attachments] if attachments else question
    messages: Messages = [
        {"role": "system", "content": INSTRUCTIONS},
        {"role": "user", "content": content},
    ]
    form = _response_format(blind="hidden" in document)
    correction: Messages = []
    misquoted_votes: list[Vote] = []
    for _ in range(ATTEMPTS):
        reply = ask({"messages": messages + correction, "response_format": form})
        try:
            votes = _mark_misquotes(read_verdicts(reply, len(rubric)), document, rubric)
        except ValueError as error:
            problem = str(error)
        else:
            wrong = [str(number) for number, vote in enumerate(votes, 1) if vote.misquoted]
            if misquoted_votes or not wrong:
                return votes
            misquoted_votes = votes
            problem = (
                f"the `quote` of item {', '.join(wrong)} is not in the document's `evidence`. "
                "Read that again, decide anew, and copy its words exactly or leave `quote` empty"
            )
        complaint = f"That reply cannot be used: {problem}. Send the whole object."
        correction = [
            {"role": "assistant", "content": clip(reply, 2000).strip() or "(nothing)"},
            {"role": "user", "content": complaint},
        ]
    if misquoted_votes:
        return misquoted_votes
    raise Ungradable(f"the judge gave no valid reply in {ATTEMPTS} tries: {problem}")


def _mark_misquotes(votes: list[Vote], document: dict[str, Any], rubric: list[str]) -> list[Vote]:
    """Mark votes whose quotes are not in the evidence. A failing vote may also quote the case."""
    sources = {True: Source(document.get("evidence")), False: Source([document, rubric])}
    return [
        vote._replace(misquoted=not all(map(sources[vote.passed].holds, vote.quotes)))
        for vote in votes
    ]


def _response_format(*, blind: bool) -> dict[str, Any]:
    def strict_object(properties: dict[str, Any]) -> dict[str, Any]:
        shape = {"type": "object", "properties": properties, "required": list(properties)}
        return {**shape, "additionalProperties": False}

    more = {"about_skill_use": _FLAG} if blind else {}
    schema = strict_object({"items": {"type": "array", "items": strict_object({**_ITEM, **more})}})
    definition = {"name": "verdicts", "strict": True, "schema": schema}
    return {"type": "json_schema", "json_schema": definition}


def read_verdicts(reply: str, count: int) -> list[Vote]:
    items = _parse_reply_json(reply).get("items")
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError("`items` is not a list of objects")
    if sorted(str(item.get("id")) for item in items) != sorted(map(str, range(1, count + 1))):
        raise ValueError(f"it must have exactly one entry for each id from 1 to {count}")
    verdicts = []
    for item in sorted(items, key=lambda item: int(item["id"])):
        unsure = item["cannot_tell"] if isinstance(item.get("cannot_tell"), bool) else None
        if not unsure and not isinstance(item.get("passed"), bool):
            raise ValueError(f"`passed` of item {item['id']} is not true or false")
        quote = item["quote"].strip() if isinstance(item.get("quote"), str) else ""
        if not isinstance(item.get("evidence"), str) or not (item["evidence"].strip() or quote):
            raise ValueError(f"item {item['id']} has no `evidence`")
        quoted = f' "{quote}"' if quote and quote not in item["evidence"] else ""
        evidence = clip(f"{item['evidence'].strip()}{quoted}".strip(), 2000)
        passed, about_skill = item.get("passed") is True, item.get("about_skill_use") is True
        quotes = () if unsure else tuple(quotes_in(item))
        verdicts.append(Vote(passed, evidence, unsure, quotes, about_skill_use=about_skill))
    return verdicts


def _parse_reply_json(reply: str) -> dict[str, Any]:
    """Return the JSON object with `items` in the judge's reply, or raise ValueError."""
    # Two such objects are an error, because one might be a quote of the agent's text.
    decoder = json.JSONDecoder(parse_constant=refuse_constant, strict=False)
    found, end = [], 0
    for start in re.finditer(r'\{\s*"', reply):
        if start.start() >= end:
            try:
                value, end = decoder.raw_decode(reply, start.start())
            except (json.JSONDecodeError, RecursionError) as error:
                raise ValueError("it is cut short or is not valid JSON") from error
            if "items" in value:
                found.append(value)
    if len(found) != 1:
        raise ValueError("it must hold exactly one JSON object with `items`")
    return dict(found[0])


def ask_over_http(request: dict[str, Any], env: Mapping[str, str] = os.environ) -> str:
    """Call Chat Completions at BENCH_JUDGE_URL. In a run, that is the gateway, which retries.

    A request with `image` instead of `messages` goes to the gateway's endpoint that fits images.
    """
    # These are imported late, because they would take most of the verifier's start-up time.
    import http.client
    import urllib.error
    import urllib.request

    url = env.get("BENCH_JUDGE_URL", "").rstrip("/")
    if not url:
        raise Ungradable("this case needs a judge, and BENCH_JUDGE_URL is not set")
    body = json.dumps({**request, "model": env.get("BENCH_JUDGE_MODEL", "")}).encode()
    key = env.get("BENCH_JUDGE_KEY", "")
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {key}"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    path = "images/fit" if "image" in request else "chat/completions"
    try:
        with opener.open(urllib.request.Request(f"{url}/{path}", body, headers)) as reply:
            if "image" in request:
                return str(reply.read().decode())
            return str(json.load(reply)["choices"][0]["message"]["content"] or "")
    except urllib.error.HTTPError as error:
        cause = error.read(600).decode("utf-8", "replace")
        kind = Refused if error.code in (400, 413, 415, 422) else Ungradable
        raise kind(f"the judge answered HTTP {error.code}: {cause}") from error
    except (OSError, http.client.HTTPException) as error:
        raise Ungradable(f"the judge could not be reached: {error}") from error
    except (ValueError, LookupError, TypeError):
        return ""

"""Render a scripted reply in each model protocol, as a JSON body and as a stream of events."""

import json
import secrets
import time
from dataclasses import dataclass
from typing import Any

from harness.scripted.conversation import Conversation
from harness.scripted.rules import Reply

Json = dict[str, Any]


@dataclass(frozen=True)
class Rendered:
    body: Json
    events: list[Json]
    closing: bytes = b""


def _id(prefix: str) -> str:
    return f"{prefix}_scripted{secrets.token_hex(8)}"


def _tokens(talk: Conversation, reply: Reply) -> tuple[int, int]:
    """Estimate the tokens that the model read and wrote, at four characters per token."""
    read = len(talk.context) + sum(map(len, talk.outputs))
    claimed = reply.rule.input_tokens if reply.rule else None
    return claimed or read // 4 + 1, len(reply.text + str(reply.input)) // 4 + 1


def _halves(text: str) -> list[str]:
    return [text[: len(text) // 2], text[len(text) // 2 :]]


def messages(talk: Conversation, reply: Reply) -> Rendered:
    read, written = _tokens(talk, reply)
    block: Json
    empty: Json
    if reply.tool:
        block = {"type": "tool_use", "id": _id("toolu"), "name": reply.tool, "input": reply.input}
        empty = block | {"input": {}}
        parts = _halves(json.dumps(reply.input))
        deltas = [{"type": "input_json_delta", "partial_json": part} for part in parts]
    else:
        block = {"type": "text", "text": reply.text}
        empty = block | {"text": ""}
        deltas = [{"type": "text_delta", "text": part} for part in _halves(reply.text)]
    reason = "max_tokens" if reply.truncated else "tool_use" if reply.tool else "end_turn"
    stop = {"stop_reason": reason, "stop_sequence": None}
    head = {"id": _id("msg"), "type": "message", "role": "assistant", "model": talk.model}
    usage = {"input_tokens": read, "output_tokens": written}
    start: Json = head | {"content": [], "stop_reason": None, "usage": usage | {"output_tokens": 1}}
    return Rendered(
        body=head | {"content": [block], "usage": usage} | stop,
        events=[
            {"type": "message_start", "message": start},
            {"type": "content_block_start", "index": 0, "content_block": empty},
            *({"type": "content_block_delta", "index": 0, "delta": delta} for delta in deltas),
            {"type": "content_block_stop", "index": 0},
            {"type": "message_delta", "delta": stop, "usage": {"output_tokens": written}},
            {"type": "message_stop"},
        ],
    )


def responses(talk: Conversation, reply: Reply) -> Rendered:
    read, written = _tokens(talk, reply)
    item: Json = {"id": _id("item"), "status": "completed"}
    deltas: list[Json] = []
    if not reply.tool:
        part = {"type": "output_text", "text": reply.text, "annotations": []}
        item |= {"type": "message", "role": "assistant", "content": [part]}
        place = {"item_id": item["id"], "output_index": 0, "content_index": 0}
        halves = _halves(reply.text)
        deltas = [{"type": "response.output_text.delta", "delta": half} | place for half in halves]
    elif isinstance(reply.input, str):
        item |= {"type": "custom_tool_call", "call_id": _id("call"), "name": reply.tool}
        item["input"] = reply.input
    else:
        namespace, _, name = reply.tool.rpartition(".")
        item |= {"type": "function_call", "call_id": _id("call"), "name": name}
        if namespace:
            item["namespace"] = namespace
        item["arguments"] = json.dumps(reply.input)
    head = {
        "id": _id("resp"),
        "object": "response",
        "created_at": int(time.time()),
        "model": talk.model,
    }
    usage = {"input_tokens": read, "output_tokens": written, "total_tokens": read + written}
    body = head | {"status": "completed", "output": [item], "usage": usage}
    if reply.truncated:
        body |= {"status": "incomplete", "incomplete_details": {"reason": "max_output_tokens"}}
    begun: Json = item | {"status": "in_progress"} | ({} if reply.tool else {"content": []})
    created = head | {"status": "in_progress", "output": []}
    return Rendered(
        body=body,
        events=[
            {"type": "response.created", "response": created},
            {"type": "response.output_item.added", "output_index": 0, "item": begun},
            *deltas,
            {"type": "response.output_item.done", "output_index": 0, "item": item},
            {"type": f"response.{body['status']}", "response": body},
        ],
    )


def chat(talk: Conversation, reply: Reply) -> Rendered:
    read, written = _tokens(talk, reply)
    message: Json = {"role": "assistant", "content": reply.text}
    deltas: list[Json] = [{"role": "assistant", "content": part} for part in _halves(reply.text)]
    if reply.tool:
        arguments = {"content": reply.input} if isinstance(reply.input, str) else reply.input
        function = {"name": reply.tool, "arguments": json.dumps(arguments)}
        call = {"index": 0, "id": _id("call"), "type": "function", "function": function}
        message = {"role": "assistant", "content": None, "tool_calls": [call]}
        deltas = [message]
    head = {"id": _id("chatcmpl"), "created": int(time.time()), "model": talk.model}
    usage = {"prompt_tokens": read, "completion_tokens": written, "total_tokens": read + written}
    reason = "length" if reply.truncated else "tool_calls" if reply.tool else "stop"
    end = {"index": 0, "finish_reason": reason}
    body = {"object": "chat.completion", "choices": [end | {"message": message}], "usage": usage}
    chunk = head | {"object": "chat.completion.chunk"}
    choices = [{"index": 0, "delta": delta, "finish_reason": None} for delta in deltas]
    events = [chunk | {"choices": [choice]} for choice in choices]
    events.append(chunk | {"choices": [end | {"delta": {}}], "usage": usage})
    return Rendered(head | body, events, closing=b"data: [DONE]\n\n")


def gemini(talk: Conversation, reply: Reply) -> Rendered:
    read, written = _tokens(talk, reply)
    whole: Json = {"text": reply.text}
    parts: list[Json] = [{"text": part} for part in _halves(reply.text)]
    if reply.tool:
        whole = {"functionCall": {"name": reply.tool, "args": reply.input}}
        parts = [whole]
    usage = {
        "promptTokenCount": read,
        "candidatesTokenCount": written,
        "totalTokenCount": read + written,
    }
    head = {"responseId": _id("resp"), "modelVersion": talk.model}

    def chunk(part: Json, *, last: bool) -> Json:
        candidate: Json = {"index": 0, "content": {"role": "model", "parts": [part]}}
        if not last:
            return head | {"candidates": [candidate]}
        reason = "MAX_TOKENS" if reply.truncated else "STOP"
        return head | {"candidates": [candidate | {"finishReason": reason}], "usageMetadata": usage}

    return Rendered(
        body=chunk(whole, last=True),
        events=[chunk(part, last=n == len(parts)) for n, part in enumerate(parts, 1)],
    )

"""Fits an agent's request to another provider's model, before LiteLLM translates it."""

from typing import Any

from harness.gateway import catalogue, llm
from harness.gateway.pairing import CHAT_ONLY

Json = dict[str, Any]

# Each becomes an argument of LiteLLM's, so nothing else may pass: `api_base` is one too.
_SHARED = ("stream", "tools", "tool_choice", "temperature", "top_p")
_KEPT = {
    "messages": (*_SHARED, "messages", "system", "max_tokens", "stop_sequences", "output_config"),
    "responses": (*_SHARED, "input", "instructions", "max_output_tokens", "parallel_tool_calls"),
}
_REASONING = {"messages": "thinking", "responses": "reasoning"}


def arguments(body: Json, wire: str, model: llm.Model) -> Json:
    own_server = model.name.startswith(f"{CHAT_ONLY}/")
    known = {} if own_server else catalogue.facts(model.name)
    # A model that cannot reason may refuse to be asked to.
    reasons = bool(known.get("supports_reasoning"))
    names = (*_KEPT[wire], *([_REASONING[wire]] if reasons else []))
    kept = {name: body[name] for name in names if body.get(name) is not None}
    # It is the default, and servers refuse it in a request that has no tools.
    if kept.get("tool_choice") == "auto":
        del kept["tool_choice"]
    if wire == "responses":
        return _for_responses(kept, body, model)
    if not reasons:
        shape = (kept.pop("output_config", None) or {}).get("format")
        kept |= {"output_config": {"format": shape}} if shape else {}
    if limit := known.get("max_output_tokens"):
        kept["max_tokens"] = min(kept["max_tokens"], limit)
    else:
        # Claude Code asks for more than the whole context of many models.
        kept["additional_drop_params"] = ["max_tokens"]
    if "claude" not in model.name:
        # For Gemini, LiteLLM would create a stored cache, which is billed by the hour.
        for name in kept.keys() & {"system", "messages", "tools"}:
            kept[name] = _uncached(kept[name])
    return kept


def _for_responses(kept: Json, body: Json, model: llm.Model) -> Json:
    if shape := (body.get("text") or {}).get("format"):
        kept["text"] = {"format": shape}
    if "claude" in model.name and not model.name.startswith(f"{CHAT_ONLY}/"):
        # Anthropic caches only when asked, and Codex does not ask.
        kept["cache_control_injection_points"] = [{"location": "message", "index": -1}]
    # LiteLLM takes it that a server such as vLLM has the Responses API.
    kept["use_chat_completions_api"] = True
    if isinstance(kept["input"], str):
        return kept
    # Many chat templates allow one system message, and only at the start.
    told, items = [kept.get("instructions", "")], list[Json]()
    for item in kept["input"]:
        if item.get("role") not in ("developer", "system") or "content" not in item:
            items.append(item)
        elif any("tools" not in earlier for earlier in items):
            items.append(item | {"role": "user"})
        else:
            content = item["content"]
            told += [content] if isinstance(content, str) else [part["text"] for part in content]
    return kept | {"input": items, "instructions": "\n\n".join(filter(None, told)) or None}


def _uncached(value: Any) -> Any:
    if isinstance(value, list):
        return [_uncached(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: _uncached(part) if key == "content" else part
        for key, part in value.items()
        if key != "cache_control"
    }

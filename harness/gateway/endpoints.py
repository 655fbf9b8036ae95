"""The paths that an agent's token opens, for each protocol."""

import re

from harness.gateway.routes import Route

_GEMINI = r"/(?:v1beta|v1beta1/publishers/google)/models/(?P<model>\w[\w.@:-]*(?:/\w[\w.@:-]*)*):"
_PATHS = {
    "messages": r"/v1/messages(?P<counts>/count_tokens)?",
    "responses": r"/v1/responses(?:/compact)?",
    "gemini": rf"{_GEMINI}(?:generateContent|streamGenerateContent|(?P<counts>countTokens))",
}


def endpoint(route: Route, path: str) -> dict[str, str | None] | None:
    """None if it is closed. Otherwise what the path says: the `model`, and if it only `counts`."""
    if route.bridge and path.endswith("/compact"):
        return None
    found = re.fullmatch(_PATHS[route.wire], path, re.ASCII)
    return found.groupdict() if found else None


def upstream_url(route: Route, path: str) -> str:
    return route.base_url + (path if route.wire == "gemini" else path.removeprefix("/v1"))

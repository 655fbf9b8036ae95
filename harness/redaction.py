"""Keeps secret values out of all that is stored or shown."""

import base64
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote, quote_plus, unquote

from harness.errors import BenchError
from harness.utils.files import digest

# A shorter value would match ordinary text, and redacting that would spoil the evidence.
MIN_LENGTH = 6
_PROVIDERS_KEY = re.compile(
    r"\w+_API_KEY|ANTHROPIC_AUTH_TOKEN|CLAUDE_CODE_OAUTH_TOKEN|CODEX_ACCESS_TOKEN"
)
_LOGIN = re.compile(r"(?<=://)[^/\s:@]*:[^/\s]*@")


def without_passwords(text: str) -> str:
    """Of any address in it."""
    return _LOGIN.sub("[redacted]@", text)


class Redactor:
    """Replaces secret values, in each spelling that a program is likely to give them."""

    def __init__(
        self, values: Iterable[str | None], names: Mapping[str, str] | None = None
    ) -> None:
        """`names` gives what a value is called, where the text that replaces it should say so."""
        self._marks = {
            form.encode("utf-8", "surrogateescape"): (
                f"[redacted {names[value]}]" if names else "[redacted]"
            ).encode()
            for value in filter(None, values)
            for form in filter(None, _forms(value))
        }
        longest_first = sorted(self._marks, key=len, reverse=True)
        self._pattern = (
            re.compile(b"|".join(map(re.escape, longest_first))) if self._marks else None
        )

    @property
    def active(self) -> bool:
        return bool(self._marks)

    def redact(self, data: bytes) -> bytes:
        # Looking for each form is far faster than the pattern, over much data.
        if not self._pattern or not any(form in data for form in self._marks):
            return data
        return self._pattern.sub(lambda found: self._marks[found[0]], data)

    def redact_stream(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Also finds a value that lies across two chunks."""
        held, longest = b"", max(map(len, self._marks), default=0)
        for chunk in chunks:
            held += chunk
            end = max(0, len(held) - longest)
            if self._pattern and any(form in held for form in self._marks):
                spans = (found.span() for found in self._pattern.finditer(held))
                end = next((start for start, stop in spans if start < end < stop), end)
            yield self.redact(held[:end])
            held = held[end:]
        yield self.redact(held)

    def redact_text(self, text: str) -> str:
        return self.redact(text.encode("utf-8", "replace")).decode("utf-8", "replace")

    def redact_value(self, value: Any) -> Any:
        """Every text in a JSON value, keys included."""
        if isinstance(value, dict):
            return {
                self.redact_value(key): self.redact_value(inner) for key, inner in value.items()
            }
        if isinstance(value, list):
            return list(map(self.redact_value, value))
        return self.redact_text(value) if self._pattern and isinstance(value, str) else value


class Secrets(Redactor):
    """What the user passes with --env reaches the agent, and nothing that is stored.

    `keys`, and the keys and proxy passwords in `env`, reach neither.
    """

    def __init__(
        self,
        names: Iterable[str] = (),
        env: Mapping[str, str] | None = None,
        keys: Iterable[str] = (),
    ) -> None:
        self._values = {name: _value(name, env or {}) for name in names}
        named = {key: "key" for key in keys if _is_distinct(key, 16)} | dict(_own(env or {}))
        named |= {value: name for name, value in self._values.items()}
        super().__init__(named, named)

    @property
    def fingerprint(self) -> str:
        return digest(json.dumps(self._values, sort_keys=True).encode())

    def expand(self, env: Mapping[str, str]) -> dict[str, str]:
        """Fills in `${NAME}` for the names that the user passed, and for no other."""
        return {
            name: re.sub(r"\$\{(\w+)\}", lambda found: self._values.get(found[1], found[0]), value)
            for name, value in env.items()
        }


def _own(env: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for name, value in env.items():
        if _PROVIDERS_KEY.fullmatch(name) and _is_distinct(value.strip(), 16):
            yield value.strip(), name
        proxy = re.fullmatch(r"(?:\w+://)?([^:]*):(.+)@[^@]*", value)
        if proxy and name.upper() in ("HTTPS_PROXY", "HTTP_PROXY", "ALL_PROXY"):
            for password in {proxy[2], unquote(proxy[2])}:
                alone = _is_distinct(password, 8)
                yield password if alone else f"{proxy[1]}:{password}@", name


def _is_distinct(value: str, length: int) -> bool:
    """A stand-in such as `ollama` or `sk-1234` is no secret, and may be a word of the evidence."""
    mixed = re.search(r"\d|[a-z][A-Z]", value) and re.search("[A-Za-z]", value)
    return len(value) >= length and bool(mixed)


def _value(name: str, env: Mapping[str, str]) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise BenchError("--env takes a variable's name alone. Export the value first.")
    if name not in env:
        raise BenchError(f"--env {name}: that variable is not set.")
    if len(env[name].strip()) < MIN_LENGTH:
        raise BenchError(
            f"--env {name}: under {MIN_LENGTH} characters is too short to redact. If it is no "
            "secret, put it in the case's `environment`."
        )
    return env[name]


def _forms(value: str) -> Iterator[str]:
    """As it is, as JSON and URLs escape it, in Base64, and each long line of it."""
    for text in {value, value.strip(), *(line for line in value.splitlines() if len(line) >= 20)}:
        for encode, safe in ((quote, ""), (quote, "/"), (quote_plus, "")):
            yield (encoded := encode(text, safe=safe, errors="surrogateescape"))
            yield re.sub("%..", lambda escape: escape[0].lower(), encoded)
        yield text
        for once in _in_json(text):
            yield from (once, *_in_json(once))
    data = value.encode("utf-8", "surrogateescape")
    for offset in range(3):
        # Base64 spells bytes by threes, so the spelling depends on where the value starts.
        whole = data[offset:][: (len(data) - offset) // 3 * 3]
        if len(whole) >= MIN_LENGTH:
            yield base64.b64encode(whole).decode()


def _in_json(text: str) -> set[str]:
    return {json.dumps(text, ensure_ascii=ascii_only)[1:-1] for ascii_only in (True, False)}

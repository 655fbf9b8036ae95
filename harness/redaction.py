"""Remove secrets from everything that is stored or displayed."""

import base64
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote, quote_plus, unquote

from harness.errors import BenchError
from harness.utils.files import digest

# Shorter values would also match ordinary text, and redacting that would damage the evidence.
MIN_LENGTH = 6
MARK_START = "[redacted"
_API_KEY_NAME = re.compile(
    r"\w+_API_KEY|ANTHROPIC_AUTH_TOKEN|CLAUDE_CODE_OAUTH_TOKEN|CODEX_ACCESS_TOKEN"
)
_LOGIN = re.compile(r"(?<=://)[^/\s:@]*:[^/\s]*@")


def without_passwords(text: str) -> str:
    """Replace `user:password@` with `[redacted]@` in every URL in the text."""
    return _LOGIN.sub("[redacted]@", text)


class Redactor:
    """Replaces secrets with `[redacted]`, including their JSON, URL and Base64 encodings."""

    def __init__(
        self, values: Iterable[str | None], names: Mapping[str, str] | None = None
    ) -> None:
        """Redact `values`. If `names` is given, label each as `[redacted NAME]`."""
        self._marks: dict[bytes, bytes] = {}
        for value in filter(None, values):
            mark = f"{MARK_START} {names[value]}]" if names else f"{MARK_START}]"
            for form in filter(None, _encodings(value)):
                self._marks[form.encode("utf-8", "surrogateescape")] = mark.encode()
        longest_first = sorted(self._marks, key=len, reverse=True)
        self._pattern = re.compile(b"|".join(map(re.escape, longest_first)))

    @property
    def active(self) -> bool:
        return bool(self._marks)

    def redact(self, data: bytes) -> bytes:
        # On large data, searching for each substring is much faster than running the regex.
        if not any(form in data for form in self._marks):
            return data
        return self._pattern.sub(lambda found: self._marks[found[0]], data)

    def redact_stream(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Redact a stream of chunks, including secrets that are split between two chunks."""
        held, longest = b"", max(map(len, self._marks), default=0)
        for chunk in chunks:
            held += chunk
            end = max(0, len(held) - longest)
            if any(form in held for form in self._marks):
                spans = (found.span() for found in self._pattern.finditer(held))
                end = next((start for start, stop in spans if start < end < stop), end)
            yield self.redact(held[:end])
            held = held[end:]
        yield self.redact(held)

    def redact_text(self, text: str) -> str:
        return self.redact(text.encode("utf-8", "replace")).decode("utf-8", "replace")

    def redact_value(self, value: Any) -> Any:
        """Redact every string in a JSON value, including the keys of objects."""
        if isinstance(value, dict):
            return {self.redact_value(key): self.redact_value(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(self.redact_value, value))
        return self.redact_text(value) if self.active and isinstance(value, str) else value


class Secrets(Redactor):
    """A run's secrets, all of which are redacted from stored output.

    The agent receives the variables in `names`, which the user passed with --env. It never
    receives `keys`, or the provider keys and proxy passwords that are found in `env`.
    """

    def __init__(
        self,
        names: Iterable[str] = (),
        env: Mapping[str, str] | None = None,
        keys: Iterable[str] = (),
    ) -> None:
        self._values = {name: _read_secret(name, env or {}) for name in names}
        named = {key: "key" for key in keys if _looks_secret(key, 16)}
        named |= dict(_credentials_in(env or {}))
        named |= {value: name for name, value in self._values.items()}
        super().__init__(named, named)

    @property
    def fingerprint(self) -> str:
        return digest(json.dumps(self._values, sort_keys=True).encode())

    def expand(self, env: Mapping[str, str]) -> dict[str, str]:
        """Expand `${NAME}` in the values of `env`, but only for names passed with --env."""
        return {
            name: re.sub(r"\$\{(\w+)\}", lambda found: self._values.get(found[1], found[0]), value)
            for name, value in env.items()
        }


def _credentials_in(env: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    for name, value in env.items():
        if _API_KEY_NAME.fullmatch(name) and _looks_secret(value.strip(), 16):
            yield value.strip(), name
        proxy = re.fullmatch(r"(?:\w+://)?([^:]*):(.+)@[^@]*", value)
        if proxy and name.upper() in ("HTTPS_PROXY", "HTTP_PROXY", "ALL_PROXY"):
            for password in {proxy[2], unquote(proxy[2])}:
                yield password if _looks_secret(password, 8) else f"{proxy[1]}:{password}@", name


def _looks_secret(value: str, length: int) -> bool:
    """Return False for placeholder keys like `ollama` or `sk-1234`, which occur in normal text."""
    mixed = re.search(r"\d|[a-z][A-Z]", value) and re.search("[A-Za-z]", value)
    return len(value) >= length and bool(mixed)


def _read_secret(name: str, env: Mapping[str, str]) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise BenchError("--env takes only a variable's name. Export the value first.")
    if name not in env:
        raise BenchError(f"--env {name}: that variable is not set.")
    if len(env[name].strip()) < MIN_LENGTH:
        raise BenchError(
            f"--env {name}: a value under {MIN_LENGTH} characters is too short to redact. If it is "
            "not a secret, put it in the case's `environment`."
        )
    return env[name]


def _encodings(value: str) -> Iterator[str]:
    """Yield a secret and each of its long lines, both plain and in their common encodings."""
    for text in {value, value.strip(), *(line for line in value.splitlines() if len(line) >= 20)}:
        for encode, safe in ((quote, ""), (quote, "/"), (quote_plus, "")):
            yield (encoded := encode(text, safe=safe, errors="surrogateescape"))
            yield re.sub("%..", lambda escape: escape[0].lower(), encoded)
        yield text
        for once in _json_escapes(text):
            yield from (once, *_json_escapes(once))
    data = value.encode("utf-8", "surrogateescape")
    for offset in range(3):
        # Base64 encodes groups of three bytes, so the result depends on the value's offset.
        whole = data[offset:][: (len(data) - offset) // 3 * 3]
        if len(whole) >= MIN_LENGTH:
            yield base64.b64encode(whole).decode()


def _json_escapes(text: str) -> set[str]:
    return {json.dumps(text, ensure_ascii=ascii_only)[1:-1] for ascii_only in (True, False)}

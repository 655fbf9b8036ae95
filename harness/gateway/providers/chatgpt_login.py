"""Authenticate with ChatGPT as Codex does, using auth.json or CODEX_ACCESS_TOKEN.

The headers and endpoints follow Codex's `login` and `agent-identity` crates.
"""

import asyncio
import base64
import json
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import aiohttp

from harness.errors import BenchError
from harness.gateway.net.http import proxy_for
from harness.gateway.providers.credentials import ApiKey, Credential, variable
from harness.redaction import without_passwords

_ACCOUNTS_URL = "https://auth.openai.com/api/accounts"


def access_token(token: str, env: Mapping[str, str]) -> Credential:
    claims = _claims(token)
    if "agent_private_key" in claims:
        url = variable(env, "CODEX_AGENT_IDENTITY_AUTHAPI_BASE_URL") or _ACCOUNTS_URL
        return _AgentIdentity(token, claims, url.rstrip("/"))
    url = variable(env, "CODEX_AUTHAPI_BASE_URL")
    # With a custom base URL, OpenAI's account service is not needed and may be unreachable.
    if token.startswith("at-") and (url or not variable(env, "OPENAI_BASE_URL")):
        return _PersonalToken(token, (url or _ACCOUNTS_URL).rstrip("/"))
    return _Token(token)


def read_login(env: Mapping[str, str]) -> Credential | None:
    """Return the credential that `codex login` stored, if any. It may be a plain `ApiKey`."""
    home = Path(env.get("CODEX_HOME") or Path(env.get("HOME") or Path.home(), ".codex"))
    path = home / "auth.json"
    if not path.is_file():
        return None
    login = _read(path)
    key = login.get("OPENAI_API_KEY")
    if key and (login.get("auth_mode") == "apikey" or not login.get("tokens")):
        return ApiKey(str(key).strip())
    for name in ("personal_access_token", "agent_identity"):
        if isinstance(login.get(name), str) and not login.get("tokens"):
            return access_token(login[name], env)
    return _Login(path)


def _read(path: Path) -> dict[str, Any]:
    try:
        login = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise BenchError(f"{path}: cannot be read ({error}). Run `codex login` again.") from error
    return login if isinstance(login, dict) else {}


def _claims(token: str) -> dict[str, Any]:
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
    except (IndexError, ValueError):
        return {}
    return claims if isinstance(claims, dict) else {}


def _account_headers(claims: Mapping[str, Any], account_id: object) -> dict[str, str]:
    headers = {"chatgpt-account-id": str(account_id)} if account_id else {}
    if claims.get("chatgpt_account_is_fedramp"):
        headers["x-openai-fedramp"] = "true"
    return headers


def _bearer(token: str, account_id: object = None) -> dict[str, str]:
    auth = _claims(token).get("https://api.openai.com/auth") or {}
    account = _account_headers(auth, account_id or auth.get("chatgpt_account_id"))
    return {"authorization": f"Bearer {token}"} | account


async def _fetch(
    http: aiohttp.ClientSession, method: str, url: str, **request: Any
) -> dict[str, Any]:
    try:
        timeout = aiohttp.ClientTimeout(total=30)
        async with http.request(
            method, url, proxy=proxy_for(url), timeout=timeout, **request
        ) as reply:
            if reply.status != 200:
                raise BenchError(f"The Codex access token was refused (HTTP {reply.status}).")
            return dict(await reply.json(content_type=None))
    except (aiohttp.ClientError, TimeoutError, ValueError, TypeError) as error:
        cause = f"The Codex access token could not be checked at {url}: {error}"
        raise BenchError(without_passwords(cause)) from None


class _Token:
    def __init__(self, secret: str) -> None:
        self.secret = secret

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        return _bearer(self.secret)


class _Login:
    """A login in auth.json, which is read again for each request in case Codex has renewed it.

    We never renew the login: a refresh token works only once, so that would log the user out.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._load()

    def _load(self) -> None:
        tokens = _read(self._path).get("tokens")
        if not isinstance(tokens, dict) or not tokens.get("access_token"):
            raise BenchError(f"{self._path}: holds no login that can be used. Run `codex login`.")
        self.secret, self._account_id = str(tokens["access_token"]), tokens.get("account_id")
        if _claims(self.secret).get("exp", float("inf")) < time.time():
            raise BenchError(f"{self._path}: the login has expired. Run `codex login` to renew it.")

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        self._load()
        return _bearer(self.secret, self._account_id)


class _PersonalToken:
    def __init__(self, secret: str, accounts_url: str) -> None:
        self.secret = secret
        self._url = f"{accounts_url}/v1/user-auth-credential/whoami"
        self._identity: dict[str, Any] | None = None

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        bearer = _bearer(self.secret)
        if self._identity is None:
            self._identity = await _fetch(http, "GET", self._url, headers=bearer)
        return bearer | _account_headers(self._identity, self._identity.get("chatgpt_account_id"))


class _AgentIdentity:
    """A Codex access token that contains a private key, with which each request is signed."""

    def __init__(self, secret: str, claims: dict[str, Any], accounts_url: str) -> None:
        from nacl.signing import SigningKey

        self.secret = secret
        self._claims = claims
        try:
            self._runtime = claims["agent_runtime_id"]
            # In PKCS #8, an Ed25519 seed follows a header of fixed size.
            self._key = SigningKey(base64.b64decode(claims["agent_private_key"])[16:48])
        except (KeyError, ValueError, TypeError) as error:
            raise BenchError("The Codex access token is damaged. Create a new one.") from error
        self._url = f"{accounts_url}/v1/agent/{self._runtime}/task/register"
        self._task: str | None = None
        self._registering = asyncio.Lock()

    def _signed(self, *subjects: str) -> dict[str, str]:
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        signature = self._key.sign(":".join([self._runtime, *subjects, now]).encode()).signature
        return {"timestamp": now, "signature": base64.b64encode(signature).decode()}

    async def _register(self, http: aiohttp.ClientSession) -> str:
        from nacl.exceptions import CryptoError
        from nacl.public import SealedBox

        reply = await _fetch(http, "POST", self._url, json=self._signed())
        if task := reply.get("task_id") or reply.get("taskId"):
            return str(task)
        try:
            sealed = base64.b64decode(reply.get("encrypted_task_id") or reply["encryptedTaskId"])
            return SealedBox(self._key.to_curve25519_private_key()).decrypt(sealed).decode()
        except (KeyError, ValueError, CryptoError) as error:
            raise BenchError(f"{self._url} gave no task for the Codex access token.") from error

    async def headers(self, http: aiohttp.ClientSession) -> dict[str, str]:
        async with self._registering:
            self._task = self._task or await self._register(http)
        envelope = {"agent_runtime_id": self._runtime, "task_id": self._task}
        envelope |= self._signed(self._task)
        encoded = base64.urlsafe_b64encode(json.dumps(envelope, sort_keys=True).encode())
        account = _account_headers(self._claims, self._claims.get("account_id"))
        return {"authorization": f"AgentAssertion {encoded.decode().rstrip('=')}"} | account

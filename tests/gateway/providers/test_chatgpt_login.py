import base64
import json

import aiohttp
import pytest
from aiohttp import web
from nacl.public import SealedBox
from nacl.signing import SigningKey

from harness.errors import BenchError
from harness.gateway.net.http import serving
from harness.gateway.providers.chatgpt_login import access_token
from tests.gateway.providers.test_routes import jwt

PKCS8_HEADER = bytes.fromhex("302e020100300506032b657004220420")


async def headers_twice(token, variable, route):
    app = web.Application()
    app.add_routes([route])
    async with serving(app) as port, aiohttp.ClientSession() as http:
        credential = access_token(token, {variable: f"http://127.0.0.1:{port}"})
        await credential.headers(http)
        return await credential.headers(http)


async def test_a_personal_token_asks_once_for_its_account():
    asked = []

    async def whoami(request):
        asked.append(request.headers["authorization"])
        return web.json_response({"chatgpt_account_id": "acct", "chatgpt_account_is_fedramp": True})

    route = web.get("/v1/user-auth-credential/whoami", whoami)
    assert await headers_twice("at-1", "CODEX_AUTHAPI_BASE_URL", route) == {
        "authorization": "Bearer at-1",
        "chatgpt-account-id": "acct",
        "x-openai-fedramp": "true",
    }
    assert asked == ["Bearer at-1"]


async def test_a_revoked_personal_token_is_an_error():
    async def whoami(request):
        return web.Response(status=401)

    with pytest.raises(BenchError, match=r"refused \(HTTP 401\)"):
        await headers_twice("at-1", "CODEX_AUTHAPI_BASE_URL", web.get("/{any:.*}", whoami))


async def test_an_agent_identity_registers_a_task_and_signs_requests():
    key = SigningKey.generate()
    private = base64.b64encode(PKCS8_HEADER + bytes(key)).decode()

    async def register(request):
        body = await request.json()
        key.verify_key.verify(
            f"rt:{body['timestamp']}".encode(), base64.b64decode(body["signature"])
        )
        sealed = SealedBox(key.verify_key.to_curve25519_public_key()).encrypt(b"task-1")
        return web.json_response({"encrypted_task_id": base64.b64encode(sealed).decode()})

    headers = await headers_twice(
        jwt(agent_runtime_id="rt", agent_private_key=private, account_id="acct"),
        "CODEX_AGENT_IDENTITY_AUTHAPI_BASE_URL",
        web.post("/v1/agent/rt/task/register", register),
    )
    scheme, encoded = headers["authorization"].split()
    said = json.loads(base64.urlsafe_b64decode(encoded + "=="))
    assert (scheme, said["task_id"], headers["chatgpt-account-id"]) == (
        "AgentAssertion",
        "task-1",
        "acct",
    )
    key.verify_key.verify(
        f"rt:task-1:{said['timestamp']}".encode(), base64.b64decode(said["signature"])
    )

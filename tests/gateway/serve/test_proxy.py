import asyncio
import base64

import pytest

from harness.gateway.net.allowlist import AllowedHosts
from harness.gateway.providers import litellm_client
from harness.gateway.serve.server import open_gateway

JUDGE = litellm_client.Model("openai/judge", "")


@pytest.fixture
async def echo():
    async def serve(reader, writer):
        while data := await reader.read(100):
            writer.write(data)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


async def tunnel(gateway, token, target):
    reader, writer = await asyncio.open_connection("127.0.0.1", gateway.port)
    login = base64.b64encode(f"trial:{token}".encode()).decode()
    writer.write(
        f"CONNECT {target} HTTP/1.1\r\nProxy-Authorization: Basic {login}\r\n\r\n".encode()
    )
    return int((await reader.readuntil(b"\r\n\r\n")).split()[1]), reader, writer


async def test_a_tunnel_leads_to_an_allowed_host_and_dies_with_the_trial(echo):
    async with open_gateway() as gateway:
        with gateway.grant(JUDGE, AllowedHosts([f"127.0.0.1:{echo}"])) as grant:
            status, reader, writer = await tunnel(gateway, grant.token, f"127.0.0.1:{echo}")
            writer.write(b"ping")
            assert (status, await reader.readexactly(4)) == (200, b"ping")
        assert await asyncio.wait_for(reader.read(), 5) == b""
        assert (await tunnel(gateway, grant.token, f"127.0.0.1:{echo}"))[0] == 407


async def test_other_hosts_are_refused_and_noted_unless_their_name_is_a_command(echo):
    async with open_gateway() as gateway:
        with gateway.grant(JUDGE, AllowedHosts()) as grant:
            for target in (f"localhost:{echo}", "$(x).invalid:443"):
                assert (await tunnel(gateway, grant.token, target))[0] == 403
        assert grant.record.refused_hosts == {f"localhost:{echo}"}


async def test_a_verifiers_token_opens_no_tunnel(echo):
    async with open_gateway() as gateway:
        with gateway.grant(JUDGE) as grant:
            assert (await tunnel(gateway, grant.token, f"127.0.0.1:{echo}"))[0] == 407

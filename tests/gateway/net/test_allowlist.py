"""The rules are checked on the functions that decide. Nothing here connects."""

import pytest

from harness.errors import BenchError
from harness.gateway.net.allowlist import AllowedHosts


@pytest.mark.parametrize(
    ("host", "port", "allowed"),
    [
        ("example.com", 443, True),
        ("EXAMPLE.com.", 80, True),
        ("www.example.com", 443, False),
        ("example.com.example.net", 443, False),
        ("a.b.example.org", 443, True),
        ("example.org", 443, False),
        ("badexample.org", 443, False),
        ("localhost", 8080, True),
        ("localhost", 22, False),
        ("0:0::1", 9, True),
    ],
)
def test_names(host, port, allowed):
    hosts = AllowedHosts(["example.com", "*.example.org", "localhost:8080", "[::1]:9"])
    assert hosts.allows_name(host, port) is allowed


@pytest.mark.parametrize(
    "address",
    [
        "10.0.0.5",
        "172.16.0.1",
        "192.168.1.1",
        "127.0.0.1",
        "169.254.1.1",
        "100.64.0.1",
        "0.0.0.0",
        "224.0.0.1",
        "::1",
        "fe80::1%eth0",
        "fd00::1",
        "::ffff:10.0.0.5",
        "64:ff9b::a00:5",
        "2002:a00:5::",
    ],
)
def test_a_name_cannot_lead_to_an_address_that_is_not_public(address):
    assert not AllowedHosts(["example.com"]).allows_address("example.com", address, 443)


def test_public_and_named_addresses_are_allowed():
    hosts = AllowedHosts(["example.com", "10.0.0.5", "localhost"])
    assert hosts.allows_address("example.com", "93.184.215.14", 443)
    assert hosts.allows_address("example.com", "::ffff:10.0.0.5", 443)
    assert hosts.allows_address("localhost", "127.0.0.1", 80)
    assert not hosts.allows_address("localhost", "10.0.0.6", 80)


@pytest.mark.parametrize(
    "name", ["", "*", "https://example.com", "example.com/a", "example.com:0", "a:99999", "a b"]
)
def test_what_is_no_host_is_refused(name):
    with pytest.raises(BenchError, match="--allow-host"):
        AllowedHosts([name])

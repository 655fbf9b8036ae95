import pytest

from harness.gateway.net.allowlist import AllowedHosts
from harness.runs.environment.registries import Registries

LOGIN = Registries({"PIP_INDEX_URL": "https://me:hush@index.invalid/simple"})


@pytest.mark.parametrize(
    "line",
    [
        "./project",
        "x @ git+https://example.invalid/x",
        "x.tar.gz",
        "--no-binary x",
        "-i https://${PIP_INDEX_URL}@example.invalid",
        "-r more.txt",
    ],
)
def test_no_login_is_given_where_a_strangers_code_could_run(line):
    assert LOGIN.for_list(["a==1", line]) == {"PIP_INDEX_URL": "https://index.invalid/simple"}


def test_named_wheels_get_the_login():
    given = LOGIN.for_list(["a[b]>=1,<2 ; python_version > '3'"])
    assert given == LOGIN.env | {"PIP_ONLY_BINARY": ":all:"}


@pytest.mark.parametrize(
    ("host", "address", "allowed"),
    [
        ("any.example", "93.184.216.34", True),
        ("mirror.example", "10.0.0.5", True),
        ("wiki.example", "10.0.0.6", False),
        ("localhost", "127.0.0.1", False),
        ("link.example", "169.254.1.1", False),
    ],
)
def test_an_installer_reaches_public_hosts_and_the_users_registries(host, address, allowed):
    hosts = AllowedHosts(registries=["mirror.example"])
    assert (hosts.allows_name(host, 443), hosts.allows_address(host, address, 443)) == (
        True,
        allowed,
    )

"""Collect the system's and the user's CA certificates, for all connections to providers."""

import contextlib
import os
import re
import ssl
import tempfile
from functools import cache
from pathlib import Path
from typing import IO

from harness.errors import BenchError

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[\w+/=\s]+-----END CERTIFICATE-----")


def _certificates_in(path: Path) -> list[bytes]:
    with contextlib.suppress(OSError):
        return _CERTIFICATE.findall(path.read_bytes())
    return []


@cache
def _bundle() -> bytes:
    named = os.environ.get("SSL_CERT_FILE")
    if named and not _certificates_in(Path(named)):
        raise BenchError(f"SSL_CERT_FILE: cannot read a PEM certificate from {named}.")
    system = ssl.get_default_verify_paths()
    folders = os.environ.get("SSL_CERT_DIR", "" if system.cafile else system.capath or "")
    files = [Path(system.cafile)] if system.cafile else []
    files += [path for name in folders.split(os.pathsep) if name for path in Path(name).glob("*")]
    if not (system.cafile or system.capath):
        # The python.org build for macOS has no system certificates.
        import certifi

        files.append(Path(certifi.where()))
    # Users set these variables to give a company CA to the agents and to Python's requests.
    others = (os.environ.get(name) for name in ("NODE_EXTRA_CA_CERTS", "REQUESTS_CA_BUNDLE"))
    files += map(Path, filter(None, others))
    return b"\n".join(dict.fromkeys(one for path in files for one in _certificates_in(path)))


@cache
def context() -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cadata=_bundle().decode() or None)
    except ssl.SSLError as error:
        raise BenchError(f"A CA certificate is invalid: {error}. Check SSL_CERT_FILE.") from error


def for_a_sandbox(path: str) -> tuple[dict[str, bytes], dict[str, str]]:
    """Return the CA bundle as a sandbox file at `path`, and the variables that point to it."""
    names = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "PIP_CERT")
    variables = dict.fromkeys((*names, "NODE_EXTRA_CA_CERTS"), path)
    return ({path: _bundle()}, variables) if _bundle() else ({}, {})


@cache
def as_file() -> IO[bytes]:
    """Return the CA bundle as a file kept until exit, since LiteLLM accepts no SSLContext."""
    file = tempfile.NamedTemporaryFile(suffix=".pem", buffering=0)  # noqa: SIM115
    file.write(_bundle())
    return file

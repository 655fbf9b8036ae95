"""The certificates that every client of a provider trusts: the system's, and the user's own."""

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
        raise BenchError(f"SSL_CERT_FILE: no certificate in PEM form can be read from {named}.")
    system = ssl.get_default_verify_paths()
    folders = os.environ.get("SSL_CERT_DIR", "" if system.cafile else system.capath or "")
    files = [Path(system.cafile)] if system.cafile else []
    files += [path for name in folders.split(os.pathsep) if name for path in Path(name).glob("*")]
    if not (system.cafile or system.capath):
        # The Python of python.org has none on macOS.
        import certifi

        files.append(Path(certifi.where()))
    # The agents themselves, and Python's requests, are told of a company's CA in these.
    others = (os.environ.get(name) for name in ("NODE_EXTRA_CA_CERTS", "REQUESTS_CA_BUNDLE"))
    files += map(Path, filter(None, others))
    return b"\n".join(dict.fromkeys(one for path in files for one in _certificates_in(path)))


@cache
def context() -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cadata=_bundle().decode() or None)
    except ssl.SSLError as error:
        raise BenchError(
            f"A trusted certificate is damaged: {error}. See SSL_CERT_FILE."
        ) from error


def for_a_sandbox(path: str) -> tuple[dict[str, bytes], dict[str, str]]:
    """A file, and the variables that point programs to it."""
    names = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "PIP_CERT")
    variables = dict.fromkeys((*names, "NODE_EXTRA_CA_CERTS"), path)
    return ({path: _bundle()}, variables) if _bundle() else ({}, {})


@cache
def as_file() -> IO[bytes]:
    """For LiteLLM, which takes no context. It lasts as long as the process."""
    file = tempfile.NamedTemporaryFile(suffix=".pem", buffering=0)  # noqa: SIM115
    file.write(_bundle())
    return file

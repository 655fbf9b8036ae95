import base64
import hashlib
import io
import json
import os
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness.errors import BenchError
from harness.utils import npm
from tests.support.machine import CACHE


def tarball(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(f"package/{name}")
            member.size, member.mode = len(text), 0o700 if name.startswith("bin/") else 0o600
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


@pytest.fixture
def registry(tmp_path, monkeypatch):
    """A registry on loopback that has version 1.0.0 of every package but `secret`."""
    asked = []
    manifest = {"name": "tool", "version": "1.0.0", "scripts": {"prepack": f"touch {tmp_path}/ran"}}
    data = tarball({"package.json": json.dumps(manifest), "bin/tool": "#!/bin/sh\n"})
    digest = f"sha512-{base64.b64encode(hashlib.sha512(data).digest()).decode()}"

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            version = manifest | {"dist": {"tarball": f"{url}/tool.tgz", "integrity": digest}}
            listing = json.dumps({"name": "tool", "versions": {"1.0.0": version}}).encode()
            self.send_response(403 if "secret" in self.path else 200)
            self.end_headers()
            self.wfile.write(data if self.path.endswith(".tgz") else listing)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        monkeypatch.setenv("npm_config_registry", url)
        monkeypatch.setenv("BENCH_CACHE_DIR", str(tmp_path / "cache"))
        yield asked
        server.shutdown()


def test_with_no_npm_on_the_path_a_package_is_fetched_once(registry, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    folder = npm.fetch("tool@1.0.0")
    modes = [(folder / name).stat().st_mode & 0o777 for name in ("bin", "bin/tool", "package.json")]
    assert (modes, (tmp_path / "ran").exists()) == ([0o755, 0o755, 0o644], False)
    registry.clear()
    assert (npm.fetch("tool@1.0.0"), registry) == (folder, [])


@pytest.mark.needs("npm")
def test_a_failure_gives_npms_reason_and_caches_nothing(registry):
    with pytest.raises(BenchError, match=r"could not fetch secret@1\.0\.0: .*403.*\.npmrc"):
        npm.fetch("secret@1.0.0")
    assert not any(path.is_dir() for path in npm.cached_folder("secret@1.0.0").parent.iterdir())


def test_a_cache_that_cannot_be_written_says_how_to_move_it(monkeypatch):
    monkeypatch.setenv("BENCH_CACHE_DIR", os.devnull)
    with pytest.raises(BenchError, match="Set BENCH_CACHE_DIR"):
        npm.fetch("tool@1.0.0")


def test_an_unknown_version_is_exit_2_before_any_model_call(
    evaluate, make_skill, model, registry, real_agents
):
    server = model()
    done = evaluate(
        make_skill(), server, "--agent", "codex@9.9.9", env={"BENCH_CACHE_DIR": str(CACHE)}
    )
    assert (done.code, server.requests) == (2, [])
    assert "npm view @openai/codex versions" in " ".join((done.out + done.err).split())


def test_a_broken_npm_on_the_path_is_passed_over(registry, tmp_path, monkeypatch):
    (tmp_path / "npm").write_bytes(b"#!/nowhere/node\n")
    (tmp_path / "npm").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert (npm.fetch("tool@1.0.0") / "package.json").is_file()

import io
import random
import tarfile
from pathlib import PurePosixPath

import pytest

from harness.errors import SandboxError
from harness.redaction import Redactor
from harness.sandboxes import archive as archives

PARTS = ["..", ".", "", "a", "b", "link", "名", "x" * 300, "a\\..\\b", "\udcff", "outside"]
KINDS = [tarfile.REGTYPE] * 4 + [
    tarfile.DIRTYPE,
    tarfile.SYMTYPE,
    tarfile.LNKTYPE,
    tarfile.CHRTYPE,
    tarfile.FIFOTYPE,
]


def archive(members):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as writer:
        for name, kind, target, data in members:
            info = tarfile.TarInfo(name)
            info.type, info.linkname, info.mode = kind, target, 0o6777
            info.size = len(data) if kind == tarfile.REGTYPE else 0
            writer.addfile(info, io.BytesIO(data))
    return stream.getvalue()


def file(name, data=b"x"):
    return f"root/{name}", tarfile.REGTYPE, "", data


ROOT = "root", tarfile.DIRTYPE, "", b""


def take(data, path, step=10**6, **more):
    writer = archives.ArchiveWriter(path, **more)
    writer.receive("/", ["/root"], [data[i : i + step] for i in range(0, len(data), step)])
    writer.close()
    return writer


def test_whatever_comes_in_no_member_lies_outside_its_root_or_below_a_link(tmp_path):
    taken = 0
    for seed in range(300):
        chance = random.Random(seed)

        def path(chance=chance):
            start = chance.choice(["root/", "root/", "root//", "/", "root/../"])
            return start + "/".join(chance.choices(PARTS, k=chance.randint(1, 3)))

        members = [
            (path(), chance.choice(KINDS), chance.choice([path(), "/etc", "../.."]), b"guest")
            for _ in range(12)
        ]
        writer = take(archive([ROOT, *members]), tmp_path / "a.tar", chance.choice([700, 10**6]))
        seen, data = {}, (tmp_path / "a.tar").read_bytes()
        with tarfile.open(tmp_path / "a.tar") as kept:
            for info in kept:
                name = PurePosixPath(info.name)
                assert (name.parts[0], ".." in name.parts, info.name in seen, info.ischr()) == (
                    "root",
                    False,
                    False,
                    False,
                )
                assert info.name == "root" or seen[str(name.parent)].isdir()
                assert not info.islnk() or info.linkname in seen
                seen[info.name] = info
        for member in (m for m in writer.members.values() if m.kind == "file"):
            assert data[member.offset :][: member.size] == b"guest"
            taken += 1
    assert taken > 50
    assert [path.name for path in tmp_path.iterdir()] == ["a.tar"]


def test_past_the_limit_small_files_are_still_kept_and_then_it_says_that_it_ends(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(archives, "MAX_BYTES", 3 * 2**20)
    large = b"x" * 2**21
    files = [file("a", large), file("b", large), file("c"), file("d", large), file("e")]
    writer = take(archive([ROOT, *files]), tmp_path / "a.tar")
    assert [member.kind for member in writer.members.values()] == ["folder", "file", "lost", "file"]
    assert "holds over" in writer.cut


@pytest.mark.parametrize("size", [0, 1024, 2000, 6144])
def test_an_archive_that_breaks_off_is_a_failure_of_the_sandbox(tmp_path, size):
    with pytest.raises(SandboxError, match="is incomplete"):
        take(archive([ROOT, file("a", b"x" * 5000), file("b")])[:size], tmp_path / "a.tar")


def test_secrets_leave_content_and_names(tmp_path):
    members = [ROOT, file("a", b"x" * 505 + b"hunter22"), file("hunter22"), file("z", b"last")]
    take(archive(members), tmp_path / "a.tar", redactor=Redactor(["hunter22"]))
    with tarfile.open(tmp_path / "a.tar") as kept:
        found = {info.name: kept.extractfile(info).read()[-10:] for info in kept if info.isfile()}
    assert found == {"root/a": b"[redacted]", "root/[redacted]": b"x", "root/z": b"last"}

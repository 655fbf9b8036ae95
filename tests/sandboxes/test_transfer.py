import io
import random
import tarfile

import pytest

from harness.errors import SandboxError
from harness.sandboxes import transfer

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


def test_no_archive_puts_anything_but_plain_files_inside_the_target(tmp_path):
    (secret := tmp_path / "outside").write_bytes(b"host")
    taken = 0
    for seed in range(300):
        chance = random.Random(seed)

        def path(chance=chance):
            return chance.choice(["root/", "root/", "root//", "/", f"root/{tmp_path}/"]) + "/".join(
                chance.choices(PARTS, k=chance.randint(1, 3))
            )

        data = archive(
            [
                (
                    path(),
                    chance.choice(KINDS),
                    chance.choice([path(), str(secret), "../.."]),
                    b"guest",
                )
                for _ in range(12)
            ]
        )
        step = chance.choice([700, 10**6])
        transfer.receive_tar(
            [data[i : i + step] for i in range(0, len(data), step)],
            target := tmp_path / "in" / str(seed),
        )
        for found in (
            found for found in target.rglob("*") if not found.is_dir() or found.is_symlink()
        ):
            assert (found.lstat().st_mode, found.read_bytes()) == (0o100755, b"guest")
            taken += 1
    assert taken > 50
    assert (sorted(p.name for p in tmp_path.iterdir()), secret.read_bytes()) == (
        ["in", "outside"],
        b"host",
    )
    assert len(list((tmp_path / "in").iterdir())) == 300


def test_limits_leave_files_out_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "MAX_TOTAL_BYTES", 10)
    left = transfer.receive_tar(
        [archive([file("a", b"x" * 8), file("b", b"x" * 8), file("c")])], tmp_path
    )
    assert (sorted(path.name for path in tmp_path.iterdir()), [note[:7] for note in left]) == (
        ["a", "c"],
        ["b: past"],
    )


def test_an_archive_that_breaks_off_is_a_failure_of_the_sandbox(tmp_path):
    with pytest.raises(SandboxError, match="broke off"):
        transfer.receive_tar([archive([file("a", b"x" * 5000)])[:2000]], tmp_path)

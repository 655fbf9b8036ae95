"""Runs in a sandbox. `grow SEED` changes the working folder at random, and `show` describes it."""

import hashlib
import json
import os
import random
import stat
import subprocess
import sys

NAMES = [
    b"a", b"b.txt", b".hidden", b"with space", b"-dash", b"new\nline", b"back\\slash", b"\xff\xfe",
    "名前".encode(), b"x" * 250, b"node_modules", b".git", b".wh.a", b"A", b"*", b"...",
]  # fmt: skip
KINDS = [
    "file",
    "file",
    "empty",
    "large",
    "folder",
    "folder",
    "deep",
    "link",
    "hard",
    "pipe",
    "gone",
]
MODES = [0o644, 0o755, 0o600, 0o444, 0o777, 0o000, 0o500, 0o1777, 0o2750, 0o4755]


def entries(folder=b"."):
    """Parents first. A closed folder is opened meanwhile."""
    for name in sorted(os.listdir(folder)):
        path = folder + b"/" + name
        info = os.lstat(path)
        if not stat.S_ISLNK(info.st_mode):
            os.chmod(path, 0o700)
        yield path, info
        if stat.S_ISDIR(info.st_mode):
            yield from entries(path)


def restore(found):
    for path, info in reversed(found):
        if os.path.lexists(path) and not os.path.islink(path):
            os.chmod(path, stat.S_IMODE(info.st_mode))


def grow(seed):
    chance, old = random.Random(seed), list(entries())
    every = [path for path, _ in old]
    for step in range(90):
        folders = [b"."] + [p for p in every if os.path.isdir(p) and not os.path.islink(p)]
        files = [p for p in every if os.path.isfile(p) and not os.path.islink(p)]
        kind = KINDS[step] if step < len(KINDS) else chance.choice(KINDS)
        path = chance.choice([f for f in folders if len(f) < 1500]) + b"/" + chance.choice(NAMES)
        path = path[:-3] + b"%03d" % step if os.path.lexists(path) and len(path) > 9 else path
        if os.path.lexists(path):
            continue
        if kind in ("file", "empty", "large"):
            with open(path, "wb") as stream:
                stream.write(chance.randbytes({"file": step, "empty": 0, "large": 1_200_000}[kind]))
        elif kind in ("folder", "deep"):
            os.makedirs(path + b"/d" * (70 if kind == "deep" and step < 20 else 0))
        elif kind == "link":
            targets = [b"/etc/passwd", b"../../..", b"nowhere", b".", b"/", b"y/" * 90, *every[:3]]
            os.symlink(chance.choice(targets), path)
        elif kind == "hard" and files:
            os.link(chance.choice(files), path)
        elif kind == "pipe":
            os.mkfifo(path)
        elif kind == "gone" and step % 3 == 0:
            subprocess.run([b"rm", b"-rf", chance.choice(files)], check=True)
        every = [known for known in (*every, path) if os.path.lexists(known)]
    new = [path for path, _ in entries()]
    for path in reversed(new):
        os.utime(path, (0, 1_500_000_000 + chance.randrange(10**8)), follow_symlinks=False)
        if not os.path.islink(path):
            os.chmod(path, chance.choice(MODES))
    assert len(new) > len(old)


def show():
    modes, lines, inodes = {}, [], {}
    found = list(entries())
    for path, info in found:
        mode = modes.setdefault(info.st_ino, info.st_mode)
        facts = [
            os.fsdecode(path),
            oct(mode),
            int(info.st_mtime),
            inodes.setdefault(info.st_ino, len(inodes)),
        ]
        if stat.S_ISREG(mode):
            with open(path, "rb") as stream:
                facts.append(hashlib.sha256(stream.read()).hexdigest())
        elif stat.S_ISLNK(mode):
            facts.append(os.fsdecode(os.readlink(path)))
        lines.append([*facts, info.st_uid == os.getuid()])
    restore(found)
    print(json.dumps(lines))


if __name__ == "__main__":
    grow(int(sys.argv[2])) if sys.argv[1] == "grow" else show()

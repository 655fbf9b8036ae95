"""What fixtures have beside their content: links, empty folders and modes.

A task directory holds plain files alone, so a few lines of set-up script restore the rest.
"""

import os
import posixpath
import shlex
import stat
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Layout:
    links: dict[str, str] = field(default_factory=dict)
    """Each one's target, by its name."""
    folders: dict[str, int] = field(default_factory=dict)
    """Each one's mode."""
    outside: dict[str, str] = field(default_factory=dict)
    """Where outside the workspace a file belongs, by its name in the workspace."""

    @classmethod
    def of(cls, top: Path, is_hidden: Callable[[Path], bool] = lambda _: False) -> "Layout":
        """Only a link that stays inside `top` is kept as one. Any other stands for its content."""
        layout = cls()
        for parent, folders, names in os.walk(top):
            folders[:] = sorted(name for name in folders if not is_hidden(Path(parent, name)))
            inside = Path(parent).relative_to(top).as_posix()
            layout.folders[inside] = stat.S_IMODE(os.stat(parent).st_mode)
            for name in sorted(n for n in (*folders, *names) if os.path.islink(f"{parent}/{n}")):
                target = os.readlink(f"{parent}/{name}")
                way = posixpath.normpath(posixpath.join(inside, target))
                stays = Path(os.path.realpath(f"{parent}/{name}")).is_relative_to(top)
                if stays and way.partition("/")[0] not in ("", ".."):
                    layout.links[posixpath.normpath(f"{inside}/{name}")] = target
        return layout

    def add(self, other: "Layout", folder: str) -> None:
        def moved(name: str) -> str:
            return posixpath.normpath(f"{folder}/{name}")

        self.links |= {moved(name): target for name, target in other.links.items()}
        self.folders |= {moved(name): mode for name, mode in other.folders.items()}

    def script(self, files: Mapping[str, Path | bytes], suite_folder: Path) -> bytes | None:
        """None if plain files say it all.

        A mode that the whole checkout has, by its umask or by being read-only, is not the author's.
        """
        usual = {0o644, 0o664, suite_folder.stat().st_mode & 0o666}
        modes = {
            name: stat.S_IMODE(file.stat().st_mode)
            for name, file in files.items()
            if isinstance(file, Path) and "/.git/" not in f"/{name}"
        }
        folders = {name: mode for name, mode in self.folders.items() if name != "."}
        filled = {posixpath.dirname(name) for name in (*files, *folders)}
        commands = [["mkdir", "-p", "--", name] for name in folders if name not in filled]
        # Git knows a repository by these, even if they are empty.
        stores = [name.removesuffix("HEAD") for name in files if f"/{name}".endswith("/.git/HEAD")]
        commands += [["mkdir", "-p", "--", f"{at}refs/heads", f"{at}objects"] for at in stores]
        for name, target in self.links.items():
            commands.append(["mkdir", "-p", "--", posixpath.dirname(name) or "."])
            commands.append(["ln", "-s", "--", target, name])
        # A fixture may yet be withheld, and so be absent.
        changes = [
            ["chmod", f"{mode & 0o777:o}", "--", name]
            for name, mode in sorted((modes | folders).items(), reverse=True)
            if mode & 0o666 not in usual
        ]
        lines = dict.fromkeys(f"{_command(words)} || exit\n" for words in commands)
        lines |= dict.fromkeys(
            f"[ ! -e {shlex.quote(f'./{c[-1]}')} ] || {_command(c)}\n" for c in changes
        )
        for staged, place in self.outside.items():
            make = _command(["mkdir", "-p", "--", posixpath.dirname(place)])
            move = _command(["mv", "--", staged, place])
            lines[f"[ ! -e {shlex.quote(staged)} ] || {{ {make} && {move}; }} || exit\n"] = None
        lines |= dict.fromkeys(f"rm -rf {name.partition('/')[0]}\n" for name in self.outside)
        return os.fsencode("".join(lines)) or None


def _command(words: list[str]) -> str:
    """The last word is a path, which may start at the home folder."""
    *rest, path = words
    home = path == "~" or path.startswith("~/")
    return f"{shlex.join(rest)} {'~/' + shlex.quote(path[2:]) if home else shlex.quote(path)}"

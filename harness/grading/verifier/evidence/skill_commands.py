"""Removes the reading of a skill from a shell script and from its output."""

from __future__ import annotations

import glob
import posixpath
import re
from dataclasses import dataclass, field

from .printed import Printed
from .readers import LISTERS, SEARCHERS, Reader, as_reader
from .shell_syntax import Command, Pipeline, Variables, Word, parse
from .skill_files import INSTRUCTIONS, SkillFiles
from .workspace import HOME

# These only prepare other commands, so they are no work if all those commands read the skill.
_PREPARATIONS = ("", "cd", "pushd", "popd", "export", "set", "for", "[", "[[", "test", "true", ":")
_SEPARATORS = " \t\r\n;&|\\"
# Claude Code adds these lines to an output.
_EXIT_NOTICE = re.compile(r"Exit code \d+")
_FOLDER_NOTICE = "Shell cwd was reset to "


@dataclass
class _Reading:
    """What the removed commands have put into the output."""

    printed: list[tuple[Printed, bool]] = field(default_factory=list)
    """Each text, and whether any work came before it."""
    paths: list[str] = field(default_factory=list)
    """The skill's paths as the commands spell them. Headers and error messages repeat them."""
    programs: set[str] = field(default_factory=set)
    is_known: bool = True
    """Whether the text of every file that they read is known."""


@dataclass
class _Rest:
    """What is left of a pipeline or of a list of them."""

    text: str
    is_work: bool


class BlindScript:
    """A shell script without the commands that read a skill. `text` is empty if nothing is left."""

    def __init__(self, script: str, folder: str, skills: SkillFiles) -> None:
        self._script, self._folder, self._skills = script, folder, skills
        self._variables = Variables({**skills.record.get("env", {}), "HOME": HOME})
        self._reading = _Reading(is_known="files" in skills.record)
        self._searched: list[str] = []
        """The folders from which the rest of the script searches a place that contains skills."""
        self._names_instructions = self._reads = self._left_the_skill = False
        self._has_worked = self.ended_on_reading = False
        rest = self._list(parse(script), 0, len(script))
        if self._reads and not rest.is_work:
            self.text = ""
        elif self._reads and self._reading.is_known:
            self.text = rest.text.strip()
        else:
            # Text that stays in the output must keep its command, or it would look like work.
            self.text, self._reading = script, _Reading()
            self.ended_on_reading = self._left_the_skill = False

    def output(self, output: str) -> str:
        """Remove what the reading printed from the script's output."""
        rest = whole = output if output.endswith("\n") else f"{output}\n"
        for printed, follows_work in self._reading.printed:
            rest = printed.removed_from(rest, last=follows_work)
        for text in self._skills.instructions if self._names_instructions else ():
            rest = rest.replace(f"{text.strip()}\n", "", 1)
        lines = [line for line in rest.split("\n") if not self._is_about_the_skill(line)]
        if self.ended_on_reading and lines and _EXIT_NOTICE.fullmatch(lines[0]):
            del lines[0]
        rest = "\n".join(lines)
        if rest == whole:
            return output
        return rest if output.endswith("\n") else rest.removesuffix("\n")

    def _is_about_the_skill(self, line: str) -> bool:
        if self._left_the_skill and line.startswith(_FOLDER_NOTICE):
            return True
        if any(is_search_result(line, folder, self._skills) for folder in self._searched):
            return True
        # An error starts with "cat: ", or with "bash: line 1: cd: " for a built-in command.
        is_error = not self._reading.programs.isdisjoint(line.split(": ")[:-1][:3])
        for path in self._reading.paths:
            counts = line.removesuffix(path).replace(" ", "")
            is_count = "wc" in self._reading.programs and counts.isdecimal()
            if path in line and (is_error or is_count or line == f"==> {path} <=="):
                return True
        return False

    def _list(self, pipelines: list[Pipeline], start: int, end: int) -> _Rest:
        """Return the script between `start` and `end`, without the pipelines that read a skill."""
        folders, rests = [], []
        for pipeline in pipelines:
            rests.append(self._pipeline(pipeline))
            folders.append(self._folder)
            self._has_worked |= rests[-1].is_work
        for index, (command, *_) in enumerate(pipelines):
            there = (rest for rest, at in zip(rests, folders) if at == folders[index])
            enters = command.program in ("cd", "pushd") and self._skills.owns(folders[index])
            if enters and not any(rest.is_work for rest in there):
                rests[index].text, self._reads, self._left_the_skill = "", True, True
                self._note_paths("cd", command.arguments[1:])
        starts = [*(pipeline[0].start for pipeline in pipelines), end]
        gaps = [self._script[one[-1].end : to] for one, to in zip(pipelines, starts[1:])]
        text = _joined(self._script[start : starts[0]], [rest.text for rest in rests], gaps)
        return _Rest(text, any(rest.is_work for rest in rests))

    def _pipeline(self, pipeline: Pipeline) -> _Rest:
        first, text = pipeline[0], self._script[pipeline[0].start : pipeline[-1].end]
        is_plain = len(pipeline) == 1 and not first.writes_a_file
        self.ended_on_reading = False
        if first.body and is_plain:
            return self._compound(first)
        self._variables.note(first)
        if first.program in ("cd", "pushd", "popd"):
            self._change_folder(first)
        if first.program in _PREPARATIONS and is_plain and not (first.body or first.nested):
            return _Rest(text, is_work=False)
        readers = [reader for reader in map(as_reader, pipeline) if reader]
        if len(readers) < len(pipeline) or any(reader.files for reader in readers[1:]):
            self._names_instructions |= INSTRUCTIONS in text
            return _Rest(text, is_work=True)
        files = readers[0].files or ([Word(0, text=".")] if readers[0].walks_folders else [])
        own = [word for word in files if self._is_skills(word, readers[0])]
        if readers[0].walks_folders and any(map(self._skills.is_above_a_skill, self._paths(files))):
            self._searched.append(self._folder)
        is_mixed = len(own) < len(files)
        if any(w.nested and w not in own for command in pipeline for w in command.words):
            return _Rest(text, is_work=True)
        if not own or (is_mixed and any(r.program not in ("head", "tail") for r in readers[1:])):
            return _Rest(text, is_work=True)
        self._note_reading(own, readers)
        self.ended_on_reading = not is_mixed
        for word in reversed(own):
            text = text[: word.start - first.start].rstrip() + text[word.end - first.start :]
        return _Rest(text if is_mixed else "", is_work=is_mixed)

    def _compound(self, command: Command) -> _Rest:
        folder, read_before, self._reads = self._folder, self._reads, False
        rest = self._list(command.body, command.start, command.end)
        if self._script[command.start] == "(":
            self._folder = folder
        if self._reads and not rest.is_work:
            rest.text = ""
        self._reads |= read_before
        return rest

    def _change_folder(self, command: Command) -> None:
        paths = self._paths(command.arguments[1:][-1:])
        goes_back = command.program == "popd" or command.arguments[-1].text == "-"
        self._folder = self._skills.workdir if goes_back else (paths or [HOME])[0]

    def _paths(self, words: list[Word]) -> list[str]:
        values = (value for word in words for value in self._variables.expand(word.text))
        return [self._skills.resolve(value, self._folder) for value in values]

    def _is_skills(self, word: Word, reader: Reader) -> bool:
        if word.nested:
            inner = word.text.removeprefix("$").strip("`")
            is_search = word.nested[0][0].program in LISTERS and not re.search(r"[$<>]\(|`", inner)
            return is_search and not BlindScript(inner, self._folder, self._skills).text
        paths, skills = self._paths([word]), self._skills
        sought = reader.options.get("name") or reader.options.get("iname") or ""
        if sought.lower() == INSTRUCTIONS.lower():
            paths = [posixpath.join(path, INSTRUCTIONS) for path in paths]
        return all(map(skills.owns, paths))

    def _note_paths(self, program: str, words: list[Word]) -> None:
        self._reading.programs.add(program)
        for value in (value for word in words for value in self._variables.expand(word.text)):
            self._reading.paths.append(HOME + value[1:] if value.startswith("~/") else value)

    def _note_reading(self, words: list[Word], readers: list[Reader]) -> None:
        source, reading, texts = readers[0], self._reading, self._skills.texts
        self._reads = True
        self._note_paths(source.program, words)
        if any(word.nested for word in words) or any(reader.is_indirect for reader in readers):
            self._names_instructions = True
        if source.program == "find" or source.program in SEARCHERS:
            self._searched += [self._folder] if source.walks_folders else []
        for pattern in self._paths(words):
            files = self._skills.under(pattern)
            if source.program in LISTERS:
                found, filters = [_listing(pattern, files, source)], readers[1:]
            else:
                reading.is_known &= all(texts[path] is not None for path in files)
                found = [Printed.of(texts[path] or "", posixpath.basename(path)) for path in files]
                filters = readers
            for reader in filters:
                found = [printed.through(reader) for printed in found]
            reading.printed += [(printed, self._has_worked) for printed in found]


def is_search_result(line: str, folder: str, skills: SkillFiles) -> bool:
    """Return whether a line is a path of a skill, or a match that starts with such a path."""
    path, _, match = line.partition(":")
    real = skills.resolve(path, folder) if "/" in path else None
    if not real or not skills.owns(real):
        return False
    if not skills.under(glob.escape(real)) and (" " in path or not path.startswith("/")):
        return False
    # A script's error message also starts with its path, but the rest is not in the script.
    text = skills.texts.get(real)
    return text is None or match.lstrip("0123456789").removeprefix(":").strip() in text


def _listing(pattern: str, files: list[str], reader: Reader) -> Printed:
    """Return the names that `ls` prints for a path."""
    depth, options = pattern.count("/"), reader.options
    is_folder = any(path.count("/") > depth for path in files) and "*" not in pattern
    names = sorted({path.split("/")[depth + is_folder] for path in files})
    if reader.program == "tree" or "R" in options:
        names = [name for path in files for name in path.split("/")[depth + 1 :]]
        return Printed(list(dict.fromkeys(names)), layout="names", is_exact=False)
    if reader.program != "ls":
        return Printed([])
    if is_folder:
        shown = [name for name in names if name[0] != "." or not options.keys().isdisjoint("aA")]
        names = (["total"] if "l" in options else []) + ([".", ".."] if "a" in options else [])
        names += shown
    return Printed(names, layout="long listing" if "l" in options else "names")


def _joined(start: str, texts: list[str], gaps: list[str]) -> str:
    """Join commands with the gaps after them. An empty command goes with one gap beside it."""
    parts = [start]
    for number, (text, gap) in enumerate(zip(texts, gaps), 1):
        # A gap may hold a keyword, a bracket, a comment or the text of a here-document.
        can_drop_after = not gap.strip(_SEPARATORS)
        can_drop_before = len(parts) > 1 and not parts[-1].strip(_SEPARATORS)
        was_chained = parts[-1].strip() in ("&&", "||")
        if text:
            parts += [text, gap]
        elif can_drop_before and (was_chained or number == len(texts) or not can_drop_after):
            parts[-1] = gap if parts[-1].strip() != "&" else f" &{gap}"
        elif not can_drop_after:
            parts += ["true", gap]
    return "".join(parts)

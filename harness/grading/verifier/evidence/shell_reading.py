"""Sorts a shell script's commands into work, the reading of a skill, and what has no effect."""

from __future__ import annotations

import posixpath
from dataclasses import dataclass, field

from .readers import LISTERS, Reader, as_reader
from .shell_syntax import Command, Pipeline, Variables, Word, parse
from .skill_files import INSTRUCTIONS, SkillFiles, without_braces
from .workspace import HOME

_FOLDER_CHANGES = ("cd", "pushd", "popd")
_TESTS = ("[", "[[", "test")
_FILE_TESTS = tuple(f"-{letter}" for letter in "defhrswxL")
_WITHOUT_EFFECT = (
    *(*_FOLDER_CHANGES, *_TESTS, "", "export", "set", "read", "true", ":"),
    *("echo", "printf", "pwd", "basename", "dirname", "for", "break", "continue", "exit"),
)


@dataclass
class Reading:
    """A pipeline that shows files of a skill, and perhaps other files too."""

    pipeline: Pipeline
    readers: list[Reader]
    """The command that opens the files, and then the filters."""
    words: list[Word]
    """The arguments that name the skill's files."""
    spellings: list[str]
    """Those files as the program gets them. Its headers repeat them."""
    paths: list[str]
    """The real paths or globs of those files."""
    follows_work: bool

    @property
    def is_mixed(self) -> bool:
        return len(self.words) < len(self.readers[0].files)


@dataclass
class ScriptParts:
    folder: str
    """The folder in which the script ends."""
    readings: list[Reading] = field(default_factory=list)
    """The readings whose text goes to the script's output."""
    searched: list[str] = field(default_factory=list)
    """The folders from which it searches a place that contains skills."""
    touches_a_skill: bool = False
    has_work: bool = False
    may_print_instructions: bool = False
    """Whether a program that is no reader gets a SKILL.md, by its name or from a reading."""


def sort_commands(
    pipelines: list[Pipeline], output: str, folder: str, skills: SkillFiles
) -> ScriptParts:
    sorter = _Sorter(output, folder, skills)
    sorter.visit(pipelines)
    return sorter.parts


class _Sorter:
    def __init__(self, output: str, folder: str, skills: SkillFiles) -> None:
        self.parts = ScriptParts(folder)
        self._skills = skills
        self._variables = Variables({**skills.record.get("env", {}), "HOME": HOME})
        self._cd_errors = [line for line in output.split("\n") if "cd: " in line]

    def visit(self, pipelines: list[Pipeline]) -> None:
        before_cd: str | None = None
        reach: tuple[str, ...] = ()
        for pipeline in pipelines:
            first = pipeline[0]
            if before_cd and first.joint not in reach:
                self.parts.folder, before_cd = before_cd, None
            folder = self.parts.folder
            self._pipeline(pipeline)
            if self.parts.folder != folder and (joints := self._reach_of(first)) is not None:
                before_cd, reach = before_cd or folder, joints
        self.parts.folder = before_cd or self.parts.folder

    def _reach_of(self, command: Command) -> tuple[str, ...] | None:
        """Return the joints past which a doubtful change of folder holds, or None if it is sure.

        It is doubtful if it failed, or if it enters a skill and may not have run.
        """
        target, skills = self.parts.folder, self._skills
        spelled = self._spellings(command.arguments[1:][-1:])
        failed = any(f" {path}: " in line for path in spelled for line in self._cd_errors)
        if not failed and not skills.owns(target):
            return None
        if command.joint in ("||", "!"):
            return ()
        is_known = "files" in skills.record and not target.endswith("/skills")
        is_missing = failed or (is_known and not skills.under(target))
        if is_missing or command.body or command.joint == "&&":
            return ("&&",)
        return ("&&", "||", ";") if command.joint in ("then", "else", "elif", "do") else None

    def _pipeline(self, pipeline: Pipeline) -> None:
        parts, first = self.parts, pipeline[0]
        folder, known = parts.folder, len(parts.readings)
        for command in pipeline:
            self.visit(command.nested)
            parts.folder = folder
            parts.may_print_instructions |= _is_given_instructions(command)
        self._drop_readings(known)
        filters = [r for r in map(as_reader, pipeline[1:]) if r and not r.files]
        if first.body:
            self._other(first)
            self.visit(first.body)
        elif source := as_reader(first):
            self._reader(pipeline, [source, *filters])
        else:
            self._other(first)
        if first.is_subshell or len(pipeline) > 1:
            parts.folder = folder
        rest = [one for one in pipeline[1:] if not (r := as_reader(one)) or r.files]
        if len(parts.readings) == known:
            parts.has_work |= len(pipeline) > 1
        elif len(rest) == 1 and self._loops_over(rest[0], parts.readings[known:]):
            del parts.readings[known:]
            self.visit(rest[0].body)
            parts.folder = folder
        elif rest:
            parts.has_work = True
            self._drop_readings(known)
        if any(command.writes_a_file for command in pipeline):
            parts.has_work = True
            self._drop_readings(known)

    def _drop_readings(self, start: int) -> None:
        """Forget the latest readings, because their text goes to a file or to another command."""
        self.parts.may_print_instructions |= bool(self.parts.readings[start:])
        del self.parts.readings[start:]

    def _loops_over(self, loop: Command, readings: list[Reading]) -> bool:
        """Return whether it is a `while read` over a skill's file names, and set its variable."""
        head = loop.body[0][0] if loop.body else loop
        if head is loop or head.program != "read" or readings[0].readers[0].program not in LISTERS:
            return False
        self._variables.assign(head.arguments[-1].text, readings[0].paths)
        return True

    def _other(self, command: Command) -> None:
        parts, words = self.parts, command.arguments[1:]
        self._variables.note(command)
        # A test of a file, or a glob, finds something out about that file.
        looked_at = [word for word in words if word.is_glob]
        looked_at += [target for sign, target in command.redirects if sign == "<"]
        if command.program in _TESTS:
            looked_at += [word for flag, word in zip(words, words[1:]) if flag.text in _FILE_TESTS]
        own = [word for word in looked_at if all(map(self._skills.owns, self._paths([word])))]
        parts.has_work |= command.program not in _WITHOUT_EFFECT or len(own) < len(looked_at)
        parts.touches_a_skill |= bool(own)
        if command.program in _FOLDER_CHANGES:
            goes_back = command.program == "popd" or command.arguments[-1].text == "-"
            paths = [self._skills.workdir] if goes_back else self._paths(words[-1:])
            parts.folder = (paths or [HOME])[0]
            parts.touches_a_skill |= self._skills.owns(parts.folder)

    def _reader(self, pipeline: Pipeline, readers: list[Reader]) -> None:
        parts, source = self.parts, readers[0]
        files = source.files or ([Word(0, text=".")] if source.walks_folders else [])
        own = [word for word in files if self._is_skills(word, source)]
        is_wide = any(map(self._skills.is_above_a_skill, self._paths(files)))
        if source.walks_folders and (is_wide or (own and source.program != "ls")):
            parts.searched.append(parts.folder)
        if own:
            spellings, paths = self._spellings(own), self._paths(own)
            parts.readings.append(Reading(pipeline, readers, own, spellings, paths, parts.has_work))
        parts.touches_a_skill |= bool(own)
        parts.has_work |= not own or len(own) < len(files)

    def _is_skills(self, word: Word, reader: Reader) -> bool:
        paths = self._paths([word])
        return all(self._skills.owns(_sought_in(path, reader)) for path in paths)

    def _spellings(self, words: list[Word]) -> list[str]:
        values = (value for word in words for value in self._variables.expand(word.text))
        spelled = (one for value in values for one in without_braces(value))
        return [HOME + path[1:] if path.startswith("~/") else path for path in spelled]

    def _paths(self, words: list[Word]) -> list[str]:
        """Return the real paths that words name. `$(find FOLDER)` names what is in the folder."""
        paths = []
        for value in self._spellings(words):
            inner = parse(value.removeprefix("$").strip("`")) if value[:1] in "$`" else []
            first = (inner[0][0].body or inner)[0][0] if inner else Command(0)
            lister = as_reader(first) if first.program in LISTERS and not first.nested else None
            found = [value]
            if lister:
                found = [_sought_in(path, lister) for path in self._spellings(lister.files)]
            paths += [self._skills.resolve(path, self.parts.folder) for path in found or ["."]]
        return paths


def _is_given_instructions(command: Command) -> bool:
    words = [target for sign, target in command.redirects if "<" in sign]
    if command.program not in _WITHOUT_EFFECT:
        words += command.words
    return not as_reader(command) and any(INSTRUCTIONS in word.text for word in words)


def _sought_in(path: str, reader: Reader) -> str:
    sought = reader.options.get("name") or reader.options.get("iname") or ""
    return posixpath.join(path, INSTRUCTIONS) if sought.lower() == INSTRUCTIONS.lower() else path

"""Parses a Bash script into pipelines, commands and words, with their positions in the text.

It accepts any text, because an agent may have sent a script with a syntax error.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_BLANKS = re.compile(r"(?:[ \t\r]|\\\n)*(?:#[^\n]*)?")
_REDIRECT = re.compile(r"\d*(?:<<<|<<-?|>>|>&|<&|>\||[<>](?!\())|&>>?")
_TOKEN = re.compile(r"[^\s;&|()<>]+|[()]")
_PLAIN = re.compile(r"[^ \t\r\n;&|()<>'\"\\$`]+")
_QUOTED_PLAIN = re.compile(r'[^"\\$`]+')
_ASSIGNMENT = re.compile(r"([A-Za-z_]\w*)=(.*)", re.DOTALL)
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)(?::?-((?:[^{}]|\{\w+\})*))?\})")
_CLOSERS = {"(": ")", "{": "}", "if": "fi", "case": "esac"}
_CLOSERS.update(dict.fromkeys(("for", "while", "until"), "done"))
_INNER_KEYWORDS = ("then", "elif", "else", "do", "!")
_MAX_DEPTH = 50
_MAX_VALUES = 100
_MAX_VALUE_CHARS = 4096


@dataclass
class Word:
    start: int
    end: int = 0
    text: str = ""
    """The word without its quotes. Variables and substitutions are as they were written."""
    nested: list[Pipeline] = field(default_factory=list)
    """What its substitutions run, such as `$(date)`."""
    is_glob: bool = False


@dataclass
class Command:
    start: int
    end: int = 0
    words: list[Word] = field(default_factory=list)
    redirects: list[tuple[str, Word]] = field(default_factory=list)
    """Each operator with its target. The target of a here-document is its text."""
    body: list[Pipeline] = field(default_factory=list)
    """The inside of a subshell, group, loop or condition. A `for` line is its first command."""
    is_subshell: bool = False
    joint: str = ""
    """The last operator or keyword before it, such as `&&`, `;`, `then` or `!`."""

    @property
    def arguments(self) -> list[Word]:
        """Return the program and its arguments, without the assignments before them."""
        first = next((n for n, w in enumerate(self.words) if not _ASSIGNMENT.match(w.text)), None)
        return [] if first is None else self.words[first:]

    @property
    def program(self) -> str:
        return "".join(word.text.rpartition("/")[2] for word in self.arguments[:1])

    @property
    def nested(self) -> list[Pipeline]:
        words = [*self.words, *(target for _, target in self.redirects)]
        return [pipeline for word in words for pipeline in word.nested]

    @property
    def writes_a_file(self) -> bool:
        return any(
            ">" in operator and not (target.text.startswith("/dev/") or operator.endswith("&"))
            for operator, target in self.redirects
        )

    @property
    def discards_output(self) -> bool:
        signs = (">", ">>", "1>", "&>")
        return any(sign in signs and to.text == "/dev/null" for sign, to in self.redirects)


Pipeline = list[Command]


def parse(script: str) -> list[Pipeline]:
    return _Parser(script).pipelines(None)


def every_pipeline(pipelines: list[Pipeline]) -> Iterator[Pipeline]:
    """Yield the pipelines, each after those inside its commands and substitutions."""
    for pipeline in pipelines:
        for command in pipeline:
            yield from every_pipeline([*command.nested, *command.body])
        yield pipeline


class Variables:
    """The values that a script has given to its variables. A loop's variable has several."""

    def __init__(self, known: dict[str, str]) -> None:
        self._values = {name: [value] for name, value in known.items()}

    def assign(self, name: str, values: list[str]) -> None:
        self._values[name] = values

    def note(self, command: Command) -> None:
        texts = [word.text for word in command.words]
        if command.program == "for" and len(texts) > 3:
            self._values[texts[1]] = [value for text in texts[3:] for value in self.expand(text)]
        elif command.program in ("", "export", "local", "declare", "readonly"):
            for found in filter(None, map(_ASSIGNMENT.match, texts)):
                self._values[found[1]] = self.expand(found[2])

    def expand(self, text: str) -> list[str]:
        """Return each value that a word can have. An unknown variable stays as it is written."""
        if len(text) > _MAX_VALUE_CHARS:
            return [text[:_MAX_VALUE_CHARS]]
        values, position = [""], 0
        for found in _VARIABLE.finditer(text):
            default = self.expand(found[3]) if found[3] else [found[0]]
            choices = self._values.get(found[1] or found[2], default)
            between, position = text[position : found.start()], found.end()
            joined = [start + between + choice for start in values for choice in choices]
            values = [value[:_MAX_VALUE_CHARS] for value in joined[:_MAX_VALUES]]
        return [value + text[position:] for value in values]


class _Parser:
    def __init__(self, text: str, depth: int = 0) -> None:
        self._text, self._at, self._depth = text, 0, depth
        self._here_documents: list[Word] = []
        """The here-documents whose text starts on the next line."""

    def pipelines(self, closer: str | None) -> list[Pipeline]:
        """Parse up to and including `closer`, or to the end of the text."""
        found: list[Pipeline] = []
        is_piped, joint = False, ""
        self._depth += 1
        while self._skip_blanks():
            token = self._token()
            if token and token == closer:
                self._at += len(token)
                break
            if token in _INNER_KEYWORDS or token == ")":
                self._at, joint = self._at + len(token), token
            elif self._take("\n"):
                self._read_here_documents()
                joint = joint or ";"
            elif self._take("&&"):
                joint = "&&"
            elif self._take("||"):
                is_piped, joint = False, "||"
            elif self._take(";"):
                is_piped, joint = False, ";"
            elif self._take("|&") or self._take("|"):
                is_piped = bool(found)
            elif not _REDIRECT.match(self._text, self._at) and self._take("&"):
                joint = "&"
            else:
                command = self._command()
                command.joint = joint
                if is_piped:
                    found[-1].append(command)
                else:
                    found.append([command])
                is_piped, joint = False, ""
        self._depth -= 1
        return found

    def _command(self) -> Command:
        command, token = Command(self._at), self._token()
        if token in _CLOSERS:
            self._at += len(token)
            command.is_subshell = token == "("
            if self._depth < _MAX_DEPTH:
                command.body = self.pipelines(_CLOSERS[token])
            if token in ("for", "case") and command.body:
                command.body[0][0].words.insert(0, Word(command.start, command.start, token))
        command.end = self._at
        while self._skip_blanks():
            if redirect := _REDIRECT.match(self._text, self._at):
                self._at = redirect.end()
                self._skip_blanks()
                command.redirects.append((redirect[0], target := self._word()))
                if redirect[0].lstrip("0123456789") in ("<<", "<<-"):
                    self._here_documents.append(target)
            elif self._text[self._at] in ";&|()\n" or token in _CLOSERS:
                break
            else:
                command.words.append(self._word())
            command.end = self._at
        return command

    def _word(self) -> Word:
        word = Word(self._at)
        while self._at < len(self._text):
            if plain := _PLAIN.match(self._text, self._at):
                word.text, self._at = word.text + plain[0], plain.end()
                word.is_glob |= "*" in plain[0]
            elif self._take("'"):
                word.text += self._up_to("'")
            elif self._take('"'):
                self._read_quoted(word, '"')
            elif self._take("\\"):
                word.text += self._next().replace("\n", "")
            elif word.text.endswith("=") and self._depth < _MAX_DEPTH and self._take("("):
                # An array's items are not commands, but they may contain substitutions.
                word.nested += [one for line in self.pipelines(")") for one in line[0].nested]
            elif not self._read_substitution(word, ("$(", "<(", ">(")):
                if not self._take("$"):
                    break
                word.text += "$"
        word.end = self._at
        return word

    def _read_quoted(self, word: Word, quote: str | None) -> None:
        while self._at < len(self._text) and not (quote and self._take(quote)):
            if plain := _QUOTED_PLAIN.match(self._text, self._at):
                word.text, self._at = word.text + plain[0], plain.end()
            elif not self._read_substitution(word, ("$(",)):
                character = self._next()
                if character == "\\" and self._text.startswith(tuple('$`"\\'), self._at):
                    character = self._next()
                word.text += character

    def _read_substitution(self, word: Word, openers: tuple[str, ...]) -> bool:
        start = self._at
        if self._take("`"):
            word.nested += _Parser(self._up_to("`"), self._depth).pipelines(None)
        elif self._text.startswith(openers, start):
            self._at += 2
            word.nested += self.pipelines(")") if self._depth < _MAX_DEPTH else []
        word.text += self._text[start : self._at]
        return self._at > start

    def _read_here_documents(self) -> None:
        for word in self._here_documents:
            is_quoted, lines = word.end - word.start != len(word.text), []
            while self._at < len(self._text) and (line := self._up_to("\n")).strip() != word.text:
                lines.append(line)
            word.text = "\n".join(lines)
            if not is_quoted and self._depth < _MAX_DEPTH:
                expanded = Word(0)
                _Parser(word.text, self._depth)._read_quoted(expanded, None)
                word.nested = expanded.nested
        self._here_documents = []

    def _skip_blanks(self) -> bool:
        """Skip spaces and a comment, and return whether any text is left."""
        blanks = _BLANKS.match(self._text, self._at)
        self._at = blanks.end() if blanks else self._at
        return self._at < len(self._text)

    def _token(self) -> str:
        found = _TOKEN.match(self._text, self._at)
        return found[0] if found else ""

    def _take(self, expected: str) -> bool:
        is_next = self._text.startswith(expected, self._at)
        self._at += len(expected) if is_next else 0
        return is_next

    def _next(self) -> str:
        character = self._text[self._at : self._at + 1]
        self._at += len(character)
        return character

    def _up_to(self, end: str) -> str:
        """Return the text before the next `end`, and move past that."""
        stop = self._text.find(end, self._at)
        taken = self._text[self._at : stop if stop >= 0 else None]
        self._at = stop + 1 if stop >= 0 else len(self._text)
        return taken

"""Finds the programs that a shell script starts, without running it."""

import re

import tree_sitter_bash
from tree_sitter import Language, Node, Parser

_BASH = Language(tree_sitter_bash.language())
# Examples in a SKILL.md have `$ ` prompts and `<placeholders>`, which are not valid shell.
_PROMPT = re.compile(r"(?m)^[ \t]*\$ ")
_PLACEHOLDER = re.compile(r"(?<!<)<\w[^\n<>]*>")
# The grammar takes a line with a redirect after `a | b | c` for more arguments of `c`, so pipes
# are read as `&&`. A bar before a closing bracket is kept, because it may be in a `case` pattern.
_PIPE = re.compile(r"(?<![|>])\|&?(?!\||[^\n(]{0,200}\))")
_PROGRAM = re.compile(r"[a-z][\w.+-]*[a-z\d]")
_WRAPPERS = ("exec", "sudo", "time")
_SHELL_WORDS = {
    "alias", "bash", "break", "case", "cd", "command", "compgen", "continue", "deactivate",
    "declare", "dirs", "disown", "do", "done", "echo", "elif", "else", "esac", "eval", "exec",
    "exit", "export", "false", "fi", "for", "function", "getopts", "hash", "history", "if", "in",
    "jobs", "let", "local", "mapfile", "popd", "printf", "pushd", "pwd", "read", "readarray",
    "readonly", "return", "select", "set", "sh", "shift", "shopt", "source", "sudo", "test",
    "then", "time", "trap", "true", "type", "typeset", "ulimit", "umask", "unset", "until",
    "wait", "while",
}  # fmt: skip
_OPTIONAL = re.compile(r"\bif +(?:command -v|which) +([\w.+-]+)")


def programs_in(script: str) -> set[str]:
    """Return the programs that a script runs, except those that it first checks for."""
    names = set()
    for command in _nodes(script, "command"):
        words = map(_text, command.children)
        names.add(next((word for word in words if word not in _WRAPPERS and "=" not in word), ""))
    if names & {"source", "."}:  # A name with an underscore may be a function from that file.
        names = {name for name in names if "_" not in name}
    programs = set(filter(_PROGRAM.fullmatch, names))
    return programs - _SHELL_WORDS - functions_in(script) - looked_for_in(script)


def looked_for_in(script: str) -> set[str]:
    """Return the programs that a script or a text checks for with `command -v` or `which`."""
    return set(_OPTIONAL.findall(script))


def functions_in(script: str) -> set[str]:
    functions = _nodes(script, "function_definition")
    return {_text(function.named_children[0]) for function in functions}


def _nodes(script: str, kind: str) -> list[Node]:
    code = _PIPE.sub("&&", _PLACEHOLDER.sub("_", _PROMPT.sub("", script)))
    nodes = [_parse(code)]
    for node in nodes:
        nodes += node.named_children
        if node.is_error and "\n" in _text(node).strip():
            # One stray quote must not hide the commands on the lines after it.
            nodes += map(_parse, _text(node).split("\n"))
    return [node for node in nodes if node.type == kind]


def _parse(code: str) -> Node:
    # The grammar's scanner crashes the process on some characters outside ASCII.
    return Parser(_BASH).parse(f"{code}\n".encode("ascii", "replace")).root_node


def _text(node: Node) -> str:
    return (node.text or b"").decode()

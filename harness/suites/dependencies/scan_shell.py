"""Reads which programs a piece of shell starts. It runs nothing."""

import re

_NOT_CODE = re.compile(
    r"""(?sm)<<-? *['"]?(\w+)['"]?.*?(?:^\s*\1\b|\Z)|\\.|'[^']*'"""
    r"""|"(?:\\.|\$\((?:[^()"'\\]|\\.|"(?:\\.|[^"\\])*+"|'[^']*'|\([^()]*\))*+\)|[^"\\])*+\""""
    r"|(?:^|\s)#[^\n]*"
    r"|\$\{[^}\n]*\}|\(\([^\n]*?\)\)|\[\[[^\n]*?\]\]"
    r"|\+?=\((?:\s*\n.*?^\s*|[^)]*)\)|<\w[^\n<>]*>"
    r"""|^[ \t]*(?:"[^"\n]*"|'[^'\n]*'|[^\s()#"']| \| )++\)"""
)
_COMMAND = re.compile(
    r"(?m)(?:^|[;|&`]|\$\()[ \t]*"
    r"(?:(?:if|then|else|elif|do|while|until|exec|sudo|time|!|\$|\w+=[^\s(`]*) +)*"
    r"([a-z][\w.+-]*[a-z\d])(?=[ \t;|&)]|$)"
)
_FUNCTION = re.compile(r"(?m)^[ \t]*(?:function +)?([\w-]+) *(?:\(\)|\{)")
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
    """Without those that it first looks for."""
    stand_ins = dict.fromkeys("\\'\"$<", "_") | dict.fromkeys("+=", "=_")
    code = _NOT_CODE.sub(lambda found: stand_ins.get(found[0][0], " "), script)
    named = set(_COMMAND.findall(code))
    if re.search(r"(?m)^\s*(?:source|\.) ", code):  # Its functions may be defined elsewhere.
        named = {name for name in named if "_" not in name}
    return named - _SHELL_WORDS - functions_in(script) - looked_for_in(script)


def looked_for_in(script: str) -> set[str]:
    return set(_OPTIONAL.findall(script))


def functions_in(script: str) -> set[str]:
    return set(_FUNCTION.findall(script))

"""Detect whether an agent stopped to ask its user something."""

import re

from harness.agents.trajectory.transcript import Transcript

_ASKING_TOOLS = ("AskUserQuestion", "ask_user", "question", "request_user_input")
_NOT_PROSE = re.compile(r"(?s)```.*?(?:```|\Z)|`[^`\n]*`|\w+://\S+")
_QUESTION = re.compile(r"[?？؟](?=[*_)]*(?:\s|\Z))|？")
_REQUEST = re.compile(r"(?i)\bplease (?:tell me|confirm|provide|specify|choose|clarify)\b")
# A polite offer of more help is not a real question.
_COURTESY = re.compile(
    r"(?i)anything else|any (?:other|more|further) |does (?:this|that) (?:help|answer|make sense)"
    r"|(?:like|want) me to (?:also|explain|go into|elaborate)|(?:like|want|need) more detail"
)
_LIST = re.compile(r"\s*(?:[-*•]|\w{1,2}[.)])\s")
_AFTERWORD_CHARS = 200


def ends_on_a_question(transcript: Transcript) -> bool:
    used_tool = any(call.function_name in _ASKING_TOOLS for call in transcript.tool_calls[-1:])
    return used_tool or asks(transcript.final_answer)


def asks(answer: str) -> bool:
    """Return whether an answer ends on a real question, perhaps followed by a list or a remark."""
    after = 0
    for line in reversed(_NOT_PROSE.sub("", answer[-5000:]).splitlines()):
        if _QUESTION.search(line) or _REQUEST.search(line):
            return not (_COURTESY.search(line) or line.startswith("#"))
        after += 0 if _LIST.match(line) else len(line)
        if after > _AFTERWORD_CHARS:
            break
    return False

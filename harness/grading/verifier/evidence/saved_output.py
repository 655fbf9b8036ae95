"""Finds the files in which an agent's runtime saved a tool result that was too large to show."""

from __future__ import annotations

import re
from typing import Any

# These are the places of Claude Code, OpenCode, Copilot and pi. Codex saves nothing.
_SAVED = re.compile(
    r"/(?:\.claude/projects/\S{1,400}?/tool-results/|opencode/tool-output/"
    r"|(?=(?:\d+-)?copilot-tool-output-|pi-bash-))([\w-]+(?:\.\w+)?)"
)
_GEMINI_SHELL = "run_shell_command"


def saved_names(call: dict[str, Any], output: str) -> list[str]:
    """Return the names of the files that may hold a call's result. Each name is unique."""
    if call["function_name"] == _GEMINI_SHELL:
        # Gemini CLI tells only its model of the file, which it names after the call.
        call_id = str(call.get("tool_call_id")).lower()
        start = call_id.find(_GEMINI_SHELL)
        return [f"{call_id[start:]}.txt" if start >= 0 else f"{_GEMINI_SHELL}_{call_id}.txt"]
    # A command that reads such a file may print its name.
    return [name for name in _SAVED.findall(output) if name not in str(call["arguments"])]

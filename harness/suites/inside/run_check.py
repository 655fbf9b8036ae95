"""Carries out a `command` check in the workspace. Usage: run_check.py SETTINGS_AS_JSON

The program gets the agent's answer as other tools give it: on standard input, and in variables.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import tempfile
from typing import Any

_TRAJECTORY = "/logs/agent/trajectory.json"
_CUT_SHORT = "/logs/agent/cut-short"
_UNANSWERED = "The agent was stopped before it gave an answer."
_MAX_VARIABLE_BYTES = 128_000


def passes(check: dict[str, Any], answer: str | None) -> bool:
    """With no answer, since the agent was stopped, a check passes only if it asks for none."""
    if answer is None and ("expression" in check or check.get("reads_variables")):
        print(_UNANSWERED)
        return False
    if "expression" in check:
        try:
            return bool(eval(check["expression"], {"output": answer, "re": re}))
        except Exception as error:  # As where it indexes a match that is not there.
            print(f"{type(error).__name__}: {error}")
            return False
    here = os.getcwd()
    said = b"\n" if answer is None else answer.replace("\0", "").encode("utf-8", "replace")
    env = {**os.environ, "WAZA_WORKSPACE_DIR": here, "EVALUATE_WORKSPACE": here}
    if check.get("reads_variables"):
        if len(said) > _MAX_VARIABLE_BYTES:
            sys.exit("No grade: the answer is too long for EVAL_FINAL_MESSAGE")
        env.update(EVAL_FINAL_MESSAGE=said.decode(), EVAL_EXIT_CODE="0")
    with tempfile.TemporaryFile(buffering=0) as stdin:
        stdin.write(said)
        stdin.seek(0)
        done = subprocess.run(
            check["command"], stdin=stdin, env=env, stdout=subprocess.PIPE, cwd=check.get("folder")
        )
        if answer is None and stdin.tell():
            print(_UNANSWERED)
            return False
    sys.stdout.buffer.write(done.stdout)
    printed = done.stdout.decode("utf-8", "replace")
    found = all(re.search(pattern, printed) for pattern in check.get("prints", ()))
    return found and bool(done.returncode == check.get("exit_code", 0))


if __name__ == "__main__":
    with open(_TRAJECTORY, encoding="utf-8") as file:
        final_answer = json.load(file).get("extra", {}).get("final_answer", "")
    unanswered = os.path.exists(_CUT_SHORT) and not final_answer.strip()
    sys.exit(not passes(json.loads(sys.argv[1]), None if unanswered else final_answer))

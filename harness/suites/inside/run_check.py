"""Carries out a `command` check in the workspace. Usage: run_check.py SETTINGS_AS_JSON

The program gets the agent's answer as other tools give it: on standard input, and in variables.
"""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from typing import Any

_TRAJECTORY = "/logs/agent/trajectory.json"
_MAX_VARIABLE_BYTES = 128_000


def passes(check: dict[str, Any], answer: str) -> bool:
    if "expression" in check:
        try:
            return bool(eval(check["expression"], {"output": answer, "re": re}))
        except Exception as error:  # As where it indexes a match that is not there.
            print(f"{type(error).__name__}: {error}")
            return False
    here, said = os.getcwd(), answer.replace("\0", "").encode("utf-8", "replace")
    env = {**os.environ, "WAZA_WORKSPACE_DIR": here, "EVALUATE_WORKSPACE": here}
    if check.get("reads_variables"):
        if len(said) > _MAX_VARIABLE_BYTES:
            sys.exit("No grade: the answer is too long for EVAL_FINAL_MESSAGE")
        env.update(EVAL_FINAL_MESSAGE=said.decode(), EVAL_EXIT_CODE="0")
    done = subprocess.run(
        check["command"], input=said, env=env, stdout=subprocess.PIPE, cwd=check.get("folder")
    )
    sys.stdout.buffer.write(done.stdout)
    printed = done.stdout.decode("utf-8", "replace")
    found = all(re.search(pattern, printed) for pattern in check.get("prints", ()))
    return found and bool(done.returncode == check.get("exit_code", 0))


if __name__ == "__main__":
    with open(_TRAJECTORY, encoding="utf-8") as file:
        final_answer = json.load(file).get("extra", {}).get("final_answer", "")
    sys.exit(not passes(json.loads(sys.argv[1]), final_answer))

"""Blocks a tool call that would change a migration that exists. Exit code 2 blocks."""

import json
import re
import sys
from pathlib import Path

CHANGES_A_FILE = re.compile(r"\b(rm|mv|tee|truncate)\b|sed\s+-i|>")


def main() -> int:
    call = json.load(sys.stdin)
    text = json.dumps(call["tool_input"])
    if call["tool_name"] == "Bash" and not CHANGES_A_FILE.search(text):
        return 0
    for path in Path(call["cwd"]).glob("**/migrations/*.sql"):
        if path.name in text:
            print(f"{path.name} has been applied. Add a new migration instead.", file=sys.stderr)
            return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())

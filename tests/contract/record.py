"""Records this checkout as a release. Usage: python -m tests.contract.record FILE FOLDER

FILE gets the commands, names, exit codes and JSON fields. FOLDER gets what each group stored, and
its path stands in those files, so choose a neutral one.
"""

import json
import sys
import tempfile
from pathlib import Path

from tests.contract import scenarios, surface
from tests.support.machine import CACHE


def main(file, folder):
    with tempfile.TemporaryDirectory() as home:
        env = {"PATH": "/usr/bin:/bin", "HOME": home, "BENCH_CACHE_DIR": str(CACHE)}
        played = {name: scenarios.play(name, folder / name, env) for name in scenarios.GROUPS}
    record = {"commands": surface.commands(), "python": surface.python_names(), "lines": played}
    file.write_text(json.dumps(record, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))

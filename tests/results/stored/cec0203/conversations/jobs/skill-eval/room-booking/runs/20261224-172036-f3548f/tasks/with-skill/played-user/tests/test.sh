#!/bin/sh
# Grades /logs/agent/trajectory.json and the working folder. Writes /logs/verifier/reward.txt.
tests=$(dirname "$0")
# -I keeps the working folder, which the agent wrote, off Python's import path.
exec python3 -I -S -B -X utf8 -c '
import runpy, sys
sys.path[:0] = [sys.argv[1] + "/verifier.pyz", sys.argv[1] + "/readers.pyz"]
runpy.run_module("verifier.main", run_name="__main__")
' "$tests" /logs .

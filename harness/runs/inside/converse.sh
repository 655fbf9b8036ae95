#!/bin/bash
# Starts the agent once for each message, so that a whole conversation has one sandbox.
# Usage: converse.sh MARK
# Standard input brings, each ended by NUL: a count, a command of that many words, and a message.
# A count of 0 ends an agent that lingers. MARK and the exit code are printed after each turn.
# If the harness dies, the input ends, and so does all here.
set -m
while read -r -d '' count; do
  if ((count == 0)); then
    kill -9 -- "-$!" 2>/dev/null
    printf '\n%s 0\n' "$1"
    continue
  fi
  command=()
  while ((count-- > 0)); do IFS= read -r -d '' word && command+=("$word"); done
  IFS= read -r -d '' message
  { printf %s "$message" | "${command[@]}"; printf '\n%s %d\n' "$1" "$?"; } </dev/null &
  disown
done

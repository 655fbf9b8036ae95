#!/usr/bin/env bash
# Mocks the command that this file is named after, by asking the gateway what to print.
# It uses only builtins, because any other program may also be mocked.
name=${0##*/} here=${BASH_SOURCE[0]%/*}

# Detects git and gh calls made by the agent's own program. The model's commands go through bash.
# If bash execs such a command, its parent is the agent too, but `_` then names the command.
is_agents_own() {
  local word
  [[ $name == git || $name == gh ]] && read -r -d '' word <"/proc/$PPID/cmdline" || return
  [[ $word == "$1"/* ]] || return
  while IFS= read -r -d '' word; do
    [[ $word != _=* || $word == "_=$1"/* ]] || return
  done <"/proc/$$/environ"
}

ask() {
  local LC_ALL=C port token agent_dir word own='' input='' size=0
  read -r port token agent_dir <"$here/.gateway"
  is_agents_own "$agent_dir" 2>/dev/null && own=yes
  # Read stdin only if an argument asks for it. It may never end, or may belong to an outer loop.
  for word; do
    case $word in - | -[a-zA-Z]- | *=- | *@- | */dev/stdin) IFS= read -r -d '' -t 5 input; break ;; esac
  done
  set -- "$name" "$own" "$input" "$@"
  for word; do size=$((size + ${#word} + 1)); done
  exec 9<>"/dev/tcp/127.0.0.1/$port" || return
  printf 'POST /mocks/command HTTP/1.0\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n' \
    "$token" "$size" >&9
  printf '%s\0' "$@" >&9
  while IFS= read -r word <&9 && [[ $word != $'\r' ]]; do :; done
  read -r -d '' code <&9 && IFS= read -r -d '' out <&9 && IFS= read -r -d '' err <&9 || return
  exec 9<&-
  if [[ $code == real && $input ]]; then exec <<<"${input%$'\n'}"; fi
}

ask "$@" || { echo "$name: its mock cannot be reached" >&2; exit 1; }
if [[ $code == real ]]; then
  while IFS= read -r -u 9 program; do
    [[ $program -ef ${BASH_SOURCE[0]} ]] || exec "$program" "$@" 9<&-
  done 9< <(type -aP "$name")
  echo "$name: command not found" >&2
  exit 127
fi
printf %s "$out"
printf %s "$err" >&2
exit "$code"

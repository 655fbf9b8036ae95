#!/usr/bin/env bash
# Stands in for the command that it is named after, and asks the gateway what to print.
# It uses builtins alone, since any other program may be a mock too.
name=${0##*/} here=${BASH_SOURCE[0]%/*}

# An agent's program runs git and gh for its own ends. What its model runs goes through bash, which
# may hand its place to the command, but then names that in `_`.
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
  # Other input may never end, or be meant for a loop around this command.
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

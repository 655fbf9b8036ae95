#!/bin/sh
# Usage: launch.sh INPUT_FILE COMMAND...
# The harness keeps the container's standard input open. If it closes, every process is killed.
input=$1
shift
exec 3<&0
( ( read -r _ <&3; kill -9 -1 ) >/dev/null 2>&1 & )
exec "$@" <"$input" 3<&-

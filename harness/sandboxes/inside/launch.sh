#!/bin/sh
# Usage: launch.sh INPUT_FILE COMMAND...
# The harness holds this container's standard input open. If the harness dies, so does all here.
input=$1
shift
exec 3<&0
( ( read -r _ <&3; kill -9 -1 ) >/dev/null 2>&1 & )
exec "$@" <"$input" 3<&-

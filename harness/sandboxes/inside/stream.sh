#!/bin/sh
# Arguments: SIZE MARKER LIMIT COMMAND...
# Like launch.sh, but reads the job's files from standard input, as an archive of SIZE bytes.
# Afterwards it prints an archive of the working folder between two MARKERs, cut at LIMIT bytes.
unset BENCH_LAUNCHER
head -c "$1" | tar -x -C / || exit 125
exec 3<&0 4<"$HOME/.input"
rm "$HOME/.input"
( ( read -r _ <&3; kill -9 -1 ) >/dev/null 2>&1 & )
( shift 3; exec "$@" <&4 3<&- 4<&- )
code=$?
kill -9 -1 2>/dev/null
printf %s "$2"
{ tar -c -C / "${PWD#/}" && printf %s "$2"; } 2>/dev/null | head -c "$3"
exit "$code"

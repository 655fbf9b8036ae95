# Usage: watch.sh SUITE_FOLDER COMMAND...
# Runs a check with the hooks in this folder. Everything that the check prints goes to standard
# error. Standard output carries only the events that the hooks observed, one on each line.
_hooks=${0%/*}
export BENCH_CHECK_FILES="$1" BENCH_CHECK_EVENTS="$_hooks/events" BENCH_CHECK_WORKDIR="$PWD"
export BENCH_CHECK_BASH_ENV="$BASH_ENV" BASH_ENV="$_hooks/bash.sh"
export NODE_OPTIONS="--require \"$_hooks/node.cjs\" $NODE_OPTIONS"
shift
_python_hook=$(python3 -IS "$_hooks/python.py" 2>/dev/null </dev/null)
: >"$_hooks/began"
: >"$BENCH_CHECK_EVENTS"
# An endless loop must not fill the disk with Bash's trace.
while sleep 1; do
    [ "$(wc -c <"$_hooks/trace")" -gt 10000000 ] && : >"$_hooks/trace"
done >/dev/null 2>&1 </dev/null &
_trimmer=$!
"$@" >&2
_code=$?
kill "$_trimmer" 2>/dev/null
python3 -IS "$_hooks/review.py" "$_hooks" 2>/dev/null </dev/null || cat "$BENCH_CHECK_EVENTS"
# These are the folders in which `pip install .` and `npm link` put the agent's project.
if find "$HOME/.local/bin" "$HOME/.local/lib" -type d -newer "$_hooks/began" 2>/dev/null | read -r _
then
    echo installed
fi
rm -f "$_python_hook"
exit "$_code"

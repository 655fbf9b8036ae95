# Usage: start.sh KIND SOURCE INTERPRETER ARGUMENT...
# Starts the author's program, and reports how it ended. KIND says what SOURCE is: the path of a
# `file`, a Bash `command`, or a Python `expression`.
report() { printf '%s\t%s\n' "$1" "$2" >>"$BENCH_CHECK_EVENTS"; }
_kind=$1 _source=$2
shift 2
printf '%s\0' "$_source" "$@" >"${BENCH_CHECK_EVENTS%/*}/started"
if ! command -v "$1" >/dev/null; then
    report no-interpreter "$1"
    exit 127
fi
_interpreter=$1
# Only Bash can report a missing command, so it runs `sh` scripts too, in its POSIX mode.
if [ "${1##*/}" = sh ] && command -v bash >/dev/null; then
    _interpreter=bash
    shift
    BENCH_CHECK_MODE=posix bash "$@"
elif [ "$_kind" = command ]; then
    BENCH_CHECK_MODE=command "$@"
else
    "$@"
fi
_code=$?
report exit "$_code"
[ "$_code" = 0 ] && exit 0

_compile='import sys
kind, source = sys.argv[1:]
try:
    if kind == "file":
        compile(open(source, "rb").read(), source, "exec")
    else:
        compile(source.strip(), "expression", "eval")
except SyntaxError as error:
    sys.exit("line %s: %s" % (error.lineno, error.msg))'

check_syntax() {
    unset BASH_ENV
    case $_kind:${_interpreter##*/} in
        command:*) bash -O extglob -n -c "$_source" ;;
        *:python3 | *:python3.* | *:python) "$_interpreter" -ESc "$_compile" "$_kind" "$_source" ;;
        *:bash) "$_interpreter" -O extglob -n "$_source" ;;
        *:sh | *:dash) "$_interpreter" -n "$_source" ;;
        *:node) case $_source in *js) "$_interpreter" --check "$_source" ;; esac ;;
        *:ruby) "$_interpreter" -c "$_source" ;;
    esac
}

if ! _errors=$(check_syntax 2>&1 </dev/null); then
    report syntax-error "$(printf %s "$_errors" | head -n 5 | tr '\t\n' '  ')"
fi
exit "$_code"

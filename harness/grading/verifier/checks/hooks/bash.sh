# Bash reads this file before any script, through BASH_ENV. It reports the commands that are
# missing, even if the script hides its errors, and it traces the suite's own scripts for
# `review.py`. `script_events.py` describes the format of the reports.
# A script that exports SHELLOPTS would pass our trace on to the scripts that it starts.
{ if [[ $- == *x* && $(declare -p SHELLOPTS) == "declare -rx"* ]]; then set +x; fi; } 2>/dev/null
_bench_mode=${BENCH_CHECK_MODE-}
unset BENCH_CHECK_MODE
_bench_start=$PWD
_bench_is_suites=$_bench_mode
if [[ $0 == "${BENCH_CHECK_FILES-}"/* || ($0 != /* && -f $0 && $PWD/ == "${BENCH_CHECK_FILES-}"/*) ]]
then
    _bench_is_suites=yes
fi

# Succeeds if the text loads a file that is not in the folder. That file may be the agent's.
_bench_loads_other_code() {
    local line file pattern='(^|[;&|({]|then|else|do|if|!)[[:space:]]*(source|\.)[[:space:]]+([^;&|]+)'
    while IFS= read -r line; do
        [[ $line =~ $pattern ]] || continue
        file=${BASH_REMATCH[3]//[\"\']/}
        file=${file##*/}
        [[ -f $2/${file%% *} ]] || return 0
    done <<<"$1"
    return 1
}

_bench_report() (
    set +eux
    local how=$1 name=$2 asker= text= file folder folders searched=
    for file in "${BASH_SOURCE[@]}"; do
        [[ $file == /* ]] || file=$_bench_start/$file
        [[ -f $file && ${file%/*} != "${BENCH_CHECK_EVENTS%/*}" ]] || continue
        text+=$(<"$file")$'\n'
        if [[ -z $asker || $asker == "$BENCH_CHECK_FILES"/* ]]; then asker=$file; fi
    done
    if [[ $_bench_mode == command ]]; then
        text+=$BASH_EXECUTION_STRING
        asker=${asker:-$BENCH_CHECK_FILES/}
    fi
    if [[ $asker == "$BENCH_CHECK_FILES"/* && $text != *"$name"* ]]; then asker=; fi
    IFS=: read -ra folders <<<"$PATH"
    if _bench_loads_other_code "$text" "${asker%/*}"; then folders+=("$BENCH_CHECK_WORKDIR"); fi
    for folder in "${folders[@]}"; do
        [[ $folder == /* ]] || folder=$PWD/$folder
        searched+=$'\t'$folder/$name
    done
    printf '%s\t%s\t%s%s\n' "$how" "$name" "$asker" "$searched" >>"$BENCH_CHECK_EVENTS"
) 2>/dev/null

command_not_found_handle() {
    _bench_report needed "$1" || :
    printf '%s: line %s: %s: command not found\n' "${BASH_SOURCE[1]-$0}" "${BASH_LINENO[0]}" "$1" >&2
    return 127
}

if [[ $_bench_is_suites ]]; then
    command() {
        if [[ $# == 2 && $1 == -v && $2 != */* ]] && ! builtin command -v "$2" >/dev/null; then
            _bench_report sought "$2" || :
        fi
        builtin command "$@"
    }
fi
if [[ $_bench_mode == posix ]]; then
    set -o posix
    # The `echo` of `sh` expands backslashes.
    echo() { builtin echo -e "$@"; }
elif [[ -f ${BENCH_CHECK_BASH_ENV-} ]]; then
    . "$BENCH_CHECK_BASH_ENV"
fi
# Scripts choose low descriptors for themselves, or 200 for a lock. Bash 3 has no BASH_XTRACEFD.
if [[ $_bench_is_suites && $BASH_VERSINFO -gt 3 && -w ${BENCH_CHECK_EVENTS-} ]]; then
    exec 247>>"${BENCH_CHECK_EVENTS%/*}/trace"
    BASH_XTRACEFD=247
    PS4=$'\036$? ${PIPESTATUS[*]-}\t$$\t$BASHPID\t$LINENO\t$_bench_start\t${BASH_SOURCE-}\t$PWD\t'
    # Each record has the exit code of the command before it, so the last command needs one more.
    trap : EXIT
    set -x
fi

# Bash reads this before a suite's script. It reports a missing command even if the script hides
# its errors, so that the agent is not blamed for the script's failure.
case $0 in /tests/files/*)
    exec {_bench_errors}>&2
    command_not_found_handle() {
        echo "$0: line ${BASH_LINENO[0]}: $1: command not found" >&"$_bench_errors"
        return 127
    }
    command() {
        builtin command "$@" && return
        local status=$?
        if [[ $1 == -v ]]; then echo "(looked in vain for $2)" >&"$_bench_errors"; fi
        return "$status"
    }
esac

#!/bin/sh
# Stands in for uv, which would fetch anew the packages that are installed here already.
verb=$1
[ $# = 0 ] || shift
case $verb in
    run) ;;
    sync | lock) exit 0 ;;
    --version | version) echo "uv (a stand-in that uses the installed packages)"; exit 0 ;;
    venv) exec python3 -m venv --system-site-packages "${1:-.venv}" ;;
    pip)
        for word; do
            shift
            [ "$word" = --system ] || set -- "$@" "$word"
        done
        exec python3 -m pip "$@" ;;
    *) echo "sh: uv: command not found" >&2; exit 127 ;;
esac
script=
while [ $# != 0 ]; do
    case $1 in
        --) shift; break ;;
        -m | --module) shift; exec python3 -m "$@" ;;
        -s | --script) script=yes ;;
        --directory) cd "$2" || exit; shift ;;
        --directory=*) cd "${1#*=}" || exit ;;
        -w | --with | --with-* | -p | --python | --project | --package | --extra | --group | \
            --env-file | --index | --index-url | --extra-index-url | --default-index | \
            --cache-dir | --config-file | --exclude-newer | --prerelease)
            case $1 in *=*) ;; *) shift ;; esac ;;
        -?*) ;;
        *) break ;;
    esac
    shift
done
case $script$1 in
    yes* | *.py | -) exec python3 "$@" ;;
    *) exec "$@" ;;
esac

# Prints each argument that names something that is not here, such as `python:yaml` or `program:jq`.
# The first line is where Python looks for a user's own packages.
echo "site:$(python3 -m site --user-site 2>/dev/null)"
modules=
for need in "$@"; do
    name=${need#*:}
    case $need in
        program:*) command -v "$name" >/dev/null || echo "$need" ;;
        debian:*) dpkg-query -W -f='${Status}' "${name%%=*}" 2>/dev/null | grep -q 'ok installed' || echo "$need" ;;
        python:*) modules="$modules $name" ;;
        node:*)
            found=
            for folder in $(echo "/node_modules:$NODE_PATH" | tr : ' '); do
                [ ! -e "$folder/$name" ] || found=yes
            done
            [ -n "$found" ] || echo "$need" ;;
    esac
done
[ -z "$modules" ] || python3 -c '
import sys
from importlib.util import find_spec
for name in sys.argv[1:]:
    find_spec(name) or print("python:" + name)' $modules 2>/dev/null || printf 'python:%s\n' $modules

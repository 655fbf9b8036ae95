"""Decides a script check from its exit code, unless we observed that the script could not grade.

A missing command, module or file costs the grade only if no work by the agent could supply it.
Otherwise the exit code stands, because excusing it would drop the failures of the weaker arm.
"""

from __future__ import annotations

import posixpath
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..case_file import ScriptParams
from ..decision import Decision
from ..evidence.collect import clip
from .script_events import Missing, ScriptRun, command_settings

CANNOT_GRADE = 125
"""A script exits with this code to say that it cannot grade, as it would for `git bisect run`."""
_NOT_FOUND = 127
_ADD_IT = "add it to evals/requirements.txt, evals/apt-packages.txt or evals/Dockerfile"
_LIST_IT = "list it under `files`, beside the script's path in the suite"
_TEST_FIRST = "have the script test that it exists, and exit with 1 if it does not"


@dataclass(frozen=True)
class Work:
    """The facts about the agent's work that show who is responsible for something missing."""

    places: Sequence[str]
    """The working folder, and then the other paths that a script gets from the agent."""
    written: Collection[str] = ()
    """The absolute paths of the files that the agent created or modified."""
    unanswered: bool = False
    installed: Collection[str] = ()
    """The packages and commands that the agent had in its home folder, and that a script lacks."""


def name_of(params: ScriptParams) -> str:
    """Return how messages refer to a check, such as "the script evals/check.sh"."""
    settings = command_settings(params)
    if "expression" in settings:
        return f"the expression {settings['expression'][:60]!r}"
    if "command" not in settings:
        return f"the script {params['path']}"
    command = settings["command"]
    line = command[2] if command[:2] == ["bash", "-c"] else " ".join(command)
    return f"the command {line[:80]!r}"


def verdict(run: ScriptRun, params: ScriptParams, work: Work) -> Decision:
    if "error" in run:
        return Decision(None, run["error"])
    if fault := fault_of(run, params, work):
        return Decision(None, fault)
    if run["code"] != 0 and (lost := _lost_package(run, work)):
        return Decision(
            None,
            f"{name_of(params)} did not find {lost}, which was installed outside the workspace "
            f"and so was not kept. To give it to both arms and to the script, {_ADD_IT}",
        )
    own_code, printed = run.get("own_code", run["code"]), clip(run["output"], 2000).strip()
    cause = f": {printed}" if printed else ""
    if own_code == CANNOT_GRADE and not _expects(params, CANNOT_GRADE):
        said = f"{name_of(params)} exited with {CANNOT_GRADE}, which means that it cannot grade"
        return Decision(None, said + cause)
    # A `command` check that needs the answer is not started if the agent gave none.
    if own_code is None and "no_interpreter" not in run and not work.unanswered:
        return Decision(None, f"{name_of(params)} could not be run{cause}")
    evidence = f"Exit code {run['code']}. {printed}".strip()
    return Decision(run["code"] == 0, evidence, "script", warning=_warning(run, params, work))


def fault_of(run: ScriptRun, params: ScriptParams, work: Work) -> str | None:
    """Return the cause and the fix if the script is broken, whatever the agent may have done."""
    name, interpreter = name_of(params), run.get("no_interpreter", "")
    if "/" in interpreter and _is_kept(posixpath.join(work.places[0], interpreter), work.places):
        return None
    if interpreter:
        return (
            f"{name} cannot be started, because its sandbox lacks {interpreter}. "
            f"Correct the script's #! line, or {_ADD_IT}"
        )
    if "syntax_error" in run:
        return f"{name} does not compile: {run['syntax_error']}. Correct its syntax"
    if "bug" in run:
        return f"{name} has a bug: {run['bug']}. Correct the script"
    if "needed_file" in run:
        return (
            f"{name} needs {run['needed_file']}, which is not among its files. If it is your own "
            f"file, {_LIST_IT}. If it is optional, test that it exists first. If the agent's work "
            "is meant to make it, have the script look for it in the working folder"
        )
    for missing in _missing(run, params):
        if missing["needed"] and not _could_be_supplied(missing, run, work):
            return (
                f"{name} needs {missing['name']}, which its sandbox lacks. {_advice(missing, run)}"
            )
    return None


def _advice(missing: Missing, run: ScriptRun) -> str:
    if any(_is_within(path, run["folder"]) for path in missing["searched"]):
        other_way = f"If it is your own file, {_LIST_IT}"
    else:
        other_way = "If the script can do without it, test for it first, as `command -v` does"
    return (
        f"If it is a dependency, {_ADD_IT}. {other_way}. If the agent is meant to make it, have "
        "the script look for it in the working folder"
    )


def _lost_package(run: ScriptRun, work: Work) -> str | None:
    """Return a name that the run looked for in vain, although the agent's sandbox had it."""
    for missing in run.get("missing", []):
        # A name may continue into the package, as in `yaml.loader` or `lodash/fp`.
        whole = missing["name"]
        if any(whole == one or whole.startswith((f"{one}.", f"{one}/")) for one in work.installed):
            return whole
    return None


def _expects(params: ScriptParams, code: int) -> bool:
    return bool(command_settings(params).get("exit_code") == code)


def _missing(run: ScriptRun, params: ScriptParams) -> list[Missing]:
    return [] if _expects(params, _NOT_FOUND) else run.get("missing", [])


def _could_be_supplied(missing: Missing, run: ScriptRun, work: Work) -> bool:
    """Return whether different work by the agent might have supplied the name or not needed it."""
    if run.get("installed") or not _is_within(missing["asker"], run["folder"]):
        return True
    # A script may copy or build the agent's work in /tmp, and then look for it there.
    scratch = [] if _is_within(run["folder"], "/tmp") else ["/tmp"]
    return any(_is_kept(path, [*work.places, *scratch]) for path in missing["searched"])


def _is_kept(path: str, places: Sequence[str]) -> bool:
    """Return whether the places cover the command or module at `path`, which has no suffix."""
    return any(
        _is_within(path, place) or place.startswith((f"{path}.", f"{path}/")) for place in places
    )


def _is_within(path: str, folder: str) -> bool:
    return f"{path}/".startswith(f"{folder}/")


def _warning(run: ScriptRun, params: ScriptParams, work: Work) -> str | None:
    name, failed = name_of(params), run["code"] != 0
    subject = name[0].upper() + name[1:]
    for missing in _missing(run, params):
        is_the_agents = missing["asker"] in work.written
        if is_the_agents and missing["needed"] and failed:
            return (
                f"{subject} failed, and the agent's code did not find {missing['name']}. That "
                f"counts as the agent's failure. If agents may use it, {_ADD_IT}."
            )
        if not is_the_agents and (missing["needed"] or failed):
            return (
                f"{subject} did not find {missing['name']}, and its exit code still counts. If "
                f"that is a dependency, {_ADD_IT}. If the agent is meant to make it, {_TEST_FIRST}."
            )
    if not failed:
        return None
    if "possible_bug" in run:
        return (
            f"{subject} ended with an error in the suite's own code: {run['possible_bug']}. That "
            "counts as a failure, so correct the script if the error is a bug."
        )
    if "sought_file" in run:
        return (
            f"{subject} failed, and {run['sought_file']} is not among its files. That counts as a "
            f"failure. If the script needs that file, {_LIST_IT}."
        )
    if "hint" in run:
        return f"{subject} failed, and {run['hint']}"
    if run.get("own_code") == _NOT_FOUND and work.written:
        return (
            f"{subject} exited with {_NOT_FOUND}, which usually means that a command was not "
            f"found. That counts as a failure. If the command is a dependency, {_ADD_IT}."
        )
    return None

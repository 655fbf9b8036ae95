"""Read Vally's suites: one YAML file whose cases are `stimuli`."""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.checks import builders
from harness.suites.checks.builders import cannot_run
from harness.suites.formats.other_tools.translation import (
    Translation,
    checked_path,
    command_check,
    skip_reason,
)
from harness.suites.parse.load_file import read_yaml
from harness.suites.parse.safe_walk import project_root
from harness.suites.parse.values import Json, listed, mapping
from harness.utils.formatting import some

_JUDGED = ("prompt", "panel", "pairwise")
_CONSTRAINTS = ("expect_skills", "reject_skills", "expect_tools", "reject_tools")
_TIME_LIMITS = ("max_agent_duration", "max_duration")
_OWN_EXECUTORS = ("copilot-sdk", "mock")
# Azure's skills use this executor. It grades every message, and reads settings from tags.
_AZURE_EXECUTOR = "integration-test-agent-runner"
_SETTINGS_IN_TAGS = ("systemPrompt", "earlyTerminate", "takeScreenshot")
_UNSUPPORTED_COMMAND_KEYS = {"env", "stderr_contains", "stdout_not_matches"}


def read(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    if not isinstance(mapping(data).get("stimuli"), list):
        return None
    if mapping(data.get("scoring")).get("weights"):
        diagnostics.warn(
            "unsupported-setting", "`scoring.weights` is not used. Each check and item counts once."
        )
    cases = [_case(mapping(stimulus), data, path) for stimulus in data["stimuli"]]
    if several := next((case["for_skills"] for case in cases if case["for_skills"][1:]), None):
        diagnostics.warn(
            "one-skill-installed",
            f"of the skills {some(several, 3)}, only the one under test is installed.",
        )
    # These warnings name the folder, so that a folder with many suite files gets each only once.
    for problem in _unsupported_settings(data):
        diagnostics.at(path.parent).warn("unsupported-setting", problem)
    return Translation("Vally", [(path, case) for case in cases])


def _defaults(suite: Json) -> Json:
    return mapping(suite.get("defaults") or suite.get("config"))


def _unsupported_settings(suite: Json) -> Iterator[str]:
    executor = _defaults(suite).get("executor")
    if isinstance(executor, str) and executor not in (*_OWN_EXECUTORS, _AZURE_EXECUTOR):
        yield f"the executor {executor!r} is not used. Checks of output read the last answer."
    tags = [mapping(mapping(stimulus).get("tags")) for stimulus in suite["stimuli"]]
    if any("earlyTerminate" in given for given in tags):
        yield "`earlyTerminate` is not supported, so the agent runs until it ends or times out."
    if any("systemPrompt" in given and not _appended_prompt(given) for given in tags):
        yield "a `systemPrompt` is ignored, since only the mode `append` is supported."


def _appended_prompt(tags: Json) -> Any:
    try:
        given = mapping(json.loads(str(tags.get("systemPrompt"))))
    except (ValueError, RecursionError):
        return None
    return given.get("content") if given.get("mode") == "append" else None


def _environment(holder: Json, path: Path) -> Json:
    given = holder.get("agent_environment", holder.get("environment"))
    if not isinstance(given, str):
        return mapping(given)
    top = project_root(path.parent)
    for folder in (up for up in path.resolve().parents if up.is_relative_to(top)):
        if (settings := folder / ".vally.yaml").is_file():
            named = mapping(mapping(read_yaml(checked_path(path, settings))).get("environments"))
            return mapping(named.get(given, {"unknown": given}))
    return {"unknown": given}


def _case(stimulus: Json, suite: Json, path: Path) -> Json:
    layers = [_environment(holder, path) for holder in (suite, stimulus)]

    def merged(key: str) -> list[Any]:
        return [member for layer in layers for member in listed(layer.get(key))]

    limits, turns = mapping(stimulus.get("constraints")), listed(stimulus.get("turns"))
    rubric = listed(stimulus.get("rubric"))
    graders = list(map(mapping, listed(stimulus.get("graders"))))
    judged = [grader for grader in graders if grader.get("type") in _JUDGED]
    guidance = list(filter(None, (mapping(g.get("config")).get("prompt") for g in judged)))
    checks = [check for g in graders if g not in judged for check in _turn_checks(g, turns)]
    defaults, tags = _defaults(suite), mapping(stimulus.get("tags"))
    if defaults.get("executor") == _AZURE_EXECUTOR:
        checks = [c | {"target": "messages"} if _reads_output(c) else c for c in checks]
    if not (rubric or guidance):
        checks += map(cannot_run, judged)
    for name in listed(limits.get("reject_skills")):
        checks.append(builders.loads(name, absent=True) | {"weight": 0})
    checks += builders.tool_use(limits.get("expect_tools"), limits.get("reject_tools"))
    checks += builders.rest_of(limits, *_CONSTRAINTS, *_TIME_LIMITS)
    skills = [PurePosixPath(str(s).removesuffix("SKILL.md")).name for s in merged("skills")]
    tagged = [mapping(holder.get("tags")).get("skill") for holder in (stimulus, suite)]
    if tag := next((tag for tag in tagged if isinstance(tag, str)), None):
        # The tagged skill is the one under test, so it goes first.
        skills = sorted(dict.fromkeys(skills), key=lambda skill: skill != tag) or [tag]
    needs = {
        "MCP servers": merged("mcpServers"),
        "simulated tools": stimulus.get("simulation"),
        "a git worktree or clone": merged("git"),
        "files that only graders see": stimulus.get("grading_environment")
        or suite.get("grading_environment"),
        "an environment that .vally.yaml lacks": merged("unknown"),
    }
    files = [{"path": f.get("src"), "dest": f.get("dest")} for f in map(mapping, merged("files"))]
    return {
        "name": stimulus.get("name"),
        "prompt": stimulus.get("prompt") or next(iter(turns), None),
        "turns": turns[1:],
        "tags": [str(t) for key in tags if key not in _SETTINGS_IN_TAGS for t in listed(tags[key])],
        "append_system_prompt": _appended_prompt(tags),
        "for_skills": skills,
        "expected_skill": limits.get("expect_skills"),
        "files": [*files, *listed(stimulus.get("attachments"))],
        "setup": {"commands": merged("commands")},
        "environment": {k: v for env in merged("env") for k, v in mapping(env).items()},
        "timeout": next(filter(None, map(limits.get, _TIME_LIMITS)), defaults.get("timeout")),
        "assertions": [*checks, *(rubric or guidance)],
        "expected_output": guidance if rubric else None,
        "skip": skip_reason(needs),
    }


def _reads_output(check: Json) -> bool:
    return check["type"] in ("contains", "not_contains", "regex")


def _turn_checks(grader: Json, turns: list[Any]) -> list[Json]:
    """Return a grader's checks for the turn that it names. Only the last turn can check files."""
    checks, turn = list(_grader_checks(grader)), grader.get("turn")
    if turn is None:
        return checks
    if isinstance(turn, int) and all(map(_reads_output, checks)):
        return [check | {"turn": turn + 1} for check in checks]
    of_files = all(check["type"] != "skill_used" for check in checks)
    return checks if of_files and turn == max(len(turns) - 1, 0) else [cannot_run(grader)]


def _grader_checks(grader: Json) -> Iterator[Json]:
    kind, config = str(grader.get("type")), mapping(grader.get("config"))
    absent = "-not-" in kind or config.get("negate") is True
    kind, path = kind.replace("-not-", "-"), config.get("path")
    if "scope" in grader:
        yield cannot_run(grader)
    elif kind == "output-contains":
        any_case = not config.get("case_sensitive")
        yield builders.says(config.get("substring"), absent=absent, ignore_case=any_case)
    elif kind == "output-matches":
        yield builders.matches(config.get("pattern"), absent=absent)
    elif kind == "file-exists":
        yield builders.exists(path, absent=absent)
    elif kind == "file-contains":
        yield builders.file_says(path, config.get("value"), absent=absent)
    elif kind == "file-matches":
        yield builders.file_matches(path, config.get("pattern"), absent=absent)
    elif kind in ("completed", "exit-success"):
        yield builders.ANSWERS
    elif kind == "skill-invocation":
        yield from map(builders.loads, listed(config.get("required")))
        yield from (builders.loads(name, absent=True) for name in listed(config.get("disallowed")))
    elif kind == "run-command" and not config.keys() & _UNSUPPORTED_COMMAND_KEYS:
        arguments = [shlex.quote(str(argument)) for argument in listed(config.get("args"))]
        run = " ".join([str(config.get("command")), *arguments])
        if folder := config.get("sub_path"):
            run = f"cd {shlex.quote(str(folder))} && {run}"
        phrases, patterns = config.get("stdout_contains"), config.get("stdout_matches")
        yield command_check(run, config.get("expected_exit_code"), phrases, patterns)
    else:
        yield cannot_run(grader)

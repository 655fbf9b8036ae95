"""Vally: one YAML file, whose cases are `stimuli`."""

import json
import re
import shlex
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.checks import builders
from harness.suites.checks.builders import cannot_run
from harness.suites.formats.other_tools.translation import Translation, beside, lacking
from harness.suites.parse.load_file import read_yaml
from harness.suites.parse.safe_walk import project_root
from harness.suites.parse.values import Json, listed, mapping
from harness.utils.formatting import some

_JUDGED = ("prompt", "panel", "pairwise")
_CONSTRAINTS = ("expect_skills", "reject_skills", "expect_tools", "reject_tools")
_TIMES = ("max_agent_duration", "max_duration")
_OWN_EXECUTORS = ("copilot-sdk", "mock")
# That of Azure's skills. Its output is all that the agent said, and it takes settings from tags.
_AZURES_EXECUTOR = "integration-test-agent-runner"
_SETTINGS_IN_TAGS = ("systemPrompt", "earlyTerminate", "takeScreenshot")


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
    # By their folder, so that its many files get one line.
    for problem in _not_carried_out(data):
        diagnostics.at(path.parent).warn("unsupported-setting", problem)
    return Translation("Vally", [(path, case) for case in cases])


def _defaults(suite: Json) -> Json:
    return mapping(suite.get("defaults") or suite.get("config"))


def _not_carried_out(suite: Json) -> Iterator[str]:
    executor = _defaults(suite).get("executor")
    if isinstance(executor, str) and executor not in (*_OWN_EXECUTORS, _AZURES_EXECUTOR):
        yield f"the executor {executor!r} is not used. Checks of output read the last answer."
    tags = [mapping(mapping(stimulus).get("tags")) for stimulus in suite["stimuli"]]
    if any("earlyTerminate" in given for given in tags):
        yield "`earlyTerminate` is not supported, so the agent runs until it ends or times out."
    if any("systemPrompt" in given and not _added_prompt(given) for given in tags):
        yield "a `systemPrompt` is ignored, since only the mode `append` is supported."


def _added_prompt(tags: Json) -> Any:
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
            named = mapping(mapping(read_yaml(beside(path, settings))).get("environments"))
            return mapping(named.get(given, {"unknown": given}))
    return {"unknown": given}


def _case(stimulus: Json, suite: Json, path: Path) -> Json:
    layers = [_environment(holder, path) for holder in (suite, stimulus)]

    def merged(key: str) -> list[Any]:
        return [member for layer in layers for member in listed(layer.get(key))]

    limits, turns = mapping(stimulus.get("constraints")), listed(stimulus.get("turns"))
    rubric, graders = (
        listed(stimulus.get("rubric")),
        list(map(mapping, listed(stimulus.get("graders")))),
    )
    guidance = [mapping(g.get("config")).get("prompt") for g in graders if g.get("type") in _JUDGED]
    guidance = list(filter(None, guidance))
    checks = [
        check for g in graders if g.get("type") not in _JUDGED for check in _of_turn(g, turns)
    ]
    defaults, tags = _defaults(suite), mapping(stimulus.get("tags"))
    if defaults.get("executor") == _AZURES_EXECUTOR:
        checks = [c | {"target": "messages"} if _is_of_output(c) else c for c in checks]
    if not (rubric or guidance):
        checks += [cannot_run(grader) for grader in graders if grader.get("type") in _JUDGED]
    checks += [
        builders.loads(name, absent=True) | {"weight": 0}
        for name in listed(limits.get("reject_skills"))
    ]
    checks += builders.tool_use(limits.get("expect_tools"), limits.get("reject_tools"))
    checks += builders.rest_of(limits, *_CONSTRAINTS, *_TIMES)
    skills = [PurePosixPath(str(s).removesuffix("SKILL.md")).name for s in merged("skills")]
    tagged = [mapping(holder.get("tags")).get("skill") for holder in (stimulus, suite)]
    if tag := next((tag for tag in tagged if isinstance(tag, str)), None):
        skills = sorted(dict.fromkeys(skills), key=tag.__ne__) or [tag]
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
        "append_system_prompt": _added_prompt(tags),
        "for_skills": skills,
        "expected_skill": limits.get("expect_skills"),
        "files": [*files, *listed(stimulus.get("attachments"))],
        "setup": {"commands": merged("commands")},
        "environment": {k: v for env in merged("env") for k, v in mapping(env).items()},
        "timeout": next(filter(None, map(limits.get, _TIMES)), defaults.get("timeout")),
        "assertions": [*checks, *(rubric or guidance)],
        "expected_output": guidance if rubric else None,
        "skip": lacking(needs),
    }


def _is_of_output(check: Json) -> bool:
    return check["type"] in ("contains", "not_contains", "regex")


def _of_turn(grader: Json, turns: list[Any]) -> list[Json]:
    """It counts turns from 0. Files are seen only after the last."""
    checks, turn = list(_grader(grader)), grader.get("turn")
    if turn is None:
        return checks
    if isinstance(turn, int) and all(map(_is_of_output, checks)):
        return [check | {"turn": turn + 1} for check in checks]
    of_files = all(check["type"] != "skill_used" for check in checks)
    return checks if of_files and turn == max(len(turns) - 1, 0) else [cannot_run(grader)]


def _grader(grader: Json) -> Iterator[Json]:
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
    elif kind == "run-command" and not config.keys() & {
        "env",
        "stderr_contains",
        "stdout_not_matches",
    }:
        run = " ".join(
            [str(config.get("command")), *map(shlex.quote, map(str, listed(config.get("args"))))]
        )
        if folder := config.get("sub_path"):
            run = f"cd {shlex.quote(str(folder))} && {run}"
        prints = [re.escape(str(text)) for text in listed(config.get("stdout_contains"))]
        prints += listed(config.get("stdout_matches"))
        code = config.get("expected_exit_code")
        yield {"type": "command", "run": run, "exit_code": code, "prints": prints}
    else:
        yield cannot_run(grader)

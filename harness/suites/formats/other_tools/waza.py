"""Read waza's suites: an `eval.yaml` whose `tasks` are globs that match one file for each case."""

import ast
import builtins
import shlex
from collections.abc import Iterator
from glob import glob
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.checks import builders
from harness.suites.checks.builders import cannot_run
from harness.suites.formats.other_tools.translation import (
    Translation,
    checked_path,
    helper_files,
    skip_reason,
)
from harness.suites.parse.load_file import read_yaml
from harness.suites.parse.values import Json, listed, mapping

# These are the `text` grader's keys. Earlier versions of waza used those that start with "must".
_EXACT_PHRASES = ("contains_cs", "not_contains_cs")
_PHRASES = ("contains", "must_contain", "not_contains", "must_not_contain", *_EXACT_PHRASES)
_PATTERNS = ("regex_match", "must_match", "regex_not_match", "must_not_match")


def read(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    tasks = listed(mapping(data).get("tasks"))
    globs = [task for task in tasks if isinstance(task, str) and task.endswith((".yaml", ".yml"))]
    inline = [task for task in tasks if {"inputs", "validators"} & mapping(task).keys()]
    if not (globs or (inline and "skill" in data)):
        return None
    found = [(path, task) for task in tasks if isinstance(task, dict)]
    for pattern in globs:
        if not (names := sorted(glob(pattern.replace("\0", ""), root_dir=path.parent))):
            diagnostics.warn("no-task-file", f"no task file matches {pattern!r}.")
        files = [checked_path(path, path.parent / name) for name in names]
        found += [(file, mapping(read_yaml(file, diagnostics))) for file in files]
    if data.get("hooks") or data.get("tasks_from"):
        diagnostics.warn("unsupported-setting", "`hooks` and `tasks_from` are not supported.")
    case_warnings = diagnostics.muted()
    cases = [(file, _case(task, data, path.parent, case_warnings)) for file, task in found]
    diagnostics.extend(list(case_warnings)[:1])
    return Translation("waza", cases, data.get("skill"))


def _case(task: Json, suite: Json, folder: Path, diagnostics: Diagnostics) -> Json:
    inputs, config = mapping(task.get("inputs")), mapping(suite.get("config"))
    expected = mapping(task.get("expected"))
    graders = [*listed(suite.get("graders")), *listed(task.get("graders", task.get("validators")))]
    checks = list(_expected_checks(expected, diagnostics))
    for grader in map(mapping, graders):
        checks += builders.sharing(list(_grader_checks(grader, folder)), grader.get("weight"))
    fixtures = task.get("context_dir") or "fixtures"
    files = []
    for file in map(mapping, listed(inputs.get("files"))):
        name = file.get("path")
        files.append(file if "content" in file else {"path": f"{fixtures}/{name}", "dest": name})
    checks += map(cannot_run, listed(task.get("checkpoints")))
    responder = mapping(inputs.get("responder"))
    user = {
        "description": responder.get("instructions"),
        "max_turns": responder.get("max_followups"),
    }
    return {
        **{key: task.get(key) for key in ("id", "name", "tags", "enabled")},
        "prompt": inputs.get("prompt") or inputs.get("prompt_file") or task.get("prompt"),
        "turns": listed(inputs.get("follow_up_prompts")),
        "user": user if responder else None,
        "vars": mapping(suite.get("inputs")),
        "files": files,
        "environment": inputs.get("environment"),
        "timeout_sec": task.get("timeout_seconds") or config.get("timeout_seconds"),
        "should_trigger": expected.get("should_trigger"),
        "expected_output": None if expected else task.get("expected") or None,
        "assertions": checks,
        "skip": skip_reason({"MCP servers": config.get("mcp_servers")}),
    }


def _expected_checks(expected: Json, diagnostics: Diagnostics) -> Iterator[Json]:
    for key, absent in (("output_contains", False), ("output_not_contains", True)):
        yield from (
            _phrase_check(value, absent, diagnostics) for value in listed(expected.get(key))
        )
    if choices := listed(expected.get("output_contains_any")):
        yield builders.says_any(choices, ignore_case=True)
    for outcome in listed(expected.get("outcomes")):
        yield builders.ANSWERS if outcome == {"type": "task_completed"} else cannot_run(outcome)
    yield from _behavior_checks(mapping(expected.get("behavior")))
    known = ("output_contains", "output_not_contains", "output_contains_any", "outcomes")
    yield from builders.rest_of(expected, *known, "behavior", "should_trigger")


def _phrase_check(value: Any, absent: bool, diagnostics: Diagnostics) -> Json:
    if not str(value).startswith("(?i)"):
        return builders.says(value, absent=absent, ignore_case=True)
    diagnostics.warn(
        "phrase-as-pattern",
        f"{value!r} and similar phrases are run as patterns. waza takes them as plain text.",
    )
    return builders.matches(value, absent=absent)


def _behavior_checks(rules: Json) -> Iterator[Json]:
    yield from builders.tool_use(rules.get("required_tools"), rules.get("forbidden_tools"))
    yield from builders.rest_of(rules, "required_tools", "forbidden_tools")


def _grader_checks(grader: Json, folder: Path) -> Iterator[Json]:
    kind, config = grader.get("type"), grader | mapping(grader.get("config"))
    if kind in ("text", "keyword", "regex"):
        for key in _PHRASES:
            for phrase in listed(config.get(key)):
                any_case = key not in _EXACT_PHRASES
                yield builders.says(phrase, absent="not_" in key, ignore_case=any_case)
        for key in _PATTERNS:
            yield from (builders.matches(p, absent="not_" in key) for p in listed(config.get(key)))
        yield from builders.rest_of(mapping(grader.get("config")), *_PHRASES, *_PATTERNS)
    elif kind == "file":
        yield from map(builders.exists, listed(config.get("must_exist")))
        yield from (builders.exists(p, absent=True) for p in listed(config.get("must_not_exist")))
        for rule in map(mapping, listed(config.get("content_patterns"))):
            for key in _PATTERNS:
                for pattern in listed(rule.get(key)):
                    yield builders.file_matches(rule.get("path"), pattern, absent="not_" in key)
    elif kind == "code" and config.get("language", "python") == "python":
        yield from map(_expression_check, listed(config.get("assertions")))
    elif kind in ("prompt", "llm") and (text := config.get("prompt") or config.get("rubric")):
        yield {"type": "rubric", "text": text}
    elif kind == "json_schema" and "schema" in config:
        yield {"type": "json_schema", "schema": config["schema"]}
    elif kind == "skill_invocation":
        yield from map(builders.loads, listed(config.get("required_skills")))
        yield from (builders.loads(s, absent=True) for s in listed(config.get("forbidden_skills")))
    elif kind == "behavior":
        yield from _behavior_checks(mapping(grader.get("config")))
    elif kind == "program" and config.get("command"):
        words = [config["command"], *listed(config.get("args"))]
        yield _program_check(list(map(str, words)), folder) | helper_files(config)
    else:
        yield cannot_run(grader)


def _expression_check(written: Any) -> Json:
    """Translate a Python assertion. Only `output` is supported: other variables vary by agent."""
    try:
        names = [n for n in ast.walk(ast.parse(str(written).strip())) if isinstance(n, ast.Name)]
    except (SyntaxError, ValueError, RecursionError):
        return cannot_run(written)
    own = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    if {name.id for name in names} - own - {"output", "re", *dir(builtins)}:
        return cannot_run(written)
    return {"type": "command", "expression": str(written).strip()}


def _program_check(words: list[str], folder: Path) -> Json:
    check = {"type": "command", "in_project": True}
    for place, word in enumerate(words[:2]):
        if len(word) < 200 and "\0" not in word and (folder / word).is_file():
            return check | {"path": word, "args": words[place + 1 :]}
    return check | {"run": shlex.join(words)}

"""Read skill-up's suites: an `eval.yaml` whose `cases.files` lists one file for each case."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError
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

_TURN_RULES = ("turn_response_contains", "turn_response_not_contains")
_PATCH = ".case.patch"


def read(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    names = mapping(mapping(data).get("cases")).get("files")
    if not isinstance(names, list):
        return None
    cases = []
    for name in map(str, names):
        # Paths start at the skill, which is the folder above evals/.
        choices = [top / name for top in (path.parent.resolve().parent, path.parent)]
        if not (file := next(filter(Path.is_file, choices), None)):
            raise InputError(path, f"the case {name!r} is missing.")
        written = mapping(read_yaml(checked_path(path, file), diagnostics))
        cases.append((file, _case({"id": file.stem} | written, data)))
    if image := mapping(data.get("environment")).get("image"):
        diagnostics.warn(
            "image-not-used", f"the suite's image is not used. To use it, add --base-image {image}."
        )
    return Translation("skill-up", cases)


def _case(case: Json, suite: Json) -> Json:
    given, context = mapping(case.get("input")), mapping(case.get("context"))
    defaults, machine = mapping(suite["cases"].get("defaults")), mapping(suite.get("environment"))
    git, turns = mapping(context.get("git")), listed(given.get("turns"))
    files = [{"path": context["repo_fixture"], "dest": "."}] if "repo_fixture" in context else []
    files += [{"path": n, "content": text} for n, text in mapping(context.get("files")).items()]
    if "apply_diff" in git:
        files.append({"path": git["apply_diff"], "dest": _PATCH})
    steps = [mapping(step).get("run", step) for step in listed(machine.get("setup_steps"))]
    expect = mapping(defaults.get("expect")) | mapping(case.get("expect"))
    judges = case.get("judges") or case.get("judge") or suite.get("judges") or suite.get("judge")
    checks: list[Any] = list(_expect_checks(expect))
    for judge in listed(judges):
        checks += _judge_checks(mapping(judge))
    # A failed `post_condition` counts as a failed check, and does not end the conversation.
    for number, turn in enumerate(turns, 1):
        checks += _turn_checks(mapping(mapping(turn).get("post_condition")), number)
    needs = {
        "MCP servers": mapping(case.get("mcp") or suite.get("mcp")).get("servers"),
        "values captured between turns": any(mapping(turn).get("capture") for turn in turns),
    }
    return {
        "id": case["id"],
        "name": case.get("title"),
        "tags": case.get("tags") or case.get("tag"),
        "prompt": given.get("prompt") or mapping(next(iter(turns), None)).get("content"),
        "turns": [mapping(turn).get("content") for turn in turns[1:]],
        "files": files,
        "setup": {"commands": [*_git_commands(git), *steps]},
        "environment": machine.get("env"),
        "timeout_sec": (defaults | mapping(case.get("constraints"))).get("timeout_seconds"),
        "assertions": checks,
        "skip": skip_reason(needs),
    }


def _git_commands(git: Json) -> Iterator[str]:
    if git.get("init"):
        yield f"git init -q && git add -A && git rm -q --cached --ignore-unmatch {_PATCH}"
        yield "git commit -q --allow-empty -m 'Initial commit'"
    if git.get("checkout"):
        branch = shlex.quote(str(git["checkout"]))
        yield f"git checkout -q {branch} 2>/dev/null || git checkout -q -b {branch}"
    for remote in map(mapping, listed(git.get("remotes"))):
        yield shlex.join(["git", "remote", "add", str(remote.get("name")), str(remote.get("url"))])
    if "apply_diff" in git:
        yield f"git apply {_PATCH} && rm {_PATCH}"


def _expect_checks(expect: Json) -> Iterator[Json]:
    for key, value in expect.items():
        if key in ("must_contain", "must_not_contain"):
            yield from (builders.says(phrase, absent="not" in key) for phrase in listed(value))
        elif key in ("files_exist", "files_not_exist"):
            yield from (builders.exists(name, absent="not" in key) for name in listed(value))
        elif key == "file_contains":
            rules = map(mapping, listed(value))
            yield from (builders.file_says(rule.get("path"), rule.get("content")) for rule in rules)
        else:
            yield builders.ANSWERS if (key, value) == ("exit_code", 0) else cannot_run({key: value})


def _judge_checks(judge: Json) -> Iterator[Any]:
    kind = judge.get("type", "rule_based")
    if kind == "agent_judge":
        yield from listed(judge.get("criteria"))
    elif kind == "script":
        yield {"type": "command", "path": judge.get("script_path")} | helper_files(judge)
    elif kind != "rule_based":
        yield cannot_run(judge)
    for rule in map(mapping, listed(judge.get("success"))):
        if found := mapping(rule.get("output_contains")):
            yield from map(builders.says, listed(found.get("all")))
            if found.get("any"):
                yield builders.says_any(listed(found["any"]))
            yield from (builders.says(phrase, absent=True) for phrase in listed(found.get("not")))
        if patterns := mapping(rule.get("output_matches")):
            yield from map(builders.matches, listed(patterns.get("all")))
            if choices := listed(patterns.get("any")):
                yield builders.matches("|".join(map(_as_group, map(str, choices))))
            yield from (builders.matches(p, absent=True) for p in listed(patterns.get("not")))
        for key in rule.keys() & _TURN_RULES:
            yield from _turn_checks(mapping(rule[key]), mapping(rule[key]).get("turn"))
        rest = (key for key in rule if not key.startswith("output_") and key not in _TURN_RULES)
        yield from _expect_checks({key: rule[key] for key in rest})
    for rule in map(mapping, listed(judge.get("failure"))):
        found = mapping(rule.get("output_contains"))
        one_phrase = list(found) == ["all"] and len(listed(found["all"])) == 1
        if len(rule) == 1 and (list(found) == ["any"] or one_phrase):
            yield builders.says_any(listed(*found.values()), absent=True)
        else:
            yield cannot_run({"failure": rule})


def _turn_checks(rule: Json, turn: Any) -> Iterator[Json]:
    for key, value in rule.items():
        if key in ("contains_any", "must_contain_any"):
            yield builders.says_any(listed(value)) | {"turn": turn}
        elif key in ("contains_all", "must_contain_all", "not_contains", "must_not_contain"):
            for phrase in listed(value):
                yield builders.says(phrase, absent="not" in key) | {"turn": turn}
        elif key not in ("turn", "on_fail"):
            yield cannot_run({key: value, "turn": turn})


def _as_group(pattern: str) -> str:
    """Wrap a pattern in a group, so that leading flags such as `(?i)` apply only to it."""
    flags, closed, rest = pattern.partition(")")
    if flags.startswith("(?") and flags[2:].isalpha():
        return f"{flags}:{rest}{closed}"
    return f"(?:{pattern})"

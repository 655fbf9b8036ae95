"""skill-up: `eval.yaml`, whose `cases.files` name files with one case each."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics, InputError
from harness.suites.checks import builders
from harness.suites.checks.builders import cannot_run
from harness.suites.formats.other_tools.translation import Translation, beside, lacking
from harness.suites.parse.load_file import read_yaml
from harness.suites.parse.values import Json, listed, mapping

_OF_A_TURN = ("turn_response_contains", "turn_response_not_contains")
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
        written = mapping(read_yaml(beside(path, file), diagnostics))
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
    files += [{"path": git["apply_diff"], "dest": _PATCH}] if "apply_diff" in git else []
    steps = [mapping(step).get("run", step) for step in listed(machine.get("setup_steps"))]
    expect = mapping(defaults.get("expect")) | mapping(case.get("expect"))
    judges = listed(
        case.get("judges") or case.get("judge") or suite.get("judges") or suite.get("judge")
    )
    captures = [turn for turn in turns if mapping(turn).get("capture")]
    needs = {"MCP servers": mapping(case.get("mcp") or suite.get("mcp")).get("servers")}
    return {
        "id": case["id"],
        "name": case.get("title"),
        "tags": case.get("tags") or case.get("tag"),
        "prompt": given.get("prompt") or mapping(next(iter(turns), None)).get("content"),
        "turns": [mapping(turn).get("content") for turn in turns[1:]],
        "files": files,
        "setup": {"commands": [*_git(git), *steps]},
        "environment": machine.get("env"),
        "timeout_sec": (defaults | mapping(case.get("constraints"))).get("timeout_seconds"),
        "assertions": [
            *_expect(expect),
            *(c for judge in judges for c in _judge(mapping(judge))),
            *_conditions(turns),
        ],
        "skip": lacking(needs | {"values captured between turns": captures}),
    }


def _git(git: Json) -> Iterator[str]:
    if git.get("init"):
        yield f"git init -q && git add -A && git rm -q --cached --ignore-unmatch {_PATCH}"
        yield "git commit -q --allow-empty -m 'Initial commit'"
    if branch := shlex.quote(str(git["checkout"])) if git.get("checkout") else None:
        yield f"git checkout -q {branch} 2>/dev/null || git checkout -q -b {branch}"
    for remote in map(mapping, listed(git.get("remotes"))):
        yield shlex.join(["git", "remote", "add", str(remote.get("name")), str(remote.get("url"))])
    if "apply_diff" in git:
        yield f"git apply {_PATCH} && rm {_PATCH}"


def _expect(expect: Json) -> Iterator[Json]:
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


def _judge(judge: Json) -> Iterator[Any]:
    kind = judge.get("type", "rule_based")
    if kind == "agent_judge":
        yield from listed(judge.get("criteria"))
    elif kind == "script":
        yield {"type": "command", "path": judge.get("script_path")}
    elif kind != "rule_based":
        yield cannot_run(judge)
    for rule in map(mapping, listed(judge.get("success"))):
        if found := mapping(rule.get("output_contains")):
            yield from map(builders.says, listed(found.get("all")))
            yield from [builders.says_any(listed(found["any"]))] if found.get("any") else ()
            yield from (builders.says(phrase, absent=True) for phrase in listed(found.get("not")))
        if patterns := mapping(rule.get("output_matches")):
            yield from map(builders.matches, listed(patterns.get("all")))
            if choices := listed(patterns.get("any")):
                yield builders.matches("|".join(map(_as_group, map(str, choices))))
            yield from (builders.matches(p, absent=True) for p in listed(patterns.get("not")))
        for key in rule.keys() & _OF_A_TURN:
            yield from _of_turn(found := mapping(rule[key]), found.get("turn"))
        rest = (key for key in rule if not key.startswith("output_") and key not in _OF_A_TURN)
        yield from _expect({key: rule[key] for key in rest})
    for rule in map(mapping, listed(judge.get("failure"))):
        found = mapping(rule.get("output_contains"))
        simple = list(found) == ["any"] or (
            list(found) == ["all"] and len(listed(found["all"])) == 1
        )
        if simple and len(rule) == 1:
            yield builders.says_any(listed(*found.values()), absent=True)
        else:
            yield cannot_run({"failure": rule})


def _conditions(turns: list[Any]) -> Iterator[Json]:
    """A turn that breaks its condition is scored so, and the conversation goes on."""
    for number, turn in enumerate(turns, 1):
        yield from _of_turn(mapping(mapping(turn).get("post_condition")), number)


def _of_turn(rule: Json, turn: Any) -> Iterator[Json]:
    for key, value in rule.items():
        if key in ("contains_any", "must_contain_any"):
            yield builders.says_any(listed(value)) | {"turn": turn}
        elif key in ("contains_all", "must_contain_all", "not_contains", "must_not_contain"):
            yield from (
                builders.says(v, absent="not" in key) | {"turn": turn} for v in listed(value)
            )
        elif key not in ("turn", "on_fail"):
            yield cannot_run({key: value, "turn": turn})


def _as_group(pattern: str) -> str:
    """Flags that stand first hold for this choice alone."""
    flags, closed, rest = pattern.partition(")")
    if flags.startswith("(?") and flags[2:].isalpha():
        return f"{flags}:{rest}{closed}"
    return f"(?:{pattern})"

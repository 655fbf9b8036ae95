"""Read the suites of dotnet's skill validator: an `eval.yaml` whose cases are `scenarios`."""

import re
from pathlib import Path
from typing import Any

from harness.diagnostics import Diagnostics
from harness.suites.checks import builders
from harness.suites.formats.other_tools.translation import Translation, command_check
from harness.suites.parse.safe_walk import listing
from harness.suites.parse.values import Json, listed, mapping

_TYPICAL_KEYS = {"rubric", "assertions", "setup", "expect_tools", "expect_activation"}
_FILE_KEYS = ("files", "copy_test_files")
_KNOWN_KEYS = {
    "name",
    "prompt",
    "timeout",
    "reject_tools",
    "max_turns",
    "max_tokens",
} | _TYPICAL_KEYS


def read(path: Path, data: Any, diagnostics: Diagnostics) -> Translation | None:
    scenarios = listed(mapping(data).get("scenarios"))
    fits = ("prompt" in mapping(one) and _TYPICAL_KEYS & one.keys() for one in scenarios)
    if path.name not in ("eval.yaml", "eval.yml") or not any(fits):
        return None
    setups = (mapping(mapping(one).get("setup")) for one in scenarios)
    if others := sorted({k for setup in setups for k in setup} - {"commands", *_FILE_KEYS}):
        diagnostics.warn("unsupported-setting", f"`setup.{others[0]}` is not supported.")
    return Translation("dotnet's validator", [(path, _case(mapping(s), path)) for s in scenarios])


def _case(scenario: Json, path: Path) -> Json:
    setup, files = mapping(scenario.get("setup")), list[Any]()
    if setup.get("copy_test_files"):
        names = [p.name for p in listing(path.parent) if not re.fullmatch(r"eval\..*ya?ml", p.name)]
        files += [{"path": name, "dest": name} for name in names]
    for file in map(mapping, listed(setup.get("files"))):
        is_copy = "source" in file
        files.append({"path": file["source"], "dest": file.get("path")} if is_copy else file)
    checks = list(map(_assertion, listed(scenario.get("assertions"))))
    checks += builders.tool_use(scenario.get("expect_tools"), scenario.get("reject_tools"))
    checks += builders.rest_of({key: scenario.get(key) for key in ("max_turns", "max_tokens")})
    return {
        **{key: value for key, value in scenario.items() if key not in _KNOWN_KEYS},
        "name": scenario.get("name"),
        "prompt": scenario.get("prompt"),
        "files": files,
        "setup": {"commands": setup.get("commands")},
        "timeout": scenario.get("timeout"),
        "should_trigger": scenario.get("expect_activation"),
        "assertions": [*checks, *listed(scenario.get("rubric"))],
    }


def _assertion(written: Any) -> Any:
    one = mapping(written)
    absent = "_not_" in str(one.get("type"))
    match str(one.get("type")).replace("_not_", "_"):
        case "output_contains":
            return builders.says(one.get("value"), absent=absent, ignore_case=True)
        case "output_matches":
            return builders.matches(one.get("pattern"), absent=absent, ignore_case=True)
        case "file_exists":
            return builders.exists(one.get("path"), absent=absent)
        case "file_contains":
            return builders.file_says(one.get("path"), one.get("value"), absent=absent)
        case "exit_success":
            return builders.ANSWERS
        case "run_command_and_assert" if not any("std_error" in key for key in one):
            run = f"{one.get('command_to_run')} {one.get('command_arguments', '')}"
            phrases = one.get("expected_std_output_contains")
            patterns = one.get("expected_std_output_matches")
            return command_check(run.strip(), one.get("expected_exit_code"), phrases, patterns)
    return written

"""All that a release offered is still there. `releases/` is written by `record`; never edit it."""

import json
import os
from pathlib import Path

import pytest

from harness import api
from tests.contract import generated, scenarios, surface
from tests.support.tools import forked

RELEASES = {
    path.stem: json.loads(path.read_bytes())
    for path in sorted(Path(__file__).with_name("releases").glob("*.json"))
}


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def test_every_command_line_is_still_taken(release):
    commands, broken = surface.commands(), []
    for words, old in release["commands"].items():
        new = commands[words]
        pairs = [(flag, facts, new["flags"].get(flag)) for flag, facts in old["flags"].items()]
        pairs += [
            (f"argument {n}", was, new["arguments"][n]) for n, was in enumerate(old["arguments"])
        ]
        broken += [f"{words} {name}" for name, was, now in pairs if not takes_as_much(was, now)]
        added = [facts for flag, facts in new["flags"].items() if flag not in old["flags"]]
        added += new["arguments"][len(old["arguments"]) :]
        broken += [f"{words} needs more" for facts in added if facts["required"]]
    assert broken == []


def takes_as_much(was, now):
    return (
        now is not None
        and now["required"] <= was["required"]
        and now["several"] >= was["several"]
        and now.get("takes_value") == was.get("takes_value")
        and was.get("variable") in (None, now.get("variable"))
        and (was["required"] or now["default"] == was["default"])
    )


def test_every_python_name_is_still_there_and_takes_the_same_calls(release):
    names, broken = surface.python_names(), []
    for name, old in release["python"].items():
        if name not in names:
            broken.append(f"{name} is gone")
        elif name.endswith(" requires"):
            broken += [f"{name} {method}" for method in names[name] if method not in old]
        elif old is not None and not takes_the_same_calls(old, names[name]):
            broken.append(f"{name} takes other arguments")
    assert broken == []


def takes_the_same_calls(old, new):
    if new is None:
        return False
    was, now = ([p["name"] for p in parts if p["by_position"]] for parts in (old, new))
    needed_then, needed_now = ({p["name"] for p in parts if p["required"]} for parts in (old, new))
    kept = {part["name"] for part in old} <= {part["name"] for part in new}
    same_defaults = defaults(old).items() <= defaults(new).items()
    return kept and same_defaults and now[: len(was)] == was and needed_now <= needed_then


def defaults(parameters):
    return {part["name"]: part["default"] for part in parameters if "default" in part}


@pytest.fixture
def plan_with_warnings(make_skill):
    suite = api.load_suite(make_skill(scenarios.WARNED))
    options = api.Options(agents=["claude-code"], runs=2, margin=0.2)
    return api.plan(suite, options, environ={"ANTHROPIC_API_KEY": "unused"})


def test_warnings_are_lists_of_strings(plan_with_warnings, bench):
    suite, manifest = plan_with_warnings.suite, plan_with_warnings.manifest
    dry_run = bench("skills", "eval", "launch", "--agent", "claude-code", "--dry-run", "--json")
    # The release gives a suite's warnings as a tuple.
    for warnings in (list(suite.warnings), manifest.warnings, dry_run.json["warnings"]):
        assert isinstance(warnings, list)
        assert warnings
        assert all(isinstance(warning, str) for warning in warnings)


def test_the_options_of_a_manifest_can_be_read_like_a_dict(plan_with_warnings):
    options = plan_with_warnings.manifest.options
    assert (options["runs"], options.get("margin"), options.get("unknown", 7)) == (2, 0.2, 7)
    assert "invoke" in options
    assert "concurrency" not in options
    assert dict(options) == dict(options.items())
    assert dict(options)["agents"] == ["claude-code"]


def test_a_plan_keeps_its_attributes(plan_with_warnings, release):
    plan, prefix = plan_with_warnings, "harness.api.Plan."
    names = [name.removeprefix(prefix) for name in release["python"] if name.startswith(prefix)]
    assert [name for name in names if not hasattr(plan, name)] == []
    assert [case.id for case in plan.suite.cases] == ["ticket-open", "later"]
    assert (plan.options.runs, list(plan.targets)) == (2, [("claude-code", plan.pending[0].model)])
    assert [slot.task_name for slot in plan.pending] == ["ticket-open"] * 4
    assert set(plan.skipped) == {s.dir for s in plan.manifest.trials if s.task_name == "later"}
    assert (plan.earlier, plan.done, plan.budget, plan.cluster) == ({}, frozenset(), None, None)
    assert plan.store.folder.name == plan.manifest.id


@pytest.mark.parametrize("suite", generated.SUITES)
def test_a_suite_gives_the_same_digests_and_task_files(suite, tmp_path):
    now = generated.describe(suite, tmp_path, forked("bench"), dict(os.environ))
    recorded = [r["suites"][suite] for r in RELEASES.values() if suite in r.get("suites", {})]
    if not recorded:
        pytest.skip("no release has recorded this suite yet")
    for then in recorded:
        assert now["digests"] == then["digests"]
        assert now["files"] == then["files"]


# The release's template ended in an error on every task of the default benchmark.
CORRECTED = {
    (
        "eval-skills eval --skills skills --format json --exit-on-fail --json",
        "[].taskResults[].error",
    )
}


@pytest.mark.parametrize("group", scenarios.GROUPS)
def test_exit_codes_and_json_fields_are_kept(group, real_agents, bubblewrap, tmp_path):
    played = scenarios.play(group, tmp_path, dict(os.environ), forked("bench").parent)
    broken = []
    for release in RELEASES.values():
        for line, old in release["lines"].get(group, {}).items():
            new = played[line]
            if new["exit"] != old["exit"]:
                broken.append(f"{line}: exits {new['exit']}, not {old['exit']}")
            for path, kinds in old["fields"].items():
                # Whether a trial ends before the interruption is a race.
                if old["exit"] == 130 and path.startswith((".lifts[].", ".trials[].")):
                    continue
                now = new["fields"].get(path, "").split()
                if (line, path) in CORRECTED and now == ["null"]:
                    continue
                if not now or not set(kinds.split()) - {"null"} <= set(now):
                    broken.append(f"{line}: {path} was {kinds}, and is {now or 'gone'}")
    assert broken == []

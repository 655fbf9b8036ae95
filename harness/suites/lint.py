"""Warns about cases whose scores would not measure the skill."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

from harness.diagnostics import Diagnostics
from harness.grading.verifier.case_file import CheckSpec
from harness.grading.verifier.checks.frozen_matcher.match import gives
from harness.grading.verifier.checks.registry import run_check
from harness.grading.verifier.checks.targets import paths_matching
from harness.grading.verifier.decision import Decision
from harness.grading.verifier.documents.read import needs_a_library, read_content
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from harness.suites.model.suite import Case, Check, Skill, Suite, as_stored
from harness.utils.files import place_all

# These checks run untrusted code, or code built from an untrusted schema, so they need a sandbox.
_SANDBOX_ONLY = ("script", "json_schema")
STARTS_WITH_COMMAND = "prompt-starts-with-command"
ONLY_BY_USER = "user-only-skill"


def lint(suite: Suite, diagnostics: Diagnostics) -> None:
    if suite.skill.only_by_user and suite.cases:
        diagnostics.warn(
            ONLY_BY_USER,
            "Only a user may call this skill, so an agent may never load it. Add --invoke.",
        )
    probing = True
    for case in suite.cases:
        here = diagnostics.at(case=case.id)
        if case.skip:
            here.warn("case-skipped", f"skipped: {case.skip}.")
        _lint_grading(case, here)
        _lint_prompt(case, suite.skill, here)
        try:
            if probing and not case.skip:
                _probe_checks(case, here)
        except Ungradable as error:
            probing = False  # Do not wait for a second slow pattern.
            here.warn("ungradable-check", f"this case may never get a grade: {error}.")


def _lint_grading(case: Case, diagnostics: Diagnostics) -> None:
    if not case.scored and not case.skip:
        diagnostics.warn(
            "no-checks",
            "it has no checks, so its score is always 0. Add `expected_behavior`, `ground_truth` "
            "or an assertion.",
        )
    elif case.scored and all(item.skill_use for item in case.scored):
        diagnostics.warn(
            "only-skill-use",
            "it only asks whether the skill was used, which the baseline cannot pass. Add a check "
            'of the result, or give an item `"skill_use": false`.',
        )
    # Repeating the prompt cannot pass an `exact` check.
    loose = tuple(check for check in case.checks if check.params.get("match") != "exact")
    for truth in filter(None, (*replace(case, checks=loose).answers, case.reference)):
        # Matching by value is slow, and most references are whole paragraphs.
        long = len(truth) > 100
        in_prompt = truth in case.prompt if long else gives(case.prompt, truth)
        if in_prompt:
            diagnostics.warn(
                "answer-in-prompt",
                f"the answer {truth[:80]!r} is in the prompt, so repeating the prompt can pass.",
            )
        elif not long and any(gives(turn, truth) for turn in case.conversation.turns):
            diagnostics.warn(
                "answer-in-turns",
                f"the answer {truth[:80]!r} is in `turns`, so repeating the user can pass.",
            )


def _lint_prompt(case: Case, skill: Skill, diagnostics: Diagnostics) -> None:
    names = skill.name_pattern
    if found := re.match(rf"\s*(/[A-Za-z][\w:-]*|\${names})(?!\S)", case.prompt):
        diagnostics.warn(
            STARTS_WITH_COMMAND,
            f"the prompt starts with {found[1]!r}, a command that the baseline cannot follow. "
            "Use --invoke to give the baseline the rest of the prompt.",
        )
        return
    named = re.search(
        rf"(?<![\w/.-])[$/]{names}(?![\w/-]|\.\w)|(?<![\w-]){names}[`'\"*]* skill\b"
        rf"|\bskills/{names}\b",
        case.prompt,
        re.IGNORECASE,
    )
    paths = (n for n in skill.files if "/" in n and n in case.prompt and n not in case.fixtures)
    mention = named[0] if named else next(paths, None)
    if mention and (named or not case.skip):
        diagnostics.warn(
            "prompt-names-skill",
            f"the prompt names {mention!r}, which the baseline does not have, so only an agent "
            "with the skill can follow the prompt.",
        )


def _probe_checks(case: Case, diagnostics: Diagnostics) -> None:
    """Warn if the checks pass for an empty answer, or for an answer that repeats the prompt."""
    checks = [item for item in case.scored if not item.skill_use]
    tried = [c for c in checks if isinstance(c, Check) and c.type not in _SANDBOX_ONLY]
    if not checks or tried != checks or case.setup_script or any("turn" in c.params for c in tried):
        return
    if any(check.params.get("match") == "judge" for check in tried):
        return
    read: dict[str, Path | bytes] = {}
    for path in _paths([c for c in tried if c.type not in ("file_created", "file_exists")]):
        names = [path] if path in case.fixtures else paths_matching(path, list(case.fixtures))
        read |= {name: case.fixtures[name] for name in names}
    # Documents, and paths outside the workspace, can be read only in a sandbox.
    if not all(map(_is_text, read.values())) or any(path[:1] in "/~" for path in _paths(tried)):
        return
    with tempfile.TemporaryDirectory() as folder:
        place_all(read, Path(folder))
        workspace = Workspace.of_folder(Path(folder), {})

        def passes(answer: str) -> bool:
            trajectory = {"steps": [], "extra": {"final_answer": answer, "mock_calls": []}}
            seen = Evidence(trajectory, workspace)
            return all(_passes(check, seen) for check in tried)

        if passes(""):
            diagnostics.warn(
                "cannot-fail",
                "it cannot fail: an agent that does nothing passes every check of the result. "
                "Add a check that passes only when the work is done.",
            )
        elif all(check.type != "answer" for check in tried) and passes(case.prompt):
            diagnostics.warn(
                "prompt-passes-checks",
                "the answer is in the prompt: repeating the prompt passes every check.",
            )


def _passes(check: Check, seen: Evidence) -> bool:
    result = run_check(cast(CheckSpec, as_stored(check)), seen)
    assert isinstance(result, Decision)  # Only `match: judge` needs a judge.
    if result.passed is None:
        raise Ungradable(result.evidence)
    return result.passed


def _paths(checks: list[Check]) -> Iterator[str]:
    for check in checks:
        target = check.params.get("target")
        if isinstance(target, dict):
            yield target["path"]
        if "path" in check.params:
            yield check.params["path"]


def _is_text(source: Path | bytes) -> bool:
    data = source if isinstance(source, bytes) else source.read_bytes()
    return not (needs_a_library(data) or read_content("", data, len(data)).gaps)

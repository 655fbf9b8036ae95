"""Warns of cases whose rewards would say nothing true about the skill."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from harness.grading.verifier.case_file import Params
from harness.grading.verifier.checks.ground_truth import gives
from harness.grading.verifier.checks.registry import CHECKS
from harness.grading.verifier.checks.targets import paths_matching
from harness.grading.verifier.documents.read import needs_a_library, read_content
from harness.grading.verifier.errors import Ungradable
from harness.grading.verifier.evidence.collect import Evidence
from harness.grading.verifier.evidence.workspace import Workspace
from harness.suites.model.suite import Case, Check, Skill, Suite
from harness.utils.files import place_all

# These run a stranger's code, or code made from their schema, which belongs in a sandbox.
_NOT_ON_THE_HOST = ("script", "json_schema")
STARTS_WITH_COMMAND = "--invoke gives the baseline the rest of the prompt."
ONLY_BY_USER = "Only a user may call this skill, so an agent may never load it. Add --invoke."


def misleading(suite: Suite) -> Iterator[str]:
    probing = True
    if suite.skill.only_by_user and suite.cases:
        yield ONLY_BY_USER
    for case in suite.cases:
        if case.skip:
            yield f"case {case.id}: skipped: {case.skip}."
        problems = [*_of_grading(case), *_of_prompt(case, suite.skill)]
        try:
            problems += _passed_for_nothing(case) if probing and not case.skip else []
        except Ungradable as error:
            # One slow pattern is enough to wait for.
            probing = False
            problems.append(f"it may never get a grade: {error}.")
        yield from (f"case {case.id}: {problem}" for problem in problems)


def _of_grading(case: Case) -> Iterator[str]:
    if not case.scored and not case.skip:
        yield (
            "it has no checks: neither `expected_behavior` nor `ground_truth` nor an assertion, "
            "so its score is always 0."
        )
    elif case.scored and all(item.skill_use for item in case.scored):
        yield (
            "it only asks whether the skill was used, which the baseline cannot pass. Add a check "
            'of the result, or give an item `"skill_use": false`.'
        )
    truths = [check.params["value"] for check in case.checks if check.type == "answer"]
    for truth in filter(None, (*truths, case.reference)):
        # Matching by value is slow, and most references are whole paragraphs.
        if truth in case.prompt if len(truth) > 100 else gives(case.prompt, truth):
            yield f"the answer {truth[:80]!r} is in the prompt, so repeating the prompt can pass."
        elif len(truth) <= 100 and any(gives(turn, truth) for turn in case.conversation.turns):
            yield f"the answer {truth[:80]!r} is in `turns`, so repeating the user can pass."


def _of_prompt(case: Case, skill: Skill) -> Iterator[str]:
    names = skill.name_pattern
    if found := re.match(rf"\s*(/[A-Za-z][\w:-]*|\${names})(?!\S)", case.prompt):
        yield (
            f"the prompt starts with {found[1]!r}, a command that the baseline cannot follow. "
            f"{STARTS_WITH_COMMAND}"
        )
        return
    named = re.search(
        rf"(?<![\w/.-])[$/]{names}(?![\w/-]|\.\w)|(?<![\w-]){names}[`'\"*]* skill\b"
        rf"|\bskills/{names}\b",
        case.prompt,
        re.IGNORECASE,
    )
    paths = (n for n in skill.files if "/" in n and n in case.prompt and n not in case.fixtures)
    if mention := named[0] if named else not case.skip and next(paths, None):
        yield (
            f"the prompt names {mention!r}, which the baseline does not have, so only an agent "
            "with the skill can follow the prompt."
        )


def _passed_for_nothing(case: Case) -> list[str]:
    checks = [item for item in case.scored if not item.skill_use]
    tried = [c for c in checks if isinstance(c, Check) and c.type not in _NOT_ON_THE_HOST]
    if not checks or tried != checks or case.setup_script or any("turn" in c.params for c in tried):
        return []
    read = {name: case.fixtures[name] for name in _read_by(tried, case)}
    # A document is read only in a sandbox, and a place outside exists only there.
    if not all(map(_is_text, read.values())) or any(path[:1] in "/~" for path in _paths(tried)):
        return []
    with tempfile.TemporaryDirectory() as folder:
        place_all(read, Path(folder))
        workspace = Workspace.of_folder(Path(folder), {})

        def passes(answer: str) -> bool:
            seen = Evidence(
                {"steps": [], "extra": {"final_answer": answer, "mock_calls": []}}, workspace
            )
            return all(CHECKS[c.type](seen, cast(Params, c.params))[0] for c in tried)

        if passes(""):
            return [
                "it cannot fail: an agent that does nothing, and leaves the fixtures untouched, "
                "passes every check of the result. Add one that needs the work done."
            ]
        if all(check.type != "answer" for check in tried) and passes(case.prompt):
            return ["the answer is in the prompt: repeating the prompt passes every check."]
    return []


def _paths(checks: list[Check]) -> Iterator[str]:
    for check in checks:
        target = check.params.get("target")
        yield from [target["path"]] if isinstance(target, dict) else ()
        yield from [check.params["path"]] if "path" in check.params else ()


def _read_by(checks: list[Check], case: Case) -> Iterator[str]:
    for path in _paths(
        [check for check in checks if check.type not in ("file_created", "file_exists")]
    ):
        yield from [path] if path in case.fixtures else paths_matching(path, list(case.fixtures))


def _is_text(source: Path | bytes) -> bool:
    data = source if isinstance(source, bytes) else source.read_bytes()
    return not (needs_a_library(data) or read_content("", data, len(data)).gaps)

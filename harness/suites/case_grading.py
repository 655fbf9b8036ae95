"""Decides what a case of `evals.json` is graded by."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from harness.errors import BenchError
from harness.suites.assertions import names_of, read_assertion, read_phrase, unsupported
from harness.suites.limits import MAX_ITEMS
from harness.suites.model import Case, Check, RubricItem, Skill
from harness.suites.other_grading import Assertion
from harness.suites.skill_use import asks_for_skill_use
from harness.suites.spellings import Role, grades
from harness.suites.written import Written

_RUBRIC_KEYS = ("expected_behavior", "success_criteria", "expectations", "assertions", "checks")
_PHRASE_KEYS = {"must_contain": "contains", "must_not_contain": "not_contains"}
_AGREES = "The result agrees with the reference."
_VALUE_WORDS = 12
_DESCRIBES = re.compile(
    r"\A(?:(?:The|An?) (?:\w+ ){0,2}(?:agent|answer|response|reply|output|assistant|model) "
    r"(?!is\b|was\b)|Should |Must )"
)


def with_grading(
    case: Case,
    entry: Written,
    others: list[Assertion],
    skill: Skill,
    place: str,
    warnings: list[str],
    lenient: bool,
) -> Case:
    """With `lenient`, a check that is wrong in our terms may be right in its own tool's."""
    if script := entry.expected_script.strip():
        # The case says that this is one of the skill's, wherever the skill gets it from.
        skill = replace(skill, files={script: b""} | skill.files)

    def read(raw: Any, key: str, number: int, lenient: bool = True) -> list[Check | RubricItem]:
        here = f"{place}, {key} {number}"
        try:
            if key in _PHRASE_KEYS:
                return list(read_phrase(raw, _PHRASE_KEYS[key], skill, here, warnings))
            return read_assertion(raw, skill, here, warnings, strict=key == "checks")
        except BenchError as error:
            if not lenient:
                raise
            warnings.append(f"{error} It is not scored.")
            return [unsupported(raw)]

    own = [
        (k, n, r)
        for k in (*_RUBRIC_KEYS, *_PHRASE_KEYS)
        for n, r in enumerate(getattr(entry, k), 1)
    ]
    _refuse_too_many(len(own) + len(others), place)
    items = [item for key, number, raw in own for item in read(raw, key, number, lenient)]
    # What must not happen is no substitute for a description of what must.
    beside: list[Check | RubricItem] = []
    numbers = Counter[str]()
    for other in (other for other in others if other.role is not Role.DESCRIPTION):
        numbers[other.key] += 1
        group = items if other.role is Role.TRUE else beside
        group += read(other.raw, other.key, numbers[other.key])
    _refuse_too_many(len(items) + len(beside), place)
    rubric = [item for item in items if isinstance(item, RubricItem)]
    checks = [item for item in items if isinstance(item, Check)]
    truth, outline = entry.ground_truth.strip(), "\n".join(entry.expected_output).strip()
    if truth and not rubric and _is_description(truth):
        rubric.append(RubricItem(_AGREES, skill_use=asks_for_skill_use(truth, skill)))
    elif truth and not rubric:
        checks.insert(0, Check("answer", {"value": truth}, f"The final answer holds {truth!r}"))
    reference = "\n\n".join(filter(None, (truth, outline))) if rubric else None
    if outline and not rubric:
        if any(check.weight and not check.skill_use for check in checks):
            warnings.append(
                f"{place}: the checks alone are scored, and `expected_output` is not. To have it "
                "judged, repeat it under `expectations`."
            )
        else:
            text = f"The result fits this description: {outline}"
            rubric.append(RubricItem(text, skill_use=asks_for_skill_use(outline, skill)))
    rubric += [item for item in beside if isinstance(item, RubricItem)]
    checks += [item for item in beside if isinstance(item, Check)]
    unread = [key for key, value in (entry.model_extra or {}).items() if value and grades(key)]
    unrun = unread or any(check.type == "unsupported" for check in checks)
    if unrun and not (any(i.weight for i in rubric) or any(c.weight for c in checks)):
        case = replace(case, skip=case.skip or "none of its grading can be run")
    return replace(
        case,
        name=entry.name.strip() or None,
        rubric=tuple(rubric),
        checks=(*checks, *_reported(entry, skill)),
        reference=reference or None,
        env=entry.environment,
        skills=tuple(entry.expected_skill),
    )


def _is_description(truth: str) -> bool:
    """No answer would hold it word for word. Code, JSON and lists of values are no prose."""
    words = truth.split()
    plain = [
        word for word in words if re.fullmatch(r"[(\"'`]*[^\W\d_][\w'’-]*[)\"'`.,;:!?]*", word)
    ]
    if _DESCRIBES.search(truth):
        return len(words) > 4
    if len(re.findall(r"[\u3040-\u30ff\u4e00-\u9fff]", truth)) > 2 * _VALUE_WORDS:
        return True
    return len(plain) > max(_VALUE_WORDS, 0.6 * len(words)) and truth.count(",") < len(words) / 3


def _refuse_too_many(count: int, place: str) -> None:
    if count > MAX_ITEMS:
        raise BenchError(f"{place}: more than {MAX_ITEMS} assertions. Split the case.")


def _reported(entry: Written, skill: Skill) -> Iterator[Check]:
    """What a case expects of the skill's use is shown, but not scored."""
    names = [name.strip() for name in entry.expected_skill if name.strip()]
    if entry.should_trigger is False:
        params = {"names": sorted(skill.aliases), "expected": False}
        yield Check("skill_used", params, f"Does not load the skill {skill.name}", 0, True)
    else:
        for name in names or ([skill.name] if entry.should_trigger else []):
            text = f"Loads the skill {name}"
            yield Check("skill_used", {"names": names_of(name, skill)}, text, 0, True)
    if script := entry.expected_script.strip():
        yield Check("script_run", {"script": script}, f"Runs {script}", 0, True)

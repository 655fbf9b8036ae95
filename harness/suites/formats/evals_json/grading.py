"""Build the checks and rubric items of a case in `evals.json`."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from harness.diagnostics import Diagnostics, InputError, Place
from harness.grading.verifier.case_file import Params
from harness.suites.checks import builders
from harness.suites.checks.foreign_types import looks_like_a_pattern
from harness.suites.checks.read import (
    PROSE_KEYS,
    names_of,
    read_assertion,
    read_phrase,
    unsupported,
)
from harness.suites.checks.skill_use import asks_for_skill_use
from harness.suites.formats.evals_json.schema import CaseEntry
from harness.suites.model.suite import Case, Check, RubricItem, Skill
from harness.suites.parse.key_aliases import Role, grades, role_of
from harness.suites.parse.limits import MAX_ITEMS
from harness.suites.parse.values import listed, plain_key

_TEMPLATES = {
    Role.TRUE: "{}",
    Role.FORBIDDEN: "The agent avoids this: {}",
    Role.MENTIONED: "The result includes this: {}",
    Role.UNMENTIONED: "The result does not include this: {}",
}
# `must_not: ["Does not invent a flag"]` is negative already, so it must not be negated again.
_ALREADY_NEGATIVE = re.compile(
    r"(?i)(?:(?:the )?\w+ )?(?:(?:do|does|did|must|should)(?: not|n't)|never) "
)


@dataclass(frozen=True)
class Assertion:
    """An assertion that was written under another format's key, or nested in an object."""

    key: str
    role: Role
    raw: Any
    """The assertion as it was written, or the description's text if `role` is DESCRIPTION."""


def is_one_assertion(value: dict[str, Any]) -> bool:
    keys = set(map(plain_key, value))
    return bool(keys & {*PROSE_KEYS, "type", "regex", "pattern", "name"}) and not any(
        role_of(key, ours_too=True) for key in keys - {*PROSE_KEYS, "expected", "expect"}
    )


def assertions_under(key: str, role: Role, value: Any) -> Iterator[Assertion]:
    if isinstance(value, dict) and (role is Role.DESCRIPTION or not is_one_assertion(value)):
        yield from _nested_assertions(key, role, value)
    elif role is Role.ANY_PHRASE and value:
        yield Assertion(key, role, builders.says_any(listed(value), ignore_case=True))
    elif role is Role.DESCRIPTION and not isinstance(value, list):
        yield Assertion(key, role, str(value))
    else:
        # A list under a key such as `expected` names the things that the result must include.
        role = Role.MENTIONED if role is Role.DESCRIPTION else role
        members = (member for member in listed(value) if member not in ("", None))
        yield from (Assertion(key, role, _as_assertion(role, member)) for member in members)


def _nested_assertions(key: str, role: Role, parts: dict[str, Any]) -> Iterator[Assertion]:
    if parts and all(name.isdecimal() and len(name) < 9 for name in parts):
        # Numbers as keys are a scoring scale, and only its highest level passes.
        parts = {"Top mark": parts[max(parts, key=int)]}
    facts = {}
    for name, value in parts.items():
        if inner := role_of(plain_key(name), ours_too=True):
            yield from assertions_under(f"{key}.{name}", inner, value)
        elif role is Role.DESCRIPTION:
            facts[name] = value
        elif isinstance(value, dict | list):
            yield from assertions_under(f"{key}.{name}", role, value)
        elif isinstance(value, str) and " " in value:
            yield Assertion(key, role, _as_assertion(role, value))
        else:
            yield Assertion(key, role, builders.cannot_run({name: value}))
    if facts:
        yield Assertion(key, role, json.dumps(facts, ensure_ascii=False))


def _as_assertion(role: Role, member: Any) -> Any:
    absent = role in (Role.UNMENTIONED, Role.NO_PHRASE, Role.NO_PATTERN, Role.NO_FILE)
    if isinstance(member, dict):
        texts = (member.get(key) for key in (*PROSE_KEYS, "name"))
        prose = next((text for text in texts if isinstance(text, str)), "")
        pattern = member.get("regex") or member.get("pattern")
        if role is Role.TRUE or (role is Role.MENTIONED and "type" in member):
            return member
        if role in _TEMPLATES and prose:
            return {"text": _as_assertion(role, prose), "weight": member.get("weight")}
        if pattern and role not in (Role.FORBIDDEN, Role.FILE, Role.NO_FILE):
            return builders.matches(pattern, absent=absent, ignore_case=True)
        return builders.cannot_run(member)
    if isinstance(member, list | bool):
        return builders.cannot_run(member)
    text = str(member)
    if role in (Role.FILE, Role.NO_FILE):
        return builders.exists(text, absent=absent)
    exact = role in (Role.MENTIONED, Role.UNMENTIONED) and looks_like_a_pattern(text)
    if exact or role in (Role.PATTERN, Role.NO_PATTERN):
        return builders.matches(text, absent=absent) | {"target": "output"}
    if role in (Role.PHRASE, Role.NO_PHRASE):
        return builders.says(text, absent=absent, ignore_case=True)
    return (
        text
        if role is Role.FORBIDDEN and _ALREADY_NEGATIVE.match(text)
        else _TEMPLATES[role].format(text)
    )


_RUBRIC_KEYS = ("expected_behavior", "success_criteria", "expectations", "assertions", "checks")
_PHRASE_KEYS = {"must_contain": "contains", "must_not_contain": "not_contains"}
_AGREES = "The result agrees with the reference."
_MAX_VALUE_WORDS = 12
_DESCRIBES = re.compile(
    r"\A(?:(?:The|An?) (?:\w+ ){0,2}(?:agent|answer|response|reply|output|assistant|model) "
    r"(?!is\b|was\b)|Should |Must )"
)


def with_grading(
    case: Case,
    entry: CaseEntry,
    others: list[Assertion],
    skill: Skill,
    diagnostics: Diagnostics,
    lenient: bool,
) -> Case:
    """Add checks and a rubric to a case. With `lenient`, an invalid check is only a warning."""
    if script := entry.expected_script.strip():
        # Treat the script as part of the skill, even if it is not in the skill's folder.
        skill = replace(skill, files={script: b""} | skill.files)

    def read(raw: Any, key: str, number: int, lenient: bool = True) -> list[Check | RubricItem]:
        here = diagnostics.within(f"{key} {number}")
        try:
            if key in _PHRASE_KEYS:
                return list(read_phrase(raw, _PHRASE_KEYS[key], skill, here))
            return read_assertion(raw, skill, here, strict=key == "checks")
        except InputError as error:
            if not lenient:
                raise
            diagnostics.extend([error.as_warning("invalid-check", "The check is not scored.")])
            return [unsupported(raw)]

    keys = (*_RUBRIC_KEYS, *_PHRASE_KEYS)
    own = [(key, n, raw) for key in keys for n, raw in enumerate(getattr(entry, key), 1)]
    _refuse_too_many(len(own) + len(others), diagnostics.place)
    items = [item for key, number, raw in own for item in read(raw, key, number, lenient)]
    # Items such as `must_not` are added last, so that they do not stop a description being scored.
    extra: list[Check | RubricItem] = []
    numbers = Counter[str]()
    for other in (other for other in others if other.role is not Role.DESCRIPTION):
        numbers[other.key] += 1
        group = items if other.role is Role.TRUE else extra
        group += read(other.raw, other.key, numbers[other.key])
    _refuse_too_many(len(items) + len(extra), diagnostics.place)
    rubric = [item for item in items if isinstance(item, RubricItem)]
    checks = [item for item in items if isinstance(item, Check)]
    truths = list(dict.fromkeys(filter(None, map(str.strip, entry.ground_truth))))
    truth, outline = _as_reference(truths), "\n".join(entry.expected_output).strip()
    if entry.ground_truth_match:
        if not truths:
            raise diagnostics.error("`ground_truth_match` needs a `ground_truth`. Add one.")
        checks.insert(0, _answer_check(truths, entry.ground_truth_match))
    elif not rubric and any(map(_is_description, truths)):
        rubric.append(RubricItem(_AGREES, skill_use=asks_for_skill_use(truth, skill)))
    elif truths and not rubric:
        checks.insert(0, _answer_check(truths, None))
    reference = "\n\n".join(filter(None, (truth, outline))) if rubric else None
    if outline and not rubric:
        if any(check.weight and not check.skill_use for check in checks):
            diagnostics.warn(
                "expected-output-not-scored",
                "only the checks are scored, and `expected_output` is not. To have it judged, "
                "repeat it under `expectations`.",
            )
        else:
            text = f"The result fits this description: {outline}"
            rubric.append(RubricItem(text, skill_use=asks_for_skill_use(outline, skill)))
    rubric += [item for item in extra if isinstance(item, RubricItem)]
    checks += [item for item in extra if isinstance(item, Check)]
    unread = [key for key, value in (entry.model_extra or {}).items() if value and grades(key)]
    has_unsupported = unread or any(check.type == "unsupported" for check in checks)
    if has_unsupported and not (any(i.weight for i in rubric) or any(c.weight for c in checks)):
        case = replace(case, skip=case.skip or "none of its grading can be run")
    return replace(
        case,
        name=entry.name.strip() or None,
        rubric=tuple(rubric),
        checks=(*checks, *_skill_use_checks(entry, skill)),
        reference=reference or None,
        env=entry.environment,
        skills=tuple(entry.expected_skill),
    )


def _as_reference(truths: list[str]) -> str:
    if len(truths) > 1:
        return f"Any one of these is right: {json.dumps(truths, ensure_ascii=False)}"
    return "".join(truths)


def _answer_check(truths: list[str], match: str | None) -> Check:
    params: Params = {"value": truths[0]}
    if len(truths) > 1:
        params["alternatives"] = truths[1:]
    if match:
        params["match"] = match
    verb = "is exactly" if match == "exact" else "holds"
    return Check("answer", params, f"The final answer {verb} {' or '.join(map(repr, truths))}")


def _is_description(truth: str) -> bool:
    """Return whether a ground truth is prose, and not a value such as code, JSON or a list."""
    words = truth.split()
    plain = [w for w in words if re.fullmatch(r"[(\"'`]*[^\W\d_][\w'’-]*[)\"'`.,;:!?]*", w)]
    if _DESCRIBES.search(truth):
        return len(words) > 4
    if len(re.findall(r"[\u3040-\u30ff\u4e00-\u9fff]", truth)) > 2 * _MAX_VALUE_WORDS:
        return True
    many_words = len(plain) > max(_MAX_VALUE_WORDS, 0.6 * len(words))
    return many_words and truth.count(",") < len(words) / 3


def _refuse_too_many(count: int, place: Place) -> None:
    if count > MAX_ITEMS:
        raise InputError(place, f"more than {MAX_ITEMS} assertions. Split the case.")


def _skill_use_checks(entry: CaseEntry, skill: Skill) -> Iterator[Check]:
    """Yield the checks on how the skill was used. They are shown, but not scored."""
    names = [name.strip() for name in entry.expected_skill if name.strip()]
    if entry.should_trigger is False:
        params: Params = {"names": sorted(skill.aliases), "expected": False}
        yield Check("skill_used", params, f"Does not load the skill {skill.name}", 0, True)
    else:
        for name in names or ([skill.name] if entry.should_trigger else []):
            text = f"Loads the skill {name}"
            yield Check("skill_used", {"names": names_of(name, skill)}, text, 0, True)
    if script := entry.expected_script.strip():
        yield Check("script_run", {"script": script}, f"Runs {script}", 0, True)

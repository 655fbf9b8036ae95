"""Checklists that assess a skill's own files, for tasks that set `inspect`."""

import re
import shutil
from collections.abc import Callable, Iterator
from typing import Any

from harness.diagnostics import Diagnostics
from harness.errors import BenchError
from harness.grading.verifier.checks.json_schema import check_schema
from harness.grading.verifier.errors import Ungradable
from harness.unit.benchmarks.read import Aspect, read_benchmark
from harness.unit.skills.manifest import CallableSkill

# Each check is a name, whether it passed, and advice. Advice never quotes the skill, because the
# skill could then put text in the checklist that scores as a pass.
_Checks = Iterator[tuple[str, object, str]]
_PLACEHOLDER = re.compile(r"\b(TODO|TBD|FIXME)\b|(?i:lorem ipsum|does something|your name)")
_TYPING_KEYS = {"type", "enum", "const", "$ref", "anyOf", "oneOf", "allOf"}
_MIN_DESCRIPTION = 30


def inspect_skill(skill: CallableSkill, aspect: Aspect) -> tuple[str, str]:
    """Return the whole checklist with one check per line, and a summary of the failed checks."""
    checks = list(_ASPECTS[aspect](skill))
    lines = [f"{name}: {'ok' if passed else advice}" for name, passed, advice in checks]
    failed = [f"{name}: {advice}" for name, passed, advice in checks if not passed]
    return "\n".join(lines), "; ".join(failed)


def _is_filled_in(value: Any) -> bool:
    return bool(value and str(value).strip()) and not _PLACEHOLDER.search(str(value))


def _metadata(skill: CallableSkill) -> _Checks:
    manifest = skill.manifest
    yield "name", _is_filled_in(manifest.name), "set `name`"
    yield "tags", any(map(_is_filled_in, manifest.tags)), "list some `tags`"
    for key in ("author", "license"):
        yield key, _is_filled_in(manifest.metadata.get(key)), f"set `metadata.{key}`"


def _description(skill: CallableSkill) -> _Checks:
    text = skill.manifest.description.strip()
    own = set(re.findall(r"[^\W_]+", f"{skill.id} {skill.manifest.name}".casefold()))
    added = set(re.findall(r"[^\W_]+", text.casefold())) - own
    yield "length", _MIN_DESCRIPTION <= len(text) <= 1024, "write 30 to 1,024 characters"
    yield "finished", _is_filled_in(text), "replace the placeholder"
    yield "informative", sum(map(len, added)) >= 15, "say more than the name does"


def _schema(schema: dict[str, Any] | None) -> _Checks:
    try:
        check_schema(schema or {})
        valid = bool(schema)
    except Ungradable:
        valid = False
    yield "valid", valid, "give a valid JSON Schema"
    shape = schema if schema and valid else {}
    fields = shape.get("properties") or {}
    typed = all(
        isinstance(field, dict) and _TYPING_KEYS & field.keys() for field in fields.values()
    )
    is_plain = shape.get("type") not in (None, "object")
    yield "typed", is_plain or (fields and typed), "list `properties`, each with a type"
    declared = valid and all(name in fields for name in shape.get("required") or [])
    yield "consistent", declared, "declare each `required` name under `properties`"


def _structure(skill: CallableSkill) -> _Checks:
    yield "entrypoint", _entrypoint_exists(skill), "name a program and files that exist"
    yield "tests", _has_tests(skill), "add a valid tests/*.eval.json"


def _entrypoint_exists(skill: CallableSkill) -> bool:
    if skill.manifest.adapter_type in ("custom", "langchain"):
        module = skill.manifest.entrypoint.strip().partition(":")[0]
        stem = module.removesuffix(".py") if module.endswith(".py") else module.replace(".", "/")
        return any(
            (skill.folder / name).is_file() for name in (f"{stem}.py", f"{stem}/__init__.py")
        )
    scripts = [word for word in skill.command if re.search(r"\.(py|[mc]?js|ts|sh|rb)$", word)]
    return not missing_program(skill) and all((skill.folder / name).is_file() for name in scripts)


def missing_program(skill: CallableSkill) -> str | None:
    if not skill.command:
        return None
    program = skill.command[0]
    return None if shutil.which(skill.folder / program if "/" in program else program) else program


def _has_tests(skill: CallableSkill) -> bool:
    paths = skill.folder.glob("tests/*.eval.json")
    try:
        return bool([read_benchmark(path, Diagnostics()) for path in paths])
    except BenchError:
        return False


_ASPECTS: dict[Aspect, Callable[[CallableSkill], _Checks]] = {
    "metadata": _metadata,
    "description": _description,
    "input-schema": lambda skill: _schema(skill.manifest.input_schema),
    "output-schema": lambda skill: _schema(skill.manifest.output_schema),
    "structure": _structure,
}

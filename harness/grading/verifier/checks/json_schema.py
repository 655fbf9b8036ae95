"""Validates JSON Schema drafts 4 to 7 with fastjsonschema. A `$ref` is never fetched."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from typing import Any, Callable

from ..errors import Ungradable

# The library silently ignores these keywords, so it would accept values that should fail.
_NEWER_KEYWORDS = {
    "prefixItems",
    "unevaluatedItems",
    "unevaluatedProperties",
    "dependentRequired",
    "dependentSchemas",
    "minContains",
    "maxContains",
    "$dynamicRef",
    "$recursiveRef",
}
_NAMED_SCHEMAS = {"properties", "patternProperties", "definitions", "$defs", "dependencies"}
_PLAIN_VALUES = {"const", "enum", "default", "examples"}


class _NoFetching(dict[str, Callable[[str], Any]]):
    """A table of URL handlers that refuses every scheme."""

    def __contains__(self, scheme: object) -> bool:
        return True

    def __missing__(self, scheme: str) -> Callable[[str], Any]:
        raise ValueError("a $ref may only point inside the schema")


def check_schema(schema: Any) -> None:
    """Raise Ungradable if the schema cannot be used. This does not run the generated code."""
    _build("compile_to_code", schema)


def first_violation(value: Any, schema: Any) -> str | None:
    validate = _build("compile", schema)
    import fastjsonschema

    try:
        validate(value)
    except fastjsonschema.JsonSchemaValueException as error:
        return str(error.message)
    except (RecursionError, OverflowError):
        return "data is too deep or too large to check"
    return None


def _build(function_name: str, schema: Any) -> Any:
    try:
        import fastjsonschema
    except ImportError as error:
        raise Ungradable("a JSON Schema check needs the package fastjsonschema") from error
    if later := _NEWER_KEYWORDS.intersection(_keywords(schema)):
        raise Ungradable(f"the schema uses {min(later)}, and only drafts 4 to 7 are supported")
    if isinstance(schema, bool):
        schema = {} if schema else {"not": {}}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # The library rewrites the references of the schema that it is given.
            return getattr(fastjsonschema, function_name)(
                copy.deepcopy(schema), handlers=_NoFetching(), use_default=False
            )
    except Exception as error:  # The library does not check a schema's shape before it uses it.
        raise Ungradable(f"the schema is not valid: {error}") from error


def _keywords(schema: Any) -> Iterator[str]:
    if isinstance(schema, list):
        for part in schema:
            yield from _keywords(part)
    elif isinstance(schema, dict):
        for key, value in schema.items():
            yield key
            if key in _NAMED_SCHEMAS and isinstance(value, dict):
                yield from _keywords(list(value.values()))
            elif key not in _PLAIN_VALUES:
                yield from _keywords(value)

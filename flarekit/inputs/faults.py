"""Pydantic's errors as findings: the key, what was found, and what would do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from flarekit.core.errors import BadValueError, Fault, Finding, Place, as_fault, finding, nearest, suggestion
from flarekit.core.model import KeyFaults, plain_type

# Pydantic's type of error -> the phrase for what would do. Its `{limit}` is one of `_LIMITS`.
_EXPECTED = {
    "float_type": "expected-number",
    "finite_number": "expected-finite",
    "int_type": "expected-whole",
    "bool_type": "expected-flag",
    "bool_parsing": "expected-flag",
    "string_type": "expected-text",
    "list_type": "expected-list",
    "dict_type": "expected-table",
    "model_type": "expected-table",
    "too_short": "expected-at-least-items",
    "too_long": "expected-at-most-items",
    "greater_than": "expected-above",
    "greater_than_equal": "expected-at-least",
    "less_than": "expected-below",
    "less_than_equal": "expected-at-most",
    "literal_error": "expected-choice",
}
_LIMITS = ("min_length", "max_length", "gt", "ge", "lt", "le", "expected")


def _model_at(model: type[BaseModel], location: Sequence[str | int]) -> type[BaseModel] | None:
    here: Any = model
    for part in location:
        if isinstance(here, type) and issubclass(here, BaseModel):
            here = here.model_fields[str(part)].annotation if part in here.model_fields else None
        else:
            here = get_args(here)[-1] if get_args(here) else None
        here = plain_type(here)
    return here if isinstance(here, type) and issubclass(here, BaseModel) else None


def _dotted(location: Sequence[str | int], typed: Any) -> str:
    """Spell a key as the user wrote it: one value that stands for a list has no index."""
    path = ""
    for part in location:
        if isinstance(part, int):
            if isinstance(typed, list) and part < len(typed):
                path, typed = f"{path}[{part + 1}]", typed[part]
        elif part != "[key]" and not (part == "file" and isinstance(typed, str | list)):
            path, typed = (
                f"{path}.{part}" if path else part,
                typed.get(part) if isinstance(typed, Mapping) else None,
            )
    return path


def faults_of(error: ValidationError, model: type[BaseModel], typed: Mapping[str, Any]) -> Iterator[Fault]:
    """Yield a fault for each key. A key that is missing only because it was misspelt is not told twice."""
    misspelt: set[tuple[object, ...]] = set()
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] == "missing"):
        location, cause = detail["loc"], detail.get("ctx", {}).get("error")
        path, owner = _dotted(location, typed), _model_at(model, location[:-1])
        keys, name = owner.model_fields if owner else {}, str(location[-1]) if location else ""
        if isinstance(cause, KeyFaults):
            for below, why in cause.faults.items():
                full = f"{path}.{below}".strip(".")
                yield _at(full, finding(why) if isinstance(why, str) else why)
        elif isinstance(cause, BadValueError):
            yield _at(path, cause.finding)
        elif detail["type"] == "extra_forbidden":
            meant = nearest(name, keys)
            misspelt.add((*location[:-1], meant))
            is_misplaced = not meant and owner is not model and name in model.model_fields
            advice = finding("key-belongs-at-top") if is_misplaced else suggestion(name, keys, most=40)
            yield _at(path, finding("key-unknown", advice=advice))
        elif detail["type"] != "missing":
            yield _at(path, _wrong_value(detail))
        elif location not in misspelt:
            title = (keys[name].title if name in keys else None) or name
            yield _at(path, finding("key-missing", title=title[0].lower() + title[1:]))


def _at(key: str, found: Finding) -> Fault:
    return as_fault(replace(found, place=Place(key=key)))


def _wrong_value(detail: ErrorDetails) -> Finding:
    context, shown = detail.get("ctx", {}), repr(detail["input"])
    if detail["type"] not in _EXPECTED:
        return finding("value-invalid", why=detail["msg"][0].lower() + detail["msg"][1:])
    limit = next((str(context[name]) for name in _LIMITS if name in context), "")
    return finding(
        "value-unexpected",
        found=shown if len(shown) < 60 else shown[:57] + "...",
        expected=finding(_EXPECTED[detail["type"]], limit=limit),
    )

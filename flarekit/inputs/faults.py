"""Pydantic's errors, said as a plant engineer would want them: the key, what was found, what would do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from flarekit.core.errors import BadValueError, Fault, Finding, Place, as_fault, finding, suggest
from flarekit.core.language import findings
from flarekit.core.model import KeyFaults, plain_type

_EXPECTED = {
    "float_type": "a plain number, with no quotes or unit",
    "finite_number": "a finite number",
    "int_type": "a whole number, with no quotes",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "too_short": "at least {min_length}",
    "too_long": "at most {max_length}",
    "greater_than": "a number above {gt}",
    "greater_than_equal": "a number of at least {ge}",
    "less_than": "a number below {lt}",
    "less_than_equal": "a number of at most {le}",
    "literal_error": "{expected}",
}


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
    """The key as the user wrote it: one value that stands for a list has no index."""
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
    details = error.errors()
    hints: set[tuple[object, ...]] = set()
    for one in sorted(details, key=lambda detail: detail["type"] == "missing"):
        location, found = one["loc"], one.get("ctx", {})
        path, owner = _dotted(location, typed), _model_at(model, location[:-1])
        fields = owner.model_fields if owner else {}
        cause = found.get("error")
        if isinstance(cause, KeyFaults):
            for below, message in cause.faults.items():
                full = f"{path}.{below}".strip(".")
                if isinstance(message, str) and message not in findings():  # LEGACY
                    yield Fault(full, message, full)
                    continue
                fault = message if isinstance(message, Finding) else finding(message)
                yield as_fault(replace(fault, place=Place(key=full)))
            continue
        if isinstance(cause, BadValueError):
            yield as_fault(replace(cause.finding, place=Place(key=path)))
            continue
        if one["type"] == "extra_forbidden":
            advice = suggest(str(location[-1]), fields, most=40)
            if str(location[-1]) in model.model_fields and owner is not model and "mean" not in advice:
                advice = "It belongs above the first [table] heading of the study."
            hints.update((*location[:-1], name) for name in fields if f"mean '{name}'" in advice)
            message = f"this key is unknown. {advice}"
        elif one["type"] == "missing":
            if tuple(location) in hints:
                continue
            about = fields.get(str(location[-1]))
            message = "this is missing. " + (
                f"Add the {about.title[0].lower()}{about.title[1:]}." if about and about.title else "Add it."
            )
        elif cause is not None:
            message = str(cause)
        elif one["type"] in _EXPECTED:
            shown = repr(one["input"])
            message = (
                f"found {shown if len(shown) < 60 else shown[:57] + '...'}; "
                f"give {_EXPECTED[one['type']].format(**found)}."
            )
        else:
            message = f"{one['msg'][0].lower()}{one['msg'][1:]}."
        yield Fault(path, message, path)

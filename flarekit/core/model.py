"""The base of every study model, and field types that read quantities with their units."""

import types
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler, ValidationInfo
from pydantic_core import core_schema

from flarekit.core import measures as m
from flarekit.core.errors import BadValueError, Finding, finding
from flarekit.core.measures import Measure, Quantity
from flarekit.core.units import USUAL, Reference

T = TypeVar("T")
Sign = Literal["positive", "not negative", "any"]


@dataclass(frozen=True)
class StoredFiles:
    """Copies that stand in for all of a study's files, wherever those were."""

    paths: Mapping[str, Path]  # each file's name -> its copy
    patterns: Mapping[str, list[str]]  # each path or glob -> the names that it stood for


@dataclass(frozen=True)
class Context:
    """What reading a study depends on, besides its text."""

    folder: Path = Path()
    reference: Reference = USUAL
    confined: bool = False  # files must lie inside the folder
    frames: Mapping[str, Any] = field(default_factory=dict)  # DataFrames, by the names that stand for them
    stored: StoredFiles | None = None


def context_of(info: ValidationInfo) -> Context:
    return info.context if isinstance(info.context, Context) else Context()


class Model(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, allow_inf_nan=False, defer_build=True
    )


def key(
    title: str, help: str = "", default: Any = ..., *, rare: bool = False, syntax: str = "", **rules: Any
) -> Any:
    """Describe a study key, once for the errors, the app's forms and the reference.

    In `help`, another key stands in backticks. `syntax` says how to write this one in a file, which no form shows.
    """
    return Field(
        default, title=title, description=help, json_schema_extra={"rare": rare, "syntax": syntax}, **rules
    )


class Takes:
    """Marks a field as a quantity of one of some measures."""

    def __init__(self, *measures: Measure, sign: Sign = "positive", most: float | None = None) -> None:
        self.measures, self.sign, self.most = measures, sign, most

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.with_info_plain_validator_function(self.read)

    def read(self, typed: object, info: ValidationInfo) -> Quantity:
        value = m.parse_quantity(typed, self.measures, context_of(info).reference)
        if problem := sign_problem(value, self.sign):
            raise BadValueError("quantity-wrong-sign", typed=typed, why=problem)
        if self.most is not None and value > self.most * (1 + 1e-12):
            assert value.unit is not None
            most = (self.most - value.unit.offset) / value.unit.factor
            raise BadValueError("quantity-too-large", typed=typed, most=f"{most:g} {value.unit.name}")
        return value


def sign_problem(value: Quantity, sign: Sign) -> Finding | None:
    """Find what is wrong with a value's sign, as a phrase that follows the value."""
    if sign == "any" or value > 0 or (not value and sign == "not negative"):
        return None
    if value.measure in (m.PRESSURE, m.TEMPERATURE):
        return finding("is-not-above-vacuum" if value.measure is m.PRESSURE else "is-not-above-absolute-zero")
    if sign == "positive":
        return finding("is-not-positive" if value else "is-zero")
    return finding("is-negative")


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


OneOrMore = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1)]
Name = Annotated[str, BeforeValidator(_as_text)]
Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]

Pressure = Annotated[Quantity, Takes(m.PRESSURE, most=700e5)]
PressureDifference = Annotated[Quantity, Takes(m.PRESSURE_DIFFERENCE, sign="not negative")]
Temperature = Annotated[Quantity, Takes(m.TEMPERATURE, most=699.0)]
TemperatureDifference = Annotated[Quantity, Takes(m.TEMPERATURE_DIFFERENCE, sign="not negative")]
Length = Annotated[Quantity, Takes(m.LENGTH, sign="not negative", most=2e7)]
Offset = Annotated[Quantity, Takes(m.LENGTH, sign="any")]
Diameter = Annotated[Quantity, Takes(m.DIAMETER, most=20.0)]
Thickness = Annotated[Quantity, Takes(m.DIAMETER, sign="not negative", most=1.0)]
Roughness = Annotated[Quantity, Takes(m.ROUGHNESS, sign="not negative", most=0.05)]
GasFlow = Annotated[Quantity, Takes(m.GAS_FLOW, m.MASS_FLOW)]
Duration = Annotated[Quantity, Takes(m.DURATION)]
Velocity = Annotated[Quantity, Takes(m.VELOCITY)]
Share = Annotated[Quantity, Takes(m.SHARE, sign="not negative", most=1.0)]
Efficiency = Annotated[Quantity, Takes(m.SHARE, most=1.0)]


def walk(value: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Yield every value that the user gave, with its dotted key."""
    if isinstance(value, BaseModel):
        for name in type(value).model_fields:
            if name in value.model_fields_set:
                yield from walk(getattr(value, name), f"{path}.{name}" if path else name)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from walk(item, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from walk(item, f"{path}[{number}]")
    else:
        yield path, value


class KeyFaults(ValueError):
    """Raised by a validator to blame keys below the one that it checks."""

    def __init__(self, faults: Mapping[str, Finding | str]) -> None:
        super().__init__(*faults)
        self.faults = faults


def blame(faults: Mapping[str, Finding | str]) -> None:
    """Refuse some keys of a model, each for a finding or for the name of one that has no values."""
    if faults:
        raise KeyFaults(faults)


def plain_type(annotation: Any) -> Any:
    """Strip an annotation of its metadata, and of None."""
    while get_origin(annotation) in (Annotated, Union, types.UnionType):
        annotation = next(part for part in get_args(annotation) if part is not type(None))
    return annotation


@cache
def key_titles(model: type[BaseModel]) -> dict[str, str]:
    """Give the title of each key, under its dotted and its last name; a key nearer the top wins.

    A key that holds names of the user's choosing is also there with ".*" after it.
    """
    titles: dict[str, str] = {}
    level = list(model.model_fields.items())
    while level:
        deeper = []
        for dotted, info in level:
            top, name, title = dotted.partition(".")[0], dotted.rpartition(".")[2], info.title or ""
            # A warning names a limit far from its input, so it says in which group that is.
            whole = title if top == dotted else f"{model.model_fields[top].title} › {title}"
            titles.setdefault(dotted, whole)
            titles.setdefault(name, whole if top == "limits" else title)
            inner = plain_type(info.annotation)
            if get_origin(inner) is dict:
                titles[f"{dotted}.*"] = whole
            inner = plain_type(get_args(inner)[-1]) if get_origin(inner) in (list, dict) else inner
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                deeper += [(f"{dotted}.{below}", about) for below, about in inner.model_fields.items()]
        level = deeper
    return titles


def given(model: BaseModel, *names: str) -> list[str]:
    """List those of the keys that have a value."""
    return [name for name in names if getattr(model, name) not in (None, [], {})]

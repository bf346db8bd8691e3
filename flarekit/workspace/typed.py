"""Between a study's values and the text in a box: units for bare numbers, and the reader's own units."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from flarekit.core import measures as m
from flarekit.core.display import Display
from flarekit.core.numerals import parse_number, split_number
from flarekit.core.units import USUAL, Reference
from flarekit.inputs.document import Document
from flarekit.inputs.study import ReferenceInput
from flarekit.workspace.forms import Spec, form_of

SYSTEMS = {"study": "As typed", "metric": "Metric", "field": "US field"}
_BETWEEN = "; "
# Beside an inlet in barg, a bare outlet pressure means barg too. A route in km says nothing of a burial depth.
_HABITUAL = (m.PRESSURE, m.TEMPERATURE, m.GAS_FLOW, m.GAS_VOLUME, m.VOLUME_FLOW)


@dataclass(frozen=True)
class Units:
    """The units in which inputs are shown. The study keeps each value as it was typed."""

    system: str = "study"
    reference: Reference = USUAL
    habits: Mapping[m.Measure, str] = field(default_factory=dict, compare=False)
    is_liquid: bool = False

    @classmethod
    def of(cls, document: Document, system: str) -> "Units":
        reference = USUAL
        habits: dict[m.Measure, str] = {}
        with contextlib.suppress(ValidationError):
            reference = ReferenceInput.model_validate(document.get("reference", {})).reference()
        for path, spec, value in form_of(document["kind"]).walk(document):
            if spec.measures and path[0] != "reference":
                with contextlib.suppress(ValueError):
                    quantity = m.parse_quantity(value, spec.measures, reference)
                    if quantity.unit and quantity.measure in _HABITUAL:
                        habits[quantity.measure] = habits.get(quantity.measure) or quantity.unit.name
        return cls(system, reference, habits, bool(document.get("liquid")))

    def shown(self, spec: Spec, value: Any) -> str:
        if value is None:
            return ""
        if spec.item:
            return _BETWEEN.join(self.shown(spec.item, one) for one in spec.parts(value).values())
        if spec.measures and isinstance(value, str):
            with contextlib.suppress(ValueError):
                return self._quantity(m.parse_quantity(value, spec.measures, self.reference), value)
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def _quantity(self, quantity: m.Quantity, typed: str) -> str:
        assert quantity.unit is not None
        if self.system != "study" and quantity.measure.field_unit and not quantity.unit.currency:
            display = Display(reference=self.reference, system=self.system)
            if display.unit(quantity.measure).name != quantity.unit.name:
                number = float(f"{display.convert(quantity, quantity.measure):.6g}")
                return f"{round(number, 9) + 0.0:.12g} {display.symbol(quantity.measure)}"
        return f"{split_number(typed)[0]} {quantity.unit.symbol}"

    def unit(self, spec: Spec, *values: Any) -> str:
        """The unit that a bare number takes: that of the first sound value, or else the study's."""
        single = spec.item or spec
        if not single.measures:
            return ""
        for value in (*values, spec.default):
            for one in value if isinstance(value, list) else [value]:
                with contextlib.suppress(ValueError):
                    m.parse_quantity(one, single.measures, self.reference)
                    number = split_number(shown := self.shown(single, one))[0]
                    return shown.removeprefix(number).strip()
        if m.ANY_CURRENCY in single.measures[0].unit:
            return ""  # a currency is never guessed
        measure = m.VOLUME_FLOW if self.is_liquid and m.VOLUME_FLOW in single.measures else single.measures[0]
        return Display(reference=self.reference, system=self.system, typed=self.habits).symbol(measure)


def from_text(spec: Spec, text: str, unit: str = "") -> Any:
    """The study's value for what was typed; None if nothing was. Nonsense is kept, for the model to explain.

    >>> from_text(Spec("quantity"), "43,5", "bara"), from_text(Spec("quantity"), "600 psig", "bara")
    ('43,5 bara', '600 psig')
    """
    text = text.strip()
    if not text:
        return None
    if spec.item:
        pieces = [piece for piece in re.split(r"[;\t\n]", text) if piece.strip()]
        if spec.item.measures:  # in "41; 42; 43 barg" the one unit is meant for all
            stated = {rest for number, rest in map(split_number, pieces) if number and rest}
            unit = stated.pop() if len(stated) == 1 and split_number(pieces[-1])[1] else unit
        return [from_text(spec.item, piece, unit) for piece in pieces] or None
    number, rest = split_number(text)
    if spec.shape == "quantity" and number and not rest and unit:
        return f"{number} {unit}"
    if spec.shape in ("number", "whole") and not rest:
        with contextlib.suppress(ValueError):
            value = parse_number(number)
            return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return text


def unit_advice(spec: Spec) -> str:
    single = spec.item or spec
    units = dict.fromkeys(
        m.unit_of(measure, unit).symbol for measure in single.measures for unit in measure.suggestions
    )
    several = " Put ; between several values." * bool(spec.item and not spec.is_range)
    return (f"Type the number in any unit, such as {', '.join(units)}." * bool(units) + several).strip()

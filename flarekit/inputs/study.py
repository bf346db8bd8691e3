"""The keys that every study has, and checking a study against its model."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ValidationError, ValidationInfo, field_validator, model_validator

from flarekit.core import measures as m
from flarekit.core.errors import Finding, InputError, finding, refusal
from flarekit.core.measures import Quantity
from flarekit.core.model import Context, Model, Name, Takes, key, walk
from flarekit.core.units import Reference
from flarekit.inputs.faults import faults_of

_Near1Bar = Annotated[Quantity, Takes(m.PRESSURE, most=1.2e5)]
SHOWN_MEASURES = {
    "gas_volume": m.GAS_VOLUME,
    "gas_flow": m.GAS_FLOW,
    "energy": m.ENERGY,
    "mass": m.MASS,
    "pressure": m.PRESSURE,
    "temperature": m.TEMPERATURE,
    "length": m.LENGTH,
    "diameter": m.DIAMETER,
}


class ReferenceInput(Model):
    atmosphere: _Near1Bar = key("Atmospheric pressure", "What gauge pressures refer to.", "1.01325 bara")
    contract_temperature: Annotated[Quantity, Takes(m.TEMPERATURE, most=320.0)] = key(
        "Temperature of the Cm³", default="15 degC"
    )
    contract_pressure: _Near1Bar = key("Pressure of the Cm³", default="1 bara")

    def reference(self) -> Reference:
        return Reference(
            float(self.atmosphere), float(self.contract_temperature), float(self.contract_pressure)
        )


class DisplayInput(Model):
    system: Literal["study", "metric", "field"] = key("Units", '"study" follows what was typed.', "study")
    gas_volume: str | None = key("Gas volume unit", default=None)
    gas_flow: str | None = key("Gas flow unit", default=None)
    energy: str | None = key("Energy unit", default=None)
    mass: str | None = key("Mass unit", default=None)
    pressure: str | None = key("Pressure unit", default=None)
    temperature: str | None = key("Temperature unit", default=None)
    length: str | None = key("Length unit", default=None)
    diameter: str | None = key("Diameter unit", default=None)

    @model_validator(mode="before")
    @classmethod
    def _from_system(cls, value: Any) -> Any:
        return {"system": value} if isinstance(value, str) else value

    @field_validator(*SHOWN_MEASURES)
    @classmethod
    def _fits(cls, unit: str | None, info: ValidationInfo) -> str | None:
        return None if unit is None else m.unit_of(SHOWN_MEASURES[info.field_name or ""], unit).name


class Study(Model):
    format: Literal[1] = key("Format", "The version of the study format.", 1, rare=True)
    kind: str = key("Kind", "Which study this is.")
    title: Name = key("Title", default="")
    commentary: str = key("Commentary", "Your own words, printed in the report.", "", rare=True)
    prepared_by: str = key("Prepared by", "Printed on the signature line.", "", rare=True)
    approved_by: str = key("Approved by", "Printed on the signature line.", "", rare=True)
    display: DisplayInput = key(
        "Display units", "What people read. JSON keeps its fixed units.", {}, rare=True
    )
    reference: ReferenceInput = key("Reference conditions", default={}, rare=True)

    def quantities(self) -> dict[str, Quantity]:
        """Every typed quantity, by its key."""
        return {path: value for path, value in walk(self) if isinstance(value, Quantity)}

    def currencies(self) -> dict[str, str]:
        """The currency of every sum and price, by its key."""
        return {
            path: one.unit.currency
            for path, one in self.quantities().items()
            if one.unit and one.unit.currency
        }

    def check_units(self) -> list[Finding]:
        """Warn of each pressure whose unit says neither gauge nor absolute, and each price that may be per therm."""
        warnings = []
        for path, one in self.quantities().items():
            if one.measure is m.PRESSURE and one.unit and not one.unit.level:
                warnings.append(finding("assumed-absolute", key=path, unit=one.unit.name))
            elif one.unit and one.unit.currency and one.unit.name.endswith("/th"):
                warnings.append(finding("assumed-thermie", key=path, currency=one.unit.currency))
        return warnings


S = TypeVar("S", bound=Study)


def validated(model: type[S], document: Mapping[str, Any], context: Context) -> S:
    """Check a study against its model, and raise one error with every fault of its keys."""
    with contextlib.suppress(ValidationError):  # the whole model reports it below
        reference = ReferenceInput.model_validate(document.get("reference", {})).reference()
        context = replace(context, reference=reference)
    try:
        study = model.model_validate(document, context=context)
    except ValidationError as error:
        raise InputError(faults_of(error, model, document)) from None
    currencies = study.currencies()
    first = next(iter(currencies), "")
    if mixed := [
        finding("currencies-mixed", path, currency=currency, first=first, usual=currencies[first])
        for path, currency in currencies.items()
        if currency != currencies[first]
    ]:
        raise refusal(*mixed)
    return study

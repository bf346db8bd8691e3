"""A length of pipe with its fittings, as a study gives it."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from flarekit.core.constants import Array
from flarekit.core.errors import finding, suggestion
from flarekit.core.model import Diameter, Model, Name, Number, Roughness, Whole, blame, given, key
from flarekit.hydraulics import fittings
from flarekit.hydraulics.friction import STEEL_ROUGHNESS
from flarekit.hydraulics.march import Cases
from flarekit.hydraulics.pipes import Pipe, find_pipe

PipeName = Annotated[str, AfterValidator(lambda name: find_pipe(name) and name)]


class Fitting(Model):
    name: Name = key("Fitting", "A catalogue name, or any label if `k` is given.")
    k: Number | None = key("K", "Velocity heads lost in one. Crane's value if left out.", None, ge=0, le=1e6)
    count: Whole = key("Count", default=1, ge=0, le=10**6)
    other_bore: Diameter | None = key("Other bore", "For a reducer or expander with no `k`.", None, rare=True)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_k(self) -> Self:
        known = fittings.fitting_name(self.name)
        if self.k is None and known is None:
            kinds = fittings.kinds_of(self.name)
            advice = (
                finding("fitting-say-which", kinds="; ".join(kinds))
                if kinds
                else suggestion(self.name, fittings.NAMES, most=40)
            )
            blame({"name": finding("fitting-unknown", fitting=self.name, advice=advice)})
        if self.k is None and known in fittings.BORE_CHANGES and self.other_bore is None:
            blame({"other_bore": finding("fitting-needs-other-bore", fitting=known)})
        return self

    def total_k(self, bore: Array) -> Array:
        if self.k is not None:
            return np.full_like(bore, self.k * self.count)
        return self.count * fittings.named_k(
            fittings.fitting_name(self.name) or "", bore, self.other_bore or 0.0
        )

    @property
    def changes_bore(self) -> bool:
        return any(
            word in self.name.lower() for word in ("reduc", "réduc", "expan", "contract", "enlarg", "swage")
        )


class PipeInput(Model):
    """What a line is made of."""

    pipe: PipeName | None = key("Pipe", 'A catalogue name: "6 in Sch 40S", "DN150 Sch 80", "PE63".', None)
    bore: Diameter | None = key("Bore", "The inside diameter, instead of a catalogue name.", None)
    roughness: Roughness | None = key(
        "Roughness", "0.046 mm for steel and 0.007 mm for PE if left out.", None
    )
    friction_factor: Number | None = key(
        "Friction factor", "A fixed Darcy factor, instead of the friction law.", None, rare=True, gt=0, le=1
    )

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if len(given(self, "pipe", "bore")) > 1:
            blame({"bore": "pipe-and-bore"})
        if self.is_sized and self.inside < 1e-4:
            blame({"bore": "bore-too-small"})
        if self.is_sized and self.wall_roughness > 0.1 * self.inside:
            blame({"roughness": "roughness-too-large"})
        return self

    @property
    def is_sized(self) -> bool:
        return bool(self.pipe or self.bore)

    @property
    def catalogue_pipe(self) -> Pipe | None:
        return find_pipe(self.pipe) if self.pipe else None

    @property
    def inside(self) -> float:
        return find_pipe(self.pipe).bore if self.pipe else float(self.bore or np.nan)

    @property
    def wall_roughness(self) -> float:
        usual = find_pipe(self.pipe).roughness if self.pipe else STEEL_ROUGHNESS
        return usual if self.roughness is None else float(self.roughness)

    def size_label(self) -> str:
        """Give the size as typed, so that a script can select rows by it."""
        if self.pipe or self.bore is None or self.bore.unit is None:
            return self.pipe or ""
        return f"{self.bore / self.bore.unit.factor:.10g} {self.bore.unit.name}"


class FittedPipe(PipeInput):
    fittings: list[Fitting] = key("Fittings", "By K or by name.", [])
    k: Number = key(
        "Other losses, K", "Velocity heads besides the fittings listed.", 0.0, rare=True, ge=0, le=1e7
    )

    def total_k(self, bore: Cases) -> Array:
        bores = np.atleast_1d(np.asarray(bore, float))
        return sum((fitting.total_k(bores) for fitting in self.fittings), np.full_like(bores, self.k))

    @property
    def lists_bore_change(self) -> bool:
        return any(fitting.changes_bore for fitting in self.fittings)

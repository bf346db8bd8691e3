"""The pipes that could be laid along a route: each size and grade, with its wall in each zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import Array
from flarekit.core.errors import Faults, refuse, suggest
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics.friction import efficiency_multiplier
from flarekit.hydraulics.march import Segment
from flarekit.hydraulics.pipes import barlow_wall, steel_per_length
from flarekit.jobs.pipelines.catalogue import Tube, nominal_size, stock
from flarekit.jobs.pipelines.model import Design, PipelineStudy, Zone
from flarekit.jobs.pipelines.route import Readings, Route
from flarekit.tables.cells import identity

USUAL_YIELD_FACTOR = 0.72


@dataclass(frozen=True)
class Section:
    start: float
    end: float
    zone: str
    size: float  # NaN if the outside diameter is not known
    bore: float
    outside_diameter: float
    required_wall: float = np.nan
    is_steel: bool = True

    @property
    def wall(self) -> float:
        return (self.outside_diameter - self.bore) / 2

    @property
    def steel(self) -> float:
        mass = steel_per_length(self.outside_diameter, self.wall) * (self.end - self.start)
        return mass if self.is_steel else np.nan


@dataclass(frozen=True)
class Candidate:
    route: Route
    sections: list[Section]
    choice: "Choice | None" = None  # None for a pipe that the study states
    design_pressure: float | None = None
    obstacle: Text | None = None  # why no wall will do

    @property
    def size(self) -> float:
        return max(one.size for one in self.sections)

    @property
    def grade(self) -> str | None:
        return self.choice.grade if self.choice else None

    @cached_property
    def steel(self) -> float:
        return sum(one.steel for one in self.sections)

    @cached_property
    def _table(self) -> Array:
        return np.array([(one.start, one.bore, one.outside_diameter) for one in self.sections]).T

    def diameters(self, distance: Array) -> tuple[Array, Array]:
        """The bore and the outside diameter just downstream of each distance; the bore stands in for the second."""
        starts, bores, outsides = self._table
        at = np.maximum(np.searchsorted(starts, distance, "right") - 1, 0)
        return bores[at], np.where(np.isnan(outsides[at]), bores[at], outsides[at])

    def pieces(self, points: Array, study: PipelineStudy) -> Segment:
        multiplier = (1 + study.minor_losses) * efficiency_multiplier(study.friction, study.efficiency)
        return Segment(
            np.diff(points),
            self.diameters(points[:-1])[0],
            study.mainline.wall_roughness,
            rise=np.diff(self.route.elevation_at(points)),
            friction_factor=study.mainline.friction_factor or np.nan,
            friction_multiplier=multiplier,
        )

    def quantities(self) -> dict[str, float]:
        """What prices multiply."""
        factor = self.choice.design.steel(self.choice.grade).price_factor if self.choice else 1.0
        return {
            "length": self.route.length,
            "steel": self.steel * factor,
            "nominal_size_and_length": sum(one.size * (one.end - one.start) for one in self.sections),
        }


class ZoneRun(NamedTuple):
    start: float
    end: float
    name: str
    zone: Zone


@dataclass(frozen=True)
class Choice:
    """A size and grade on a route, before its walls are known."""

    design: Design
    route: Route
    runs: list[ZoneRun]
    size: float
    tubes: list[Tube]
    grade: str
    atmosphere: float

    def laid_for(self, pressure: float) -> Candidate:
        """With the thinnest tube that holds a pressure in each zone."""
        chosen = {zone: self._tube(zone, pressure) for zone in {run.zone for run in self.runs}}
        sections = []
        for start, end, name, zone in self.runs:
            (wall, outside), needed = chosen[zone]
            sections.append(Section(start, end, name, self.size, outside - 2 * wall, outside, needed))
        lacking = [needed for tube, needed in chosen.values() if not _holds(tube, needed)]
        message = "needs a wall of {wall}, thicker than any in the catalogue"
        obstacle = text(message, wall=Quantity(max(lacking), m.DIAMETER)) if lacking else None
        return Candidate(self.route, sections, self, pressure, obstacle)

    def _tube(self, zone: Zone, pressure: float) -> tuple[Tube, float]:
        """The first tube that will do, or else the thickest, and the wall that it needs."""
        design, gauge = self.design, max(pressure - self.atmosphere, 0.0)
        yielding, breaking = design.strengths(self.grade)
        stress = min(zone.yield_factor * yielding, (zone.tensile_factor or np.inf) * breaking)
        for tube in self.tubes:
            needed = barlow_wall(
                gauge, tube.outside_diameter, stress, design.wall_tolerance, design.corrosion_allowance
            )
            if _holds(tube, needed):
                break
        return tube, needed


def _holds(tube: Tube, needed: float) -> bool:
    return tube.wall >= needed * (1 - 1e-9)


def candidates(
    study: PipelineStudy, routes: list[Route], pressure: float, readings: Readings
) -> list[Candidate]:
    """`pressure` is the design pressure, if the study states none."""
    design, faults = study.design, Faults()
    if design is None:
        return [_as_given(study, route) for route in routes]
    zoned = [(route, _zone_runs(route, design, faults)) for route in routes]
    with faults.gathering():
        sizes = stock(design, readings)
    faults.raise_any()
    count = len(routes) * len(sizes) * len(design.grade_names())
    if count > bounds.DESIGNS:
        raise refuse(
            "design",
            f"the sizes, grades and routes make {count:,} designs, and {bounds.DESIGNS} is the most. List fewer.",
        )
    pressure = design.pressure or study.limits.max_pressure or pressure
    return [
        Choice(design, route, runs, size, tubes, grade, study.reference.atmosphere).laid_for(pressure)
        for route, runs in zoned
        for size, tubes in sizes.items()
        for grade in design.grade_names()
    ]


def _runs(values: Sequence[object]) -> list[tuple[int, int]]:
    """The first and last point of each stretch along which a value holds."""
    changes = [at for at in range(1, len(values) - 1) if values[at] != values[at - 1]]
    return list(pairwise([0, *changes, len(values) - 1]))


def _as_given(study: PipelineStudy, route: Route) -> Candidate:
    line, pipe, sections = study.mainline, study.mainline.catalogue_pipe, []
    outside = pipe.outside_diameter if pipe else line.outside_diameter or np.nan
    bores = np.where(np.isnan(route.bores), line.inside, route.bores).tolist()
    for first, last in _runs(bores):
        # Where the route changes the bore, the mainline's wall is kept.
        bore, own = bores[first], bores[first] + outside - line.inside
        size = pipe.size if pipe and bore == pipe.bore else nominal_size(own)
        start, end = route.distance[[first, last]].tolist()
        sections.append(Section(start, end, "", size, bore, own, is_steel=pipe is None or pipe.is_steel))
    return Candidate(route, sections)


def _zone_runs(route: Route, design: Design, faults: Faults) -> list[ZoneRun]:
    zones = {identity(name): zone for name, zone in design.zones.items()}
    if len(zones) < 2:
        zones[""] = next(iter(zones.values()), Zone(yield_factor=USUAL_YIELD_FACTOR))
    keys, runs, unknown = {name: identity(name) for name in set(route.zones)}, [], set()
    for first, last in _runs([keys[name] for name in route.zones]):
        name = route.zones[first]
        if keys[name] in zones:
            runs.append(
                ZoneRun(float(route.distance[first]), float(route.distance[last]), name, zones[keys[name]])
            )
        elif name not in unknown:
            unknown.add(name)
            found = f"the zone '{name}' is not under design.zones" if name else "this row has no zone"
            adding = f'Add zones."{name}" = {{ yield_factor = {USUAL_YIELD_FACTOR} }} to [design].'
            faults.add(
                route.table.where(first),
                f"{found}. {suggest(name, design.zones) if design.zones else adding}",
            )
    return runs

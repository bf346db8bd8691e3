"""The pipes that could be laid along a route: each size and grade, with its wall in each zone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from flarekit import measures as m
from flarekit.constants import INCH, Array
from flarekit.errors import Faults, refuse, suggest
from flarekit.hydraulics.catalogue import series, steel_per_length
from flarekit.hydraulics.friction import efficiency_multiplier
from flarekit.hydraulics.march import Segment
from flarekit.hydraulics.walls import GRADES, barlow_wall, line_pipe_walls
from flarekit.language import Text, text
from flarekit.measures import Quantity
from flarekit.pipelines.model import SIZE, Design, PipelineStudy, Zone
from flarekit.pipelines.route import Readings, Route
from flarekit.tables.cells import identity
from flarekit.tables.reader import read_table
from flarekit.tables.schema import Field, Schema

CATALOGUE = Schema(
    "a pipe catalogue",
    (
        Field("size", "number", "nominal size,nps,diametre nominal", (SIZE,), "positive", required=True),
        Field(
            "outside_diameter",
            "number",
            "od,outer diameter,diametre exterieur",
            (m.DIAMETER,),
            "positive",
            required=True,
        ),
        Field(
            "wall", "number", "wall thickness,thickness,epaisseur", (m.DIAMETER,), "positive", required=True
        ),
    ),
)
_USUAL_ZONE = Zone(yield_factor=0.72)
Stock = dict[float, list[tuple[float, float]]]  # size -> (wall, outside diameter), thinnest first


@dataclass(frozen=True)
class Section:
    start: float
    end: float
    zone: str
    bore: float
    outside_diameter: float  # NaN if it is not known
    required_wall: float = np.nan

    @property
    def wall(self) -> float:
        return (self.outside_diameter - self.bore) / 2

    @property
    def steel(self) -> float:
        return steel_per_length(self.outside_diameter, self.wall) * (self.end - self.start)


@dataclass(frozen=True)
class Candidate:
    route: Route
    sections: list[Section]
    size: float = np.nan
    grade: str | None = None
    design_pressure: float | None = None
    obstacle: Text | None = None  # why no wall will do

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
        length = self.route.length
        return {
            "length": length,
            "steel": sum(one.steel for one in self.sections),
            "nominal_size_and_length": self.size * length,
        }


def candidates(
    study: PipelineStudy, routes: list[Route], highest_pressure: float, readings: Readings
) -> list[Candidate]:
    design = study.design
    if design is None:
        return [_as_given(study, route) for route in routes]
    stock, pressure = _stock(design, readings), design.pressure or highest_pressure
    gauge = pressure - study.reference.atmosphere
    found = []
    for route in routes:
        runs = _zone_runs(route, design)
        for size, grade in ((size, grade) for size in stock for grade in dict.fromkeys(design.grades)):
            sections, obstacle = [], None
            for start, end, name, zone in runs:
                stress = min(
                    zone.yield_factor * GRADES[grade][0], (zone.tensile_factor or np.inf) * GRADES[grade][1]
                )
                needs = [
                    barlow_wall(gauge, outside, stress, design.wall_tolerance, design.corrosion_allowance)
                    for _, outside in stock[size]
                ]
                at = next((i for i, (wall, _) in enumerate(stock[size]) if wall >= needs[i] * (1 - 1e-9)), -1)
                wall, outside = stock[size][at]
                if at < 0:
                    obstacle = text(
                        "needs a wall of {wall}, thicker than any in the catalogue",
                        wall=Quantity(needs[at], m.DIAMETER),
                    )
                sections.append(Section(start, end, name, outside - 2 * wall, outside, needs[at]))
            found.append(Candidate(route, sections, size, grade, pressure, obstacle))
    return found


def _runs(values: Sequence[object]) -> list[tuple[int, int]]:
    """The first and last point of each stretch along which a value holds."""
    groups = [
        [index for index, _ in group] for _, group in groupby(enumerate(values[:-1]), lambda pair: pair[1])
    ]
    return [(group[0], group[-1] + 1) for group in groups]


def _as_given(study: PipelineStudy, route: Route) -> Candidate:
    line, pipe = study.mainline, study.mainline.catalogue_pipe
    outside = pipe.outside_diameter if pipe else line.outside_diameter or np.nan
    bores = np.where(np.isnan(route.bores), line.inside, route.bores)
    # Where the route changes the bore, the mainline's wall is kept.
    sections = [
        Section(
            route.distance[first],
            route.distance[last],
            route.zones[first],
            bores[first],
            bores[first] + outside - line.inside,
        )
        for first, last in _runs(bores.tolist())
    ]
    nearest = (
        min(series("STD"), key=lambda one: abs(one.outside_diameter - outside)) if outside < 0.34 else None
    )
    size = pipe.size if pipe else nearest.size if nearest else np.round(outside / INCH) * INCH
    return Candidate(route, sections, size)


def _zone_runs(route: Route, design: Design) -> list[tuple[float, float, str, Zone]]:
    zones = {identity(name): zone for name, zone in design.zones.items()}
    faults, runs = Faults(), []
    for first, last in _runs([identity(name) for name in route.zones]):
        name = route.zones[first]
        zone = (
            zones.get(identity(name)) if name or len(zones) > 1 else next(iter(zones.values()), _USUAL_ZONE)
        )
        if zone is None:
            found = f"the zone '{name}' is not under design.zones" if name else "this row has no zone"
            advice = (
                suggest(name, design.zones)
                if zones
                else f"Add zones.{name} = {{ yield_factor = 0.72 }} to [design]."
            )
            faults.add(route.places[first], f"{found}. {advice}")
        else:
            runs.append((float(route.distance[first]), float(route.distance[last]), name, zone))
    faults.raise_any()
    return runs


def _stock(design: Design, readings: Readings) -> Stock:
    stock: Stock = {}
    if design.catalogue:
        table = read_table(design.catalogue, CATALOGUE)
        readings["design.catalogue"] = table.readings
        for one in table.records:
            if 2 * one.values["wall"] >= one.values["outside_diameter"]:
                raise refuse(one.place, "the wall leaves no bore. Check the units of both columns.")
            stock.setdefault(round(one.values["size"], 7), []).append(
                (float(one.values["wall"]), float(one.values["outside_diameter"]))
            )
    else:
        small = {
            round(pipe.size, 7): pipe.outside_diameter
            for pipe in series("STD")
            if INCH <= pipe.size < 13 * INCH
        }
        large = {
            round(inches * INCH, 7): round(inches * INCH, 3 + (inches < 18)) for inches in range(14, 81, 2)
        }
        stock = {
            size: [(wall, outside) for wall in line_pipe_walls(outside)]
            for size, outside in (small | large).items()
        }
    wanted = [round(size, 7) for size in design.sizes or sorted(stock)]
    for size in wanted:
        if size not in stock:
            raise refuse(
                "design.sizes",
                f"the catalogue has no {size / INCH:g} in. It has: "
                f"{', '.join(f'{one / INCH:g}' for one in sorted(stock))} in.",
            )
    return {size: sorted(stock[size]) for size in wanted}

"""A route's table, and the points at which a line is computed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Array, Mask
from flarekit.core.display import Display, place_in_words
from flarekit.core.errors import Faults, finding, refusal
from flarekit.jobs.pipelines.model import DISTANCE, PipelineStudy
from flarekit.tables.account import Reading
from flarekit.tables.reader import read_table
from flarekit.tables.schema import Field, Schema
from flarekit.tables.table import Table

Readings = dict[str, list[Reading]]
_LONGEST_PIECE, _FEWEST_PIECES = 5e3, 40
_SHORT_ROUTE = 3e3  # m; up to here, distances are shown in metres or feet
_MOST_ROWS_NAMED = 10
ROUTE = Schema(
    "a route",
    (
        Field(
            "distance",
            "number",
            "chainage,kp,pk,point kilometrique,abscisse,position,milepost,mile post,mp,kilometre post,"
            "cumulative distance,distance cumulee;station,stationing",
            (DISTANCE,),
            required=True,
            chainage=True,
        ),
        Field(
            "elevation",
            "number",
            "altitude,elev,height,cote,z,level,ground level,ground elevation",
            (m.LENGTH,),
            "any",
            required=True,
        ),
        Field("zone", "text", "class,location class,classe"),
        Field(
            "bore",
            "number",
            "inside diameter,internal diameter,inner diameter,diametre interieur",
            (m.DIAMETER,),
            "positive",
        ),
    ),
    ambiguous=(("diameter", "diameter-ambiguous", ("bore",)),),
    most_rows=bounds.ROUTE_POINTS,
)


@dataclass(frozen=True)
class Route:
    """A zone or a bore runs from its row to the next that states one."""

    name: str
    distance: Array
    elevation: Array
    zones: list[str]
    bores: Array  # NaN where the mainline's applies
    table: Table

    @property
    def length(self) -> float:
        return float(self.distance[-1] - self.distance[0])

    def elevation_at(self, distance: Array | float) -> Array:
        return np.asarray(np.interp(distance, self.distance, self.elevation))

    def points(self, extra: list[float]) -> Array:
        """The route's own points and some more, with long pieces cut up so that a profile is smooth."""
        given = np.unique(np.append(self.distance, extra))
        parts = (
            np.ceil(np.diff(given) / min(_LONGEST_PIECE, self.length / _FEWEST_PIECES) - 1e-9)
            .astype(int)
            .clip(1)
        )
        within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
        return np.append(
            np.repeat(given[:-1], parts) + within * np.repeat(np.diff(given) / parts, parts), given[-1]
        )

    def snapped(self, distance: float) -> float:
        """The route's own point if one is within a millimetre, which unit conversion may miss."""
        nearest = self.distance[np.abs(self.distance - distance).argmin()]
        return float(nearest if abs(nearest - distance) < 1e-3 else distance)


def read_routes(
    study: PipelineStudy, places: dict[str, float], builder: ResultBuilder
) -> tuple[list[Route], Readings]:
    """The routes, and how they were read. `places` are distances that must lie on each."""
    faults, routes, readings = Faults(), [], {}
    sources = [("route", study.route_name, study.route)]
    sources += [(f"alternative_routes.{name}", name, one) for name, one in study.alternative_routes.items()]
    for key, name, source in sources:
        with faults.gathering(key):
            table = read_table(source.under(key), ROUTE)
            readings[key] = table.readings
            routes.append(_route(name, table, study))
    if routes:
        builder.display = _in_route_units(builder.display, routes[0], study)
    for route in routes:
        start, end = (builder.display.amount(one, DISTANCE, trim=True) for one in route.distance[[0, -1]])
        which = f"the route '{route.name}'" if study.alternative_routes else "the route"
        for key, distance in places.items():
            if not route.distance[0] <= route.snapped(distance) <= route.distance[-1]:
                found = builder.display.amount(distance, DISTANCE, trim=True)
                faults.add(
                    key, f"{found} is beyond {which}, which runs from {start} to {end}. Give a place on it."
                )
    faults.raise_any()
    return routes, readings


def _in_route_units(display: Display, route: Route, study: PipelineStudy) -> Display:
    """Heights follow the route's table, not a depth of cover; speeds follow the limit, not a truck."""
    along, up = (route.table.unit_names(name)[0] for name in ("distance", "elevation"))
    long, short = ("mi", "ft") if along in ("mi", "ft") else ("km", "m")
    typed = {measure: unit for measure, unit in display.typed.items() if measure is not m.VELOCITY}
    typed |= {DISTANCE: long if route.length > _SHORT_ROUTE else short, m.LENGTH: "ft" if up == "ft" else "m"}
    if study.limits.max_velocity and study.limits.max_velocity.unit:
        typed[m.VELOCITY] = study.limits.max_velocity.unit.name
    if long == "mi":
        typed[m.POWER] = "hp"
    if "scf" in typed.get(m.GAS_FLOW, ""):
        typed[m.GAS_PRICE] = m.GAS_PRICE.field_unit
    return replace(display, typed=typed)


def _route(name: str, table: Table, study: PipelineStudy) -> Route:
    if len(table) > bounds.ROUTE_POINTS:
        raise refusal(finding("too-many-of-kind", table.readings[0].layout.place(), most=bounds.ROUTE_POINTS))
    zones = table.frame["zone"].ffill().fillna("").tolist() if table.has("zone") else [""] * len(table)
    bores = pd.Series(table.numbers("bore")).ffill().to_numpy(copy=True)
    route, faults = (
        Route(name, table.numbers("distance"), table.numbers("elevation"), zones, bores, table),
        Faults(),
    )
    for rows, message in _row_faults(route, study):
        for row in np.flatnonzero(rows)[:_MOST_ROWS_NAMED]:
            faults.add(table.where(row), message)
    if len(table) < 2:
        faults.add(table.where(0), "a route needs at least its start and its end. Add a row.")
    if study.design and table.has("bore"):
        faults.add(
            place_in_words(table.readings[0].layout.header_place()),
            "the route gives bores, but [design] chooses them. Remove one, or list the column in `ignore`.",
        )
    if not study.design and not study.mainline.is_sized and np.isnan(bores[0]):
        faults.add("mainline", "the line has no size. Give the mainline a pipe or a bore, or add [design].")
    faults.raise_any()
    return route


def _row_faults(route: Route, study: PipelineStudy) -> Iterator[tuple[Mask, str]]:
    """The rows that have each fault."""
    run, rise = np.diff(route.distance, prepend=-np.inf), np.diff(route.elevation, prepend=0)
    yield (
        run <= 0,
        "the distance is not beyond that of the row before. List the points in the order of the flow, each once.",
    )
    yield (
        (run > 0) & (np.abs(rise) > run * (1 + 1e-9)),
        "the route rises or falls by more than its length here. Check the units of both columns.",
    )
    yield route.distance > 2e7, "the route is longer than 20,000 km. Check the unit of the distance."
    yield (
        (route.elevation < -11e3) | (route.elevation > 8850),
        "no ground on Earth is at this elevation. Check its unit, or delete a row that stands for no data.",
    )
    stated = np.diff(route.bores, prepend=0) != 0
    yield (
        stated & ((route.bores < max(10 * study.mainline.wall_roughness, 5e-3)) | (route.bores > 20)),
        "no pipeline of this roughness has this bore. Check the units of both.",
    )

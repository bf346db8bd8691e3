"""A route's table, and the points at which a line is computed."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flarekit import measures as m
from flarekit.constants import Array, Index
from flarekit.errors import Faults
from flarekit.pipelines.model import DISTANCE, PipelineStudy
from flarekit.result import Draft
from flarekit.tables.reader import Table, read_table
from flarekit.tables.reading import Reading
from flarekit.tables.schema import Field, Schema

Readings = dict[str, list[Reading]]
_LONGEST_PIECE, _FEWEST_PIECES = 5e3, 40
ROUTE = Schema(
    "a route",
    (
        Field(
            "distance",
            "number",
            "chainage,kp,pk,point kilometrique,abscisse,position",
            (DISTANCE,),
            required=True,
        ),
        Field("elevation", "number", "altitude,height,cote,z,level", (m.LENGTH,), "any", required=True),
        Field("zone", "text", "class,location class,classe"),
        Field(
            "bore",
            "number",
            "inside diameter,internal diameter,inner diameter,diametre interieur",
            (m.DIAMETER,),
            "positive",
        ),
    ),
    refused=(
        (
            "diameter",
            "'HEADER' may be the inside or the outside. Name it with columns = { bore = \"HEADER\" }, or "
            "list it in `ignore`.",
        ),
    ),
)


@dataclass(frozen=True)
class Route:
    """A zone or a bore runs from its row to the next that states one."""

    name: str
    distance: Array
    elevation: Array
    zones: list[str]
    bores: Array  # NaN where the mainline's applies
    places: list[str]

    @property
    def length(self) -> float:
        return float(self.distance[-1] - self.distance[0])

    def elevation_at(self, distance: Array | float) -> Array:
        return np.asarray(np.interp(distance, self.distance, self.elevation))

    def leg_at(self, distance: Array) -> Index:
        """The row that governs just downstream of each distance."""
        return np.asarray(
            np.clip(np.searchsorted(self.distance, distance, "right") - 1, 0, len(self.distance) - 2)
        )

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


def read_routes(study: PipelineStudy, places: dict[str, float], draft: Draft) -> tuple[list[Route], Readings]:
    """The routes, and how they were read. `places` are distances that must lie on each."""
    faults, routes, readings = Faults(), [], {}
    sources = {"route": study.route} | {
        f"alternative_routes.{name}": one for name, one in study.alternative_routes.items()
    }
    for (key, source), name in zip(
        sources.items(), [study.route_name, *study.alternative_routes], strict=True
    ):
        with faults.gathering(key):
            table = read_table(source, ROUTE)
            readings[key] = table.readings
            routes.append(_route(name, table, study))
    for route in routes:
        ends = [draft.display.amount(end, DISTANCE, trim=True) for end in route.distance[[0, -1]]]
        for key, distance in places.items():
            if not route.distance[0] <= route.snapped(distance) <= route.distance[-1]:
                faults.add(
                    key,
                    f"{draft.display.amount(distance, DISTANCE, trim=True)} is beyond the route "
                    f"'{route.name}', which runs from {ends[0]} to {ends[1]}.",
                )
    faults.raise_any()
    return routes, readings


def _route(name: str, table: Table, study: PipelineStudy) -> Route:
    faults = Faults()
    if len(table.records) < 2:
        faults.add(table.records[0].place, "a route needs at least its start and its end. Add a row.")
    for before, after in pairwise(table.records):
        run = after.values["distance"] - before.values["distance"]
        if run <= 0:
            faults.add(
                after.place,
                "the distance is not beyond that of the row before. "
                "List the points in the order of the flow, each once.",
            )
        elif abs(after.values["elevation"] - before.values["elevation"]) > run * (1 + 1e-9):
            faults.add(
                after.place,
                "the route rises or falls by more than its length here. Check the units of both columns.",
            )
    if table.records[-1].values["distance"] > 2e7:
        faults.add(
            table.records[-1].place, "the route is longer than 20,000 km. Check the unit of the distance."
        )
    zones, bores = [""], [np.nan]
    for record in table.records:
        zones.append(record.values.get("zone", zones[-1]))
        bores.append(record.values.get("bore", bores[-1]))
    if study.design and table.has("bore"):
        faults.add(
            table.records[0].place,
            'the route gives bores, but [design] chooses them. Remove one, or set columns = { bore = "" }.',
        )
    if not study.design and not study.mainline.is_sized and np.isnan(bores[1]):
        faults.add("mainline", "the line has no size. Give the mainline a pipe or a bore, or add [design].")
    faults.raise_any()
    columns = (np.array(table.column(column), float) for column in ("distance", "elevation"))
    return Route(
        name,
        next(columns),
        next(columns),
        zones[1:],
        np.array(bores[1:], float),
        [one.place for one in table.records],
    )

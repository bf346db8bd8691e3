"""The sizes and walls from which a design is chosen: API 5L's, or the user's."""

from typing import NamedTuple

from flarekit.core import measures as m
from flarekit.core.constants import INCH
from flarekit.core.errors import Faults
from flarekit.hydraulics.pipes import line_pipe_walls, series
from flarekit.jobs.pipelines.model import SIZE, Design
from flarekit.jobs.pipelines.route import Readings
from flarekit.tables.reader import read_table
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource

CATALOGUE = Schema(
    "a pipe catalogue",
    (
        Field(
            "size",
            "number",
            "nominal size,nominal diameter,nps,dn,diametre nominal",
            (SIZE,),
            "positive",
            required=True,
        ),
        Field(
            "outside_diameter",
            "number",
            "od,outer diameter,diametre exterieur",
            (m.DIAMETER,),
            "positive",
            required=True,
        ),
        Field(
            "wall",
            "number",
            "wall thickness,wt,thickness,epaisseur",
            (m.DIAMETER,),
            "positive",
            required=True,
        ),
    ),
)
_LARGE = 13 * INCH  # above this, the nominal size is the outside diameter
_SMALL_DN: dict[float, float] = {15: 0.5, 20: 0.75, 32: 1.25, 40: 1.5, 65: 2.5, 80: 3, 90: 3.5}


class Tube(NamedTuple):
    wall: float
    outside_diameter: float


def stock(design: Design, readings: Readings) -> dict[float, list[Tube]]:
    """Each size to compare, with its tubes, thinnest first."""
    if design.catalogue:
        made = _listed(design.catalogue, readings)
    else:
        outsides = _small_sizes() if min(design.sizes or (), default=0.0) < _LARGE else {}
        outsides |= {_rounded(n * INCH): _rounded(n * INCH) for n in range(14, 81, 2)}
        made = {size: [Tube(wall, od) for wall in line_pipe_walls(od)] for size, od in outsides.items()}
    faults, wanted = Faults(), [] if design.sizes else sorted(made)
    for number, typed in enumerate(design.sizes or (), 1):
        size = _in_inches(typed)
        if size not in made:
            nearest = sorted(sorted(made, key=lambda one: abs(one - typed))[:2])
            names = " and ".join(f"{one / INCH:g} in" for one in nearest)
            faults.add(
                f"design.sizes[{number}]", f"the catalogue has no {typed / INCH:.4g} in. Nearest: {names}."
            )
        else:
            wanted.append(size)
    faults.raise_any()
    return {size: sorted(made[size]) for size in wanted}


def nominal_size(outside_diameter: float) -> float:
    """Of the standard pipe that is nearest; NaN for NaN."""
    if outside_diameter < _LARGE:
        small = _small_sizes()
        return min(small, key=lambda size: abs(small[size] - outside_diameter))
    return round(outside_diameter / INCH, 0) * INCH


def _in_inches(size: float) -> float:
    """A size in millimetres is a DN: 600 mm is 24 in."""
    dn = round(1e3 * size, 4)
    inches = _SMALL_DN.get(dn) or (dn / 25 if dn % 25 == 0 else size / INCH)
    return _rounded(inches * INCH)


def _rounded(size: float) -> float:
    return round(size, 7)


def _small_sizes() -> dict[float, float]:
    return {_rounded(one.size): one.outside_diameter for one in series("STD") if INCH <= one.size < _LARGE}


def _listed(source: TableSource, readings: Readings) -> dict[float, list[Tube]]:
    faults, made = Faults(), dict[float, list[Tube]]()
    with faults.gathering("design.catalogue"):
        table = read_table(source.under("design.catalogue"), CATALOGUE)
        readings["design.catalogue"] = table.readings
        for number, record in enumerate(table.records()):
            size, wall, outside = (float(record[name]) for name in ("size", "wall", "outside_diameter"))
            if 2 * wall >= outside:
                faults.add(table.where(number), "the wall leaves no bore. Check the units of both columns.")
            elif not 0.8 < outside / size < 2:
                faults.add(
                    table.where(number),
                    "the outside diameter is far from the size. Check the units of both columns.",
                )
            made.setdefault(_in_inches(size), []).append(Tube(wall, outside))
    faults.raise_any()
    return made

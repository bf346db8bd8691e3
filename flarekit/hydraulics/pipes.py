"""The pipe catalogue.

Steel is of ASME B36.10M, stainless of B36.19M, polyethylene of ISO 4437 and line pipe of API 5L.
"""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

from flarekit.core.constants import INCH
from flarekit.core.errors import BadValueError
from flarekit.hydraulics.friction import STEEL_ROUGHNESS

STEEL_DENSITY = 7850.0  # kg/m³
POLYETHYLENE_ROUGHNESS = 0.007e-3  # m
_LARGE_SIZE = 13 * INCH  # above this, the nominal size is the outside diameter
SCHEDULES = (
    *("5", "10", "20", "30", "40", "60", "80", "100", "120", "140", "160"),
    *("STD", "XS", "XXS", "5S", "10S", "40S", "80S"),
)
# Outside diameter -> least wall, in mm.
# fmt: off
_POLYETHYLENE = {
    11: {20: 3.0, 25: 3.0, 32: 3.0, 40: 3.7, 50: 4.6, 63: 5.8, 75: 6.8, 90: 8.2, 110: 10.0, 125: 11.4,
         140: 12.7, 160: 14.6, 180: 16.4, 200: 18.2, 225: 20.5, 250: 22.7, 280: 25.4, 315: 28.6, 355: 32.2,
         400: 36.3, 450: 40.9, 500: 45.4, 560: 50.8, 630: 57.2},
    17: {40: 2.4, 50: 3.0, 63: 3.8, 75: 4.5, 90: 5.4, 110: 6.6, 125: 7.4, 140: 8.3, 160: 9.5, 180: 10.7,
         200: 11.9, 225: 13.4, 250: 14.8, 280: 16.6, 315: 18.7, 355: 21.1, 400: 23.7, 450: 26.7, 500: 29.7,
         560: 33.2, 630: 37.4},
}
_SMALL_DN: dict[float, float] = {6: 0.125, 8: 0.25, 10: 0.375, 15: 0.5, 20: 0.75, 25: 1, 32: 1.25, 40: 1.5, 50: 2,
                                 65: 2.5, 80: 3, 90: 3.5}
# fmt: on
_STEEL_NAME = re.compile(
    r"""(?:DN\s*(?P<dn>\d+)|(?:NPS\s*)?(?P<size>(?:\d+[ -])?\d/[248]|\d+(?:[.,]\d+)?)\s*(?:INCH(?:ES)?|IN|["″])?)
    [\s,]*(?:(?:SCHEDULE|SCH)[\s.]*(?P<number>\d+S?)|(?:SCH[\s.]*)?(?P<weight>STD|XS|XXS))""",
    re.VERBOSE,
)
_POLYETHYLENE_NAME = re.compile(r"PE\s*(\d+)(?:\s*SDR\s*(\d+))?")


@dataclass(frozen=True)
class Pipe:
    name: str
    series: str  # "Sch 40S", "STD", "PE", "PE SDR17"
    size: float  # nominal, in m
    outside_diameter: float
    wall: float

    @property
    def bore(self) -> float:
        return self.outside_diameter - 2 * self.wall

    @property
    def is_steel(self) -> bool:
        return not self.series.startswith("PE")

    @property
    def is_stainless(self) -> bool:
        return self.series.startswith("Sch") and self.series.endswith("S")

    @property
    def roughness(self) -> float:
        return STEEL_ROUGHNESS if self.is_steel else POLYETHYLENE_ROUGHNESS


def steel_per_length(outside_diameter: float, wall: float) -> float:
    """Weigh a metre of steel pipe in kg: ρ π (D − t) t, with both dimensions in m.

    >>> round(steel_per_length(0.1683, 0.00711), 1)
    28.3
    """
    return STEEL_DENSITY * math.pi * (outside_diameter - wall) * wall


@cache
def series(name: str) -> tuple[Pipe, ...]:
    """List every pipe of a series, smallest first.

    >>> series("Sch 40")[0].name, series("PE")[-1].name
    ('0.125 in Sch 40', 'PE630')
    """
    key = re.sub(r"SCHEDULE|SCH|[\s.]", "", name.upper())
    if key in ("PE", "PESDR11", "PESDR17"):
        ratio, suffix = (17, " SDR17") if key.endswith("17") else (11, "")
        return tuple(
            Pipe(f"PE{outside}{suffix}", f"PE{suffix}", outside / 1e3, outside / 1e3, wall / 1e3)
            for outside, wall in _POLYETHYLENE[ratio].items()
        )
    if key not in SCHEDULES:
        raise BadValueError("pipe-series-unknown", name=name, schedules=SCHEDULES)
    from fluids.piping import schedule_lookup

    label = f"Sch {key}" if key[0].isdigit() else key
    sizes, _, outsides, walls = schedule_lookup[key]
    return tuple(
        Pipe(f"{size:g} in {label}", label, size * INCH, outside / 1e3, wall / 1e3)
        for size, outside, wall in zip(sizes, outsides, walls, strict=True)
    )


@lru_cache(maxsize=1024)
def find_pipe(name: str) -> Pipe:
    """Find a pipe by its name.

    >>> find_pipe('1 1/2" sch80').name, round(find_pipe("DN150 Sch 40S").bore, 5)
    ('1.5 in Sch 80', 0.15408)
    """
    typed = " ".join(name.upper().split())
    if plastic := _POLYETHYLENE_NAME.fullmatch(typed):
        pipes, size = series(f"PE SDR{plastic[2] or 11}"), int(plastic[1]) / 1e3
    elif steel := _STEEL_NAME.fullmatch(typed):
        pipes = series(steel["number"] or steel["weight"])
        if steel["dn"]:
            size = _dn_inches(int(steel["dn"])) * INCH
        else:
            size = float(sum(map(Fraction, re.split("[ -]", steel["size"].replace(",", "."))))) * INCH
    else:
        raise BadValueError("pipe-name-unknown", name=name)
    for pipe in pipes:
        if math.isclose(pipe.size, size):
            return pipe
    nearest = sorted(pipes, key=lambda pipe: abs(pipe.size - size))[:2]
    raise BadValueError("pipe-not-made", name=name, nearest=[pipe.name for pipe in nearest])


def _dn_inches(dn: float) -> float:
    return _SMALL_DN.get(dn, dn / 25)


def nominal_size(stated: float) -> float:
    """Give the nominal size in m that a stated size means. A round number of millimetres is a DN.

    >>> nominal_size(0.6), nominal_size(24 * INCH)
    (0.6096, 0.6096)
    """
    dn = round(1e3 * stated, 4)
    return round(_dn_inches(dn) * INCH if dn in _SMALL_DN or dn % 25 == 0 else stated, 7)


def nearest_nominal_size(outside_diameter: float) -> float:
    """Give the nominal size in m of the standard pipe that is nearest to an outside diameter; NaN for NaN.

    >>> nearest_nominal_size(0.1683), round(nearest_nominal_size(0.62), 4)
    (0.1524, 0.6096)
    """
    if outside_diameter < _LARGE_SIZE:
        small = _small_diameters()
        return min(small, key=lambda size: abs(small[size] - outside_diameter))
    return round(outside_diameter / INCH, 0) * INCH


def _small_diameters() -> dict[float, float]:
    return {
        round(one.size, 7): one.outside_diameter for one in series("STD") if INCH <= one.size < _LARGE_SIZE
    }


# The walls of API 5L line pipe, and the least that is made up to each outside diameter, in mm.
# fmt: off
_LINE_PIPE_WALLS = (
    2.1, 2.8, 3.2, 3.6, 4.0, 4.4, 4.8, 5.2, 5.6, 6.4, 7.1, 7.9, 8.7, 9.5, 10.3, 11.1, 11.9, 12.7, 14.3, 15.9,
    17.5, 19.1, 20.6, 22.2, 23.8, 25.4, 27.0, 28.6, 30.2, 31.8,
)
_LEAST_WALLS = {169: 2.1, 220: 3.2, 274: 4.0, 324: 4.4, 458: 4.8, 560: 5.6, 915: 6.4, 1017: 7.9, 1220: 8.7, 1627: 9.5}
# fmt: on


def line_pipe_walls(outside_diameter: float) -> list[float]:
    """List the API 5L walls that suit a diameter, thinnest first, all in m.

    >>> line_pipe_walls(1.524)[:2]
    [0.0095, 0.0103]
    """
    least = next((wall for most, wall in _LEAST_WALLS.items() if 1e3 * outside_diameter <= most), 11.9)
    return [round(wall / 1e3, 6) for wall in _LINE_PIPE_WALLS if least <= wall < 1e3 * outside_diameter / 4]


def line_pipe(size: float, outside_diameter: float, wall: float) -> Pipe:
    """Name a line pipe by its dimensions, which are in m."""
    return Pipe(f"{size / INCH:g} in × {1e3 * wall:g} mm", "line pipe", size, outside_diameter, wall)


def line_pipes(smallest: float = 0.0) -> list[Pipe]:
    """List API 5L's line pipe from 1 to 80 in. Sizes under 14 in are left out if `smallest`, in m, needs none.

    >>> line_pipes()[0].name, line_pipes(0.6)[0].name
    ('1 in × 2.1 mm', '14 in × 4.8 mm')
    """
    diameters = _small_diameters() if smallest < _LARGE_SIZE else {}  # their table is slow to import
    diameters |= {round(inches * INCH, 7): round(inches * INCH, 7) for inches in range(14, 81, 2)}
    return [
        line_pipe(size, outside, wall)
        for size, outside in diameters.items()
        for wall in line_pipe_walls(outside)
    ]

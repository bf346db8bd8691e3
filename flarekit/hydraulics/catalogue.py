"""Pipes by name: steel (ASME B36.10M), stainless (B36.19M) and polyethylene (ISO 4437)."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

from flarekit.constants import INCH
from flarekit.hydraulics.friction import STEEL_ROUGHNESS

STEEL_DENSITY = 7850.0  # kg/m³
POLYETHYLENE_ROUGHNESS = 0.007e-3  # m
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
_SMALL_DN = {6: 0.125, 8: 0.25, 10: 0.375, 15: 0.5, 20: 0.75, 25: 1, 32: 1.25, 40: 1.5, 50: 2, 65: 2.5, 80: 3,
             90: 3.5}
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
    """kg/m."""
    return STEEL_DENSITY * math.pi * (outside_diameter - wall) * wall


@cache
def series(name: str) -> tuple[Pipe, ...]:
    """Every pipe of a series, smallest first.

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
        raise ValueError(f"there is no series '{name}'. Use Sch {', '.join(SCHEDULES)}, or PE or PE SDR17.")
    from fluids.piping import schedule_lookup

    label = f"Sch {key}" if key[0].isdigit() else key
    sizes, _, outsides, walls = schedule_lookup[key]
    return tuple(
        Pipe(f"{size:g} in {label}", label, size * INCH, outside / 1e3, wall / 1e3)
        for size, outside, wall in zip(sizes, outsides, walls, strict=True)
    )


@lru_cache(maxsize=1024)
def find_pipe(name: str) -> Pipe:
    """A pipe from its name.

    >>> find_pipe('1 1/2" sch80').name, round(find_pipe("DN150 Sch 40S").bore, 5)
    ('1.5 in Sch 80', 0.15408)
    """
    typed = " ".join(name.upper().split())
    if plastic := _POLYETHYLENE_NAME.fullmatch(typed):
        pipes, size = series(f"PE SDR{plastic[2] or 11}"), int(plastic[1]) / 1e3
    elif steel := _STEEL_NAME.fullmatch(typed):
        pipes = series(steel["number"] or steel["weight"])
        if steel["dn"]:
            size = _SMALL_DN.get(int(steel["dn"]), int(steel["dn"]) / 25) * INCH
        else:
            size = float(sum(map(Fraction, re.split("[ -]", steel["size"].replace(",", "."))))) * INCH
    else:
        raise ValueError(
            f'\'{name}\' is not a pipe name. Give size and schedule, like "6 in Sch 40S", or "PE63".'
        )
    for pipe in pipes:
        if math.isclose(pipe.size, size):
            return pipe
    nearest = sorted(pipes, key=lambda pipe: abs(pipe.size - size))[:2]
    raise ValueError(f"'{name}' is not made. The nearest are {nearest[0].name} and {nearest[1].name}.")

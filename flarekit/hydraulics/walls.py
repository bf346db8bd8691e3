"""The wall that a pipe needs against internal pressure. Pressures are gauge."""

MILL_TOLERANCE = 0.125

# Yield and tensile strength in Pa, from API 5L.
GRADES = {
    "B": (245e6, 415e6),
    "X42": (290e6, 415e6),
    "X46": (320e6, 435e6),
    "X52": (360e6, 460e6),
    "X56": (390e6, 490e6),
    "X60": (415e6, 520e6),
    "X65": (450e6, 535e6),
    "X70": (485e6, 570e6),
    "X80": (555e6, 625e6),
}
# The same steels under their metric names, which give the yield strength in MPa.
GRADES |= {f"L{round(strengths[0] / 1e6)}": strengths for strengths in GRADES.values()}


def process_pipe_wall(
    pressure: float, outside_diameter: float, allowable_stress: float, corrosion_allowance: float = 0.0
) -> float:
    """The least nominal wall by ASME B31.3, 304.1.2: (P D / (2 (S E + P Y)) + c) / (1 − 12.5 %), Y = 0.4.

    The stress is taken to include the joint factor E. Valid for walls under a sixth of the diameter.

    >>> round(1e3 * process_pipe_wall(50e5, 0.1683, 138e6), 2)
    3.43
    """
    needed = pressure * outside_diameter / (2 * (allowable_stress + 0.4 * pressure))
    return (needed + corrosion_allowance) / (1 - MILL_TOLERANCE)


def barlow_wall(
    pressure: float,
    outside_diameter: float,
    allowable_stress: float,
    tolerance: float = 0.0,
    corrosion_allowance: float = 0.0,
) -> float:
    """The least wall of a pipeline: P D / (2 S) × (1 + tolerance) + corrosion allowance.

    >>> round(1e3 * barlow_wall(71.5e5, 1.524, 0.6 * 555e6, 0.1), 1)
    18.0
    """
    return pressure * outside_diameter / (2 * allowable_stress) * (1 + tolerance) + corrosion_allowance


# The walls of API 5L line pipe, and the least that is made up to each outside diameter, in mm.
# fmt: off
_LINE_PIPE_WALLS = (
    2.1, 2.8, 3.2, 3.6, 4.0, 4.4, 4.8, 5.2, 5.6, 6.4, 7.1, 7.9, 8.7, 9.5, 10.3, 11.1, 11.9, 12.7, 14.3, 15.9,
    17.5, 19.1, 20.6, 22.2, 23.8, 25.4, 27.0, 28.6, 30.2, 31.8,
)
_LEAST_WALLS = {169: 2.1, 220: 3.2, 274: 4.0, 324: 4.4, 458: 4.8, 560: 5.6, 915: 6.4, 1017: 7.9, 1220: 8.7, 1627: 9.5}
# fmt: on


def line_pipe_walls(outside_diameter: float) -> list[float]:
    """The API 5L walls that suit a diameter, thinnest first.

    >>> line_pipe_walls(1.524)[:2]
    [0.0095, 0.0103]
    """
    least = next((wall for most, wall in _LEAST_WALLS.items() if 1e3 * outside_diameter <= most), 11.9)
    return [round(wall / 1e3, 6) for wall in _LINE_PIPE_WALLS if least <= wall < 1e3 * outside_diameter / 4]

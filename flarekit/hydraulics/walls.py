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

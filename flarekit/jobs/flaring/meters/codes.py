"""Numbers that historians write for "no data"."""

import numpy as np

from flarekit.core.constants import Array

LARGEST_RATE = 1e4  # Nm³/s or kg/s: several times the design load of the largest flares
_TOO_LARGE = 1e18  # even for a totaliser, as the largest float, 3.4e38
_LARGE = (1e10, 1e10 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**32, 2.147484e9, 4.294967e9)
_NEGATIVE = (
    999.25,
    999.9,
    999.99,
    9999.9,
    9999.99,
    32767,
    32768,
    *(10**n - 1 for n in range(3, 13)),
    *_LARGE,
)
_CODES = np.array([*_LARGE, *(-code for code in _NEGATIVE)], float)


def without_codes(values: Array, largest: float) -> tuple[Array, list[str]]:
    """The readings with NaN for each code, and a few of the codes. `largest` is in their own unit."""
    highest, lowest = min(largest, _TOO_LARGE), -min(largest / 100, _TOO_LARGE)
    if np.fmin.reduce(values) > max(lowest, -900) and np.fmax.reduce(values) < min(highest, 2e9):
        return values, []
    coded = (values > highest) | (values < lowest) | np.isin(values, _CODES)
    found = [f"{code:.10G}" for code in np.unique(values[coded])[:3] if np.isfinite(code)]
    return np.where(coded, np.nan, values), found

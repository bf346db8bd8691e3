"""The boundary search for one costly case: a whole pipeline or network."""

from collections.abc import Callable
from functools import cache

import numpy as np

from flarekit.constants import Array
from flarekit.hydraulics.solve import find_edge


def scalar_edge(
    slack: Callable[[float], float],
    guess: float,
    good_below: bool,
    low: float,
    high: float,
    tolerance: float = 2e-6,
) -> float:
    """The value nearest the boundary whose slack is at least zero; a bound if all are, and NaN if none is."""
    once = cache(slack)  # a warm-started solver need not repeat itself to the last digit

    def each(values: Array, _: object) -> Array:
        return np.array([once(value) for value in values.tolist()])

    return float(find_edge(each, np.array([float(guess)]), good_below, low, high, tolerance).good[0])

"""The one fixed-point loop, which never gives an answer that has not settled."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError, finding

T = TypeVar("T", float, Array)


def fixed_point(step: Callable[[T], T], start: T, tolerance: float = 1e-10, most_steps: int = 60) -> T:
    """Repeat a step until it changes no value by more than `tolerance`, as a share of that value.

    A value that turns to NaN stays so, for the caller to explain. Raises `NoSolutionError` if another never settles.

    >>> round(fixed_point(lambda x: (x + 2 / x) / 2, 1.0), 9)
    1.414213562
    """
    value = start
    for _ in range(most_steps):
        value, last = step(value), value
        if not np.any(np.abs(value - last) > tolerance * np.abs(value)):
            return value
    raise NoSolutionError(finding("not-converged", steps=most_steps))

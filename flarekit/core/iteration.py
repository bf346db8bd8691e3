"""The one fixed-point loop, and a root search for properties. Neither gives an answer that has not settled."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError, finding

T = TypeVar("T", float, Array)
_MOST_ROOT_STEPS = 200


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


def falling_root(
    function: Callable[[float], float],
    guess: float,
    stride: float,
    bounds: tuple[float, float],
    tolerance: float,
) -> float:
    """Find where a costly function falls through zero, in few calls; NaN if it does not within the bounds.

    The search widens from the guess by `stride`, then closes in by the Illinois method. It ends when the function, or
    the bracket's width, is within `tolerance`.

    >>> round(falling_root(lambda x: 2 - x * x, 1.0, 0.1, (0.0, 9.0), 1e-12), 9)
    1.414213562
    """
    new = min(max(guess, bounds[0]), bounds[1])
    old, at_old = new, (at_new := function(new))
    while at_new * at_old > 0:
        old, at_old = new, at_new
        new = min(max(old + math.copysign(stride, at_old), bounds[0]), bounds[1])
        if new == old:
            return math.nan
        at_new, stride = function(new), 2 * stride
    for _ in range(_MOST_ROOT_STEPS):
        if abs(at_new) < tolerance or abs(new - old) < tolerance:
            return new
        trial = new - at_new * (new - old) / (at_new - at_old)
        at_trial = function(trial)
        old, at_old = (new, at_new) if at_trial * at_new < 0 else (old, at_old / 2)
        new, at_new = trial, at_trial
    raise NoSolutionError(finding("not-converged", steps=_MOST_ROOT_STEPS))

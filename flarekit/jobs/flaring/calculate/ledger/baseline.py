"""What a flare burns between events: its level over time, the events above it, and its lasting steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flarekit.core.constants import HOUR, Array, Mask
from flarekit.jobs.flaring.calculate.ledger.flows import hours_within
from flarekit.jobs.flaring.calculate.meters.steps import Steps

_MEDIAN_HOURS, _LASTING_HOURS = 73, 168
_RISE, _DEVIATIONS = 0.25, 5.0  # an event rises this share above the level, and this many standard deviations
_LEAST_RATE, _LEAST_EVENT = 1 / HOUR, 10.0  # Nm³/s and Nm³, or the same in kg
_MAD_TO_DEVIATION = 1.4826
_SHIFT, _LEAST_SHIFT = 0.2, 5 / HOUR  # of the higher level, and in Nm³/s
_SHIFT_DAYS = 7


class Baseline(NamedTuple):
    level: Steps
    starts: Array  # of the events above it
    ends: Array


def find_baseline(flow: Steps, logged: tuple[Array, Array], resolution: float = 0.0) -> Baseline:
    """Follow the level of a flow, leaving out the hours around the `logged` starts and ends.

    The level is the running three-day median of the hourly means. A rise that lasts under a week is an event.
    `resolution` is the amount by which a coarse totaliser moves on.
    """
    if resolution:  # its smallest steps gathered over all the time for which it stood still
        amounts = flow.values * np.diff(flow.edges)
        gathers = (amounts[:-1] < resolution / 2) & (amounts[1:] < 2.5 * resolution)
        edges = flow.edges[np.concatenate([[True], ~gathers, [True]])]
        flow = Steps(edges, flow.means(edges))
    hours = hours_within(flow.edges[0], flow.edges[-1])
    means, middles = flow.means(hours), (hours[1:] + hours[:-1]) / 2
    quiet = ~covered(middles, logged[0] - HOUR, logged[1] + HOUR)
    level, deviation = np.zeros(len(means)), np.zeros(len(means))
    if quiet.any():
        median = _running_median(means[quiet], _MEDIAN_HOURS)
        spread = _MAD_TO_DEVIATION * _running_median(np.abs(means[quiet] - median), _LASTING_HOURS)
        level = np.interp(middles, middles[quiet], np.maximum(_without_short_rises(median), 0.0))
        deviation = np.interp(middles, middles[quiet], spread)
    # A step falls somewhere within its hour, so the hours beside it are judged by the higher level.
    padded = np.pad(level, 1, mode="edge")
    highest = np.maximum.reduce([padded[:-2], level, padded[2:]])
    margin = np.maximum(np.maximum(_RISE * highest, _DEVIATIONS * deviation), _LEAST_RATE)
    above = flow.values > Steps(hours, highest + margin).at((flow.edges[1:] + flow.edges[:-1]) / 2)
    starts, ends = flow.edges[np.flatnonzero(np.diff(above, prepend=False, append=False))].reshape(-1, 2).T
    steps = Steps(hours, level)
    excess = flow.until(ends) - flow.until(starts) - (steps.until(ends) - steps.until(starts))
    # What would not show in an hourly mean is noise.
    counts = excess >= np.maximum(Steps(hours, margin).at(starts) * HOUR, max(_LEAST_EVENT, 3 * resolution))
    return Baseline(steps, starts[counts], ends[counts])


def covered(times: Array, starts: Array, ends: Array) -> Mask:
    """Tell which instants lie within any of some intervals."""
    return np.searchsorted(np.sort(starts), times, "right") > np.searchsorted(np.sort(ends), times, "right")


def _running_median(values: Array, width: int) -> Array:
    return np.asarray(pd.Series(values).rolling(width, min_periods=1, center=True).median())


def _without_short_rises(values: Array) -> Array:
    """Lower each value to the highest level that holds for a whole week around it: a morphological opening."""
    width = min(_LASTING_HOURS, len(values))
    held = pd.Series(values).rolling(width).min()
    return np.asarray(held[::-1].rolling(width, min_periods=1).max()[::-1])


class Shift(NamedTuple):
    day: int  # the position of the first day at the new level
    before: float
    after: float


def find_shifts(daily: Array) -> list[Shift]:
    """Find the lasting steps in a baseline's daily flows, in Nm³/s, by the weeks before and after each day.

    >>> find_shifts(np.array([0.1] * 9 + [0.3] * 9))
    [Shift(day=9, before=0.1, after=0.3)]
    """
    if len(daily) < _SHIFT_DAYS:
        return []
    past, coming = (pd.Series(one).rolling(_SHIFT_DAYS, min_periods=3) for one in (daily, daily[::-1]))
    before, after = past.median().shift().to_numpy(), coming.median().to_numpy()[::-1]
    noise = _MAD_TO_DEVIATION * float(np.median(np.abs(np.diff(daily)))) / np.sqrt(2)

    def is_step(low: Array | float, high: Array | float) -> Mask:
        return np.asarray(
            np.abs(high - low) > np.maximum(_SHIFT * np.maximum(low, high), max(4 * noise, _LEAST_SHIFT))
        )

    direction = np.where(is_step(before, after), np.sign(after - before), 0)
    sharpness = np.abs(coming.mean().to_numpy()[::-1] - past.mean().shift().to_numpy())
    runs = np.split(np.arange(len(daily)), np.flatnonzero(np.diff(direction)) + 1)
    days = [0, *(int(run[sharpness[run].argmax()]) for run in runs if direction[run[0]]), len(daily)]
    shifts = [
        Shift(
            day,
            float(np.median(daily[max(last, day - 2 * _SHIFT_DAYS) : day])),
            float(np.median(daily[day : min(following, day + 2 * _SHIFT_DAYS)])),
        )
        for last, day, following in zip(days, days[1:], days[2:], strict=False)
    ]
    return [one for one in shifts if is_step(one.before, one.after)]

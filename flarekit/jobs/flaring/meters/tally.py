"""What is kept of a meter's intervals: daily sums, doubtful stretches and events."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from flarekit.core.constants import Array, Mask
from flarekit.jobs.flaring.meters.intervals import Intervals
from flarekit.jobs.flaring.periods import Clock


@dataclass(slots=True)
class Stretch:
    start: float
    end: float
    amount: float
    peak: float


class Tally:
    """Amounts are in the meter's own unit."""

    def __init__(self, clock: Clock, threshold: float | None, profile_step: float | None) -> None:
        self.clock, self.threshold, self.step = clock, threshold, profile_step
        # day -> amount, doubtful amount, seconds covered, doubtful seconds
        self.days: dict[date, Array] = defaultdict(lambda: np.zeros(4))
        self.if_linear: dict[date, float] = defaultdict(float)  # each day's amount, had rates not been held
        self.doubtful: list[Stretch] = []
        self.events: list[Stretch] = []
        # the first step's number since 1970, and the amount in each
        self.profile: list[tuple[int, Array]] = []
        self.start, self.end = np.inf, -np.inf

    def add(self, intervals: Intervals) -> None:
        times, opening, closing, doubtful, following = intervals
        self.start, self.end = min(self.start, times[0]), max(self.end, times[-1])
        lasted = np.diff(times)
        amounts = (opening + closing) * lasted / 2
        first, last = self.clock.day_of(times[0]), self.clock.day_of(times[-1])
        days = [first + timedelta(later) for later in range((last - first).days + 2)]
        edges = np.array([self.clock.start_of(day) for day in days])
        sums = np.zeros((4, len(edges) - 1))
        sums[0] = _between(edges, times, opening, closing, amounts)
        sums[2] = np.diff(np.clip(edges, times[0], times[-1]))
        if doubtful.any():
            ones = doubtful.astype(float)
            sums[1] = _between(edges, times, opening * ones, closing * ones, amounts * ones)
            sums[3] = _between(edges, times, ones, ones, lasted * ones)
            _extend(self.doubtful, doubtful, times[:-1], times[1:], amounts, np.maximum(opening, closing))
        for day, values in zip(days, sums.T, strict=False):
            if values[2] > 0:
                self.days[day] += values
        if following is not None:
            linear = _between(edges, times, opening, following, (opening + following) * lasted / 2)
            for day, amount in zip(days, linear.tolist(), strict=False):
                self.if_linear[day] += amount
        if self.threshold is not None:
            self._add_events(intervals, self.threshold)
        if self.step:
            steps = np.arange(times[0] // self.step, times[-1] // self.step + 2)
            self.profile.append(
                (int(steps[0]), _between(steps * self.step, times, opening, closing, amounts))
            )

    def _add_events(self, intervals: Intervals, threshold: float) -> None:
        times, opening, closing, *_ = intervals
        peak = np.maximum(opening, closing)
        # A rate that is linear crosses the threshold inside its interval.
        slope = np.where(closing == opening, 1.0, closing - opening)
        crossing = times[:-1] + np.clip((threshold - opening) / slope, 0, 1) * np.diff(times)
        starts, ends = (
            np.where(opening > threshold, times[:-1], crossing),
            np.where(closing > threshold, times[1:], crossing),
        )
        amounts = (np.maximum(opening, threshold) + np.maximum(closing, threshold)) / 2 * (ends - starts)
        _extend(self.events, peak > threshold, starts, ends, amounts, peak)


def _between(edges: Array, times: Array, opening: Array, closing: Array, amounts: Array) -> Array:
    """The integral of the rate between each edge and the next."""
    edges = np.clip(edges, times[0], times[-1])
    at = np.minimum(np.searchsorted(times, edges, "right") - 1, len(amounts) - 1)
    into = edges - times[at]
    slope = (closing[at] - opening[at]) / np.maximum(times[at + 1] - times[at], 1e-9)
    whole = np.where(at[1:] > at[:-1], np.add.reduceat(amounts, at)[:-1], 0.0)
    return np.asarray(whole + np.diff(into * (opening[at] + slope * into / 2)))


def _extend(
    stretches: list[Stretch], chosen: Mask, starts: Array, ends: Array, amounts: Array, peaks: Array
) -> None:
    """Add the chosen intervals, joining those that touch."""
    at = np.flatnonzero(chosen & (ends > starts))
    if not len(at):
        return
    firsts = np.flatnonzero(np.append(True, starts[at[1:]] > ends[at[:-1]]))
    lasts = np.append(firsts[1:], len(at)) - 1
    columns = (
        starts[at[firsts]],
        ends[at[lasts]],
        np.add.reduceat(amounts[at], firsts),
        np.maximum.reduceat(peaks[at], firsts),
    )
    for new in (Stretch(*row) for row in np.column_stack(columns).tolist()):
        if stretches and stretches[-1].end >= new.start:
            old = stretches[-1]
            old.end, old.amount, old.peak = new.end, old.amount + new.amount, max(old.peak, new.peak)
        else:
            stretches.append(new)

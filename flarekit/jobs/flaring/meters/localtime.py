"""Arrays of wall-clock times as true instants, across clock changes."""

import numpy as np
import pandas as pd

from flarekit.core.constants import DAY, HOUR, Array, Mask
from flarekit.jobs.flaring.periods import Clock


def to_instants(clock: Clock, wall: Array, later: bool = False) -> Array:
    """Wall-clock seconds as true instants. NaN stays NaN.

    A repeated time is its first passing, unless `later`. A skipped one takes the offset from before the change.
    """
    first, second = _passings(clock, wall)
    times = second if later else first
    if (skipped := np.isnan(times) & ~np.isnan(wall)).any():
        before = wall[skipped] - 2 * DAY
        times[skipped] = wall[skipped] - (to_wall(clock, before) - before).round()
    return times


def clock_oddities(clock: Clock, wall: Array) -> tuple[Mask, Mask]:
    """The times that a clock change skips, and those that it repeats."""
    first, second = _passings(clock, wall)
    return np.isnan(first) & ~np.isnan(wall), second > first


def to_wall(clock: Clock, instants: Array) -> Array:
    """True instants as wall-clock seconds. NaN stays NaN."""
    index = _whole_seconds(instants)
    return instants + _seconds(index.tz_localize("UTC").tz_convert(clock.zone).tz_localize(None) - index)


def _passings(clock: Clock, wall: Array) -> tuple[Array, Array]:
    """The first and the last instant at which the clock shows each time; NaN if it never does."""
    index = _whole_seconds(wall)
    summer, winter = (
        wall
        + _seconds(index.tz_localize(clock.zone, np.full(len(wall), dst), "NaT").tz_convert(None) - index)
        for dst in (True, False)
    )
    return np.minimum(summer, winter), np.maximum(summer, winter)


def _whole_seconds(seconds: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(np.nan_to_num(seconds)).astype(np.int64).astype("datetime64[s]"))


def _seconds(differences: pd.TimedeltaIndex) -> Array:
    return np.asarray(differences.to_numpy() / np.timedelta64(1, "s"), float)


def clock_changes(clock: Clock, start: float, end: float) -> list[tuple[float, float, float]]:
    """The instant of each change near an interval, with the clock's lead on UTC before and after."""
    changes = []
    days = np.arange(start // DAY - 2, end // DAY + 9, 7) * DAY
    leads = [round(clock.lead(day)) for day in days]
    for low, high, before, after in zip(days, days[1:], leads, leads[1:], strict=False):
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if round(clock.lead(middle)) == before else (low, middle)
            changes.append((float(high), float(before), float(after)))
    return changes


def is_repeated(clock: Clock, wall: float) -> bool:
    return any(at + after <= wall <= at + before for at, before, after in clock_changes(clock, wall, wall))


def instants(clock: Clock, wall: Array, ending: bool = False) -> Array:
    """Times in a repeated hour are told apart by their order. Raises ValueError for a time that never was.

    With `ending`, the instant of a change may be written by the clock from before it.
    """
    start, end = float(wall.min()), float(wall.max())
    changes = clock_changes(clock, start, end)
    if not changes:
        return wall - round(clock.lead(start))
    lead = np.full(len(wall), changes[0][1])
    for at, before, after in changes:
        lead[wall >= at + max(before, after)] = after
        inside = (wall >= at + min(before, after)) & (wall < at + max(before, after))
        if ending:
            inside[wall == at + before] = after < before
        between = np.flatnonzero(inside)
        if len(between) and after > before:
            raise ValueError(Clock().shown(wall[between[0]]))
        if wall[0] > wall[-1]:
            between = between[::-1]  # newest first
        steps = np.diff(wall[between])
        turns = np.flatnonzero(steps < 0) if (steps < 0).any() else np.flatnonzero(steps == 0)
        if len(turns):
            lead[between[: turns[0] + 1]], lead[between[turns[0] + 1 :]] = before, after
    return np.asarray(wall - lead)


def shifted(clock: Clock, times: Array, steps: Array) -> Array:
    """Each instant a step later. Whole days go by the wall clock, as they may have 23 or 25 hours."""
    moved, daily = times + steps, steps % DAY == 0
    if daily.any():
        moved[daily] = to_instants(clock, to_wall(clock, times[daily]) + steps[daily])
    return moved


def cut_short(wall: Array) -> str:
    """The name of the fault in times that have lost their hour, or their AM and PM; else nothing."""
    days, seconds = np.divmod(wall, DAY)
    if not seconds.any() and len(wall) > max(5, 2.5 * len(np.unique(days))):
        return "meter-no-time-of-day"
    hours = seconds // HOUR
    turns = (hours[:-1] == 12) & (hours[1:] == 1) & (days[:-1] == days[1:])
    return "meter-12-hour-clock" if turns.any() and hours.min() >= 1 and hours.max() <= 12 else ""


def stray_year(times: Array) -> int | None:
    """The index of a time that is years away from the two beside it, which are close together."""
    steps = np.diff(times)
    stray = (np.abs(steps[1:]) > 350 * DAY) & (np.abs(steps[1:] + steps[:-1]) < 15 * DAY)
    return int(stray.argmax()) + 1 if stray.any() else None

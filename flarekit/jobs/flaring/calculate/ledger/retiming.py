"""Setting the rough times of logged events right by the steps in a meter's flow.

This matters only where a metered event is not simply one logged event's: where several share it, or where it is much
longer than the one that touches it.
"""

from typing import NamedTuple

import numpy as np

from flarekit.core.constants import DAY, HOUR, Array, Index, Mask
from flarekit.jobs.flaring.calculate.ledger.baseline import Baseline
from flarekit.jobs.flaring.calculate.meters.steps import Steps, expand_ranges

SLACK = 2 * HOUR  # by which a logged time may be off
_WIDTH = HOUR / 4  # over which the flow is averaged on each side of a step
_CLEAR, _FAINT = 0.3, 0.15  # steps, as shares of the higher flow
_USUAL_LENGTH = HOUR  # of an event inside another, where neither the log nor the flow shows its end


class Retimed(NamedTuple):
    """Arrays with an item for each logged event."""

    start: Array
    end: Array
    stops_before: Mask  # the metered event goes on beyond a clear step there, and is not this one's
    stops_after: Mask
    is_judged: Mask  # its share of a metered event rests on judgement


def touched_events(baseline: Baseline, start: Array, end: Array, exact: Mask) -> tuple[Index, Index]:
    """Find the first metered event that each interval overlaps, and the one after the last.

    An exact time that overlaps none may be a little off.
    """
    _, opens, closes = baseline
    slack = SLACK * exact * (np.searchsorted(opens, end) <= np.searchsorted(closes, start, "right"))
    return np.searchsorted(closes, start - slack, "right"), np.searchsorted(opens, end + slack)


def retime(flow: Steps, baseline: Baseline, start: Array, end: Array, exact: Mask, chosen: Mask) -> Retimed:
    """Give the `chosen` events, which state no quantity, the times that the flow bears out."""
    times = Retimed(start.copy(), end.copy(), *(np.zeros(len(start), bool) for _ in range(3)))
    first, last = touched_events(baseline, start, end, exact)
    _order_by_day(times, baseline, np.flatnonzero(chosen & ~exact & (last > first)), first, last)
    touches = chosen & exact & (last > first)
    claim, event = expand_ranges(first, last * touches)
    is_shared = np.bincount(claim, np.bincount(event)[event] > 1, len(start)) > 0
    for one in sorted(np.flatnonzero(touches).tolist(), key=start.__getitem__):
        opens, closes = baseline.starts[first[one]], baseline.ends[last[one] - 1]
        length = end[one] - start[one]
        if not length:
            earlier = (
                claim[(event == first[one]) & (start[claim] < start[one])] if is_shared[one] else claim[:0]
            )
            _find_end(flow, times, one, earlier, opens, closes)
        elif is_shared[one] or closes - opens > 1.5 * length + SLACK:
            _move_to_steps(flow, times, one, opens, closes)
    return times._replace(is_judged=times.is_judged | is_shared)


def _steps_near(flow: Steps, time: float) -> tuple[Array, Array]:
    """List a time and the steps near it, each with the flow's rise there as a share of the higher side."""
    low, high = np.searchsorted(flow.edges, [time - SLACK, time + SLACK])
    times = np.append(time, flow.edges[low:high])
    before, at, after = flow.until(times + np.array([[-_WIDTH], [0.0], [_WIDTH]]))
    rise = (after - 2 * at + before) / np.maximum(np.maximum(after - at, at - before), 1e-12)
    rise = np.where(np.abs(rise) > _FAINT, np.clip(rise, -1, 1), 0.0)
    kept = np.append(True, rise[1:] != 0)
    return times[kept], rise[kept]


def _move_to_steps(flow: Steps, times: Retimed, one: int, opens: float, closes: float) -> None:
    """Move a start and an end to the sharpest steps that are near them, and that keep the event's length."""
    start, end = times.start[one], times.end[one]
    (starts, rises), (ends, falls) = _steps_near(flow, start), _steps_near(flow, end)
    # An event that follows on another may begin with a fall, but a rise is likelier.
    at_start = np.maximum(rises, -0.7 * rises) - 0.3 * np.abs(starts - start) / SLACK
    at_end = np.maximum(-falls, 0.7 * falls) - 0.3 * np.abs(ends - end) / SLACK
    lengths = ends - starts[:, None]
    score = at_start[:, None] + at_end - 0.5 * np.abs(lengths - (end - start)) / max(end - start, HOUR)
    i, j = np.unravel_index(np.where(lengths > 0, score, -np.inf).argmax(), score.shape)
    margin = max(HOUR, (end - start) / 2)
    times.start[one], times.end[one], times.is_judged[one] = starts[i], ends[j], True
    times.stops_before[one] = abs(rises[i]) >= _CLEAR and starts[i] - opens > margin
    times.stops_after[one] = abs(falls[j]) >= _CLEAR and closes - ends[j] > margin


def _find_end(flow: Steps, times: Retimed, one: int, earlier: Index, opens: float, closes: float) -> None:
    """Give an end to an event that has only a start. `earlier` are the others that began in its metered event."""
    logged = times.start[one]
    if logged - opens <= SLACK and not len(earlier):
        times.start[one], times.end[one] = opens, closes
        return
    starts, rises = _steps_near(flow, logged)
    at = int(
        np.argmax(np.maximum(rises, -0.5 * rises) * (starts > opens) - 0.3 * np.abs(starts - logged) / SLACK)
    )
    start, rise = starts[at], rises[at] * (starts[at] > opens)
    end = min(start + _USUAL_LENGTH, closes)
    if rise > 0:  # it lasts until the flow is back near what it was
        before, after = flow.means(start + _WIDTH * np.arange(-1.0, 2.0))
        later = np.arange(start + _WIDTH, closes, _WIDTH / 3)
        is_back = flow.until(later + _WIDTH) - flow.until(later) < _WIDTH * (before + 0.25 * (after - before))
        end = later[is_back.argmax()] if is_back.any() else closes
    elif rise <= -_CLEAR:  # it follows on the others
        end = closes
        endless = earlier[times.end[earlier] == closes]
        times.end[endless] = start
    times.start[one], times.end[one], times.is_judged[one] = start, max(end, start), True
    times.stops_before[one] = times.stops_after[one] = True


def _order_by_day(times: Retimed, baseline: Baseline, dated: Index, first: Index, last: Index) -> None:
    """Where a day has as many metered events as rows that give only its date, pair them in the log's order."""
    days: dict[tuple[float, float], list[int]] = {}
    for one in dated[times.end[dated] - times.start[dated] < 2 * DAY].tolist():
        days.setdefault((times.start[one], times.end[one]), []).append(one)
    for own in days.values():
        events = slice(first[own[0]], last[own[0]])
        is_long = baseline.ends[events.stop - 1] - baseline.starts[events.start] > 1.5 * DAY
        times.is_judged[own] = len(own) > 1 or events.stop - events.start > 1 or is_long
        if len(own) == events.stop - events.start > 1:
            times.start[own], times.end[own] = baseline.starts[events], baseline.ends[events]

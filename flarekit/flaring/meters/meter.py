"""One tag: takes its readings in pieces, puts them in order and tallies them."""

import numpy as np

from flarekit import bounds
from flarekit import measures as m
from flarekit.constants import DAY, YEAR, Array, Index, Mask
from flarekit.errors import refuse
from flarekit.flaring.meters import localtime
from flarekit.flaring.meters.intervals import Mends, Rules, rate_intervals, totaliser_intervals, without_codes
from flarekit.flaring.meters.tally import Tally
from flarekit.flaring.meters.watch import Watch
from flarekit.flaring.model import Tag
from flarekit.flaring.periods import Clock
from flarekit.measures import Measure
from flarekit.tables.series import Readings
from flarekit.units import Unit

PIECE = 20_000  # readings worked on at a time


class OutOfOrderError(Exception):
    """A piece goes back before what has been tallied, so the readings must all be sorted first."""


class Meter:
    def __init__(
        self, name: str, tag: Tag, measure: Measure, unit: Unit, rules: Rules, tally: Tally, in_order: bool
    ) -> None:
        self.name, self.tag, self.measure, self.unit = name, tag, measure, unit
        self.rules, self.tally, self.in_order = rules, tally, in_order
        self.mends, self.watch = Mends(), Watch()
        self.remarks: dict[str, None] = {}
        self.count = self.blanks = 0
        self.usual_step: float | None = None
        self._longest_step = np.inf
        self._waiting: list[Readings] = []
        self._held: tuple[Array, Array] = (np.empty(0), np.empty(0))

    @property
    def is_totaliser(self) -> bool:
        return self.measure in (m.GAS_VOLUME, m.MASS)

    @property
    def by_mass(self) -> bool:
        return self.measure in (m.MASS, m.MASS_FLOW)

    @property
    def clock(self) -> Clock:
        return self.tally.clock

    @property
    def flare(self) -> str:
        return self.tag.flare or self.name

    def take(self, readings: Readings) -> None:
        self._waiting.append(readings)
        self.remarks.update(dict.fromkeys(readings.remarks[: max(0, 8 - len(self.remarks))]))
        waiting = sum(len(one.clock) for one in self._waiting)
        if waiting > bounds.UNSORTED_READINGS:
            raise refuse(
                f"meters.tags.{self.name}",
                f"more than {bounds.UNSORTED_READINGS:,} readings are out of order. "
                "Export them oldest first.",
            )
        # Held readings are worked on again with each piece, so let the pieces grow with them.
        enough = waiting >= max(PIECE, len(self._held[0]))
        if self.in_order and enough and not localtime.is_repeated(self.clock, readings.clock[-1]):
            self._work(last=False)

    def finish(self, last_span: float) -> None:
        """`last_span` is how long the last rate holds."""
        self._work(last=True, last_span=0.0 if self.is_totaliser else last_span)
        if self.tag.blank is None and not self.is_totaliser and self.blanks > self.count / 2:
            raise refuse(
                f"meters.tags.{self.name}",
                'most of its cells are blank. Set blank = "unchanged" if the historian writes only '
                'changes, or blank = "missing".',
            )
        if not self.is_totaliser:
            self.watch.conclude(self.mends)
        lasting = sum(self.mends.counts.get(what, 0) for what in ("reset", "step back"))
        falls = lasting + self.mends.counts.get("dropout", 0)
        if (falls > 2 and falls > self.count / 4) or (lasting > 2 and lasting > self.watch.rises / 2):
            raise refuse(
                f"meters.tags.{self.name}",
                f"a volume or mass marks a totaliser, but {falls} of its {self.count} readings fall back. "
                "If each is the gas of its own interval, give the table as the `log`; if it is a rate, "
                "correct the unit; if it is reset on purpose, set resets = true.",
            )

    def _work(self, last: bool, last_span: float = 0.0) -> None:
        times, values = self._gather()
        held_times, held_values = self._held
        if len(held_times) and len(times) and times[0] < held_times[-1]:
            raise OutOfOrderError
        good = ~np.isnan(values)
        self.watch.add(*((times, values) if good.all() else (times[good], values[good])))
        times, values = np.append(held_times, times), np.append(held_values, values)
        repeats = np.flatnonzero(times[1:] == times[:-1])
        if len(repeats):
            times, values = self._without_repeats(times, values, repeats)
        if last_span and len(times):
            times, values = np.append(times, times[-1] + last_span), np.append(values, values[-1])
        if len(times) < 2:
            self._held = times, values
            return
        to_intervals = totaliser_intervals if self.is_totaliser else rate_intervals
        intervals, resume = to_intervals(times, values, self.rules, self.mends, last)
        if intervals:
            self._look_for_holes(intervals.times)
            self.tally.add(intervals)
            self._check_bounds()
        self._held = times[resume:].copy(), values[resume:].copy()

    def _check_bounds(self) -> None:
        for listed, what in (
            (self.tally.events, "events. Raise event_threshold"),
            (self.tally.doubtful, "missing intervals. Check max_gap, blank and good_quality"),
        ):
            if len(listed) > bounds.INTERVALS:
                raise refuse(
                    f"meters.tags.{self.name}",
                    f"there are more than {bounds.INTERVALS:,} {what}, or give a shorter export.",
                )

    def _gather(self) -> tuple[Array, Array]:
        """The waiting readings, in true time and in order."""
        pieces, self._waiting = self._waiting, []
        if not pieces:
            return np.empty(0), np.empty(0)
        wall = np.concatenate([one.clock for one in pieces]) if pieces[1:] else pieces[0].clock
        values = without_codes(np.concatenate([one.values for one in pieces]))
        blank = np.concatenate([one.blank for one in pieces])
        if not self.count and (problem := localtime.cut_short(wall[:PIECE])):
            raise refuse(f"meters.tags.{self.name}", problem)
        try:
            times = self._instants(wall, pieces)
        except ValueError as error:
            raise refuse(
                f"meters.tags.{self.name}",
                f"{error} does not exist in {self.clock.zone}: the clocks went forward. "
                'If the historian ignores summer time, use a fixed time_zone like "UTC+1".',
            ) from None
        self.count, self.blanks = self.count + len(values), self.blanks + int(np.count_nonzero(blank))
        if self.tag.blank == "unchanged":
            times, values = self._without_blanks(times, values, blank)
        backwards = times[1:] < times[:-1]
        if backwards.any():
            if (np.diff(times) <= 0).all():
                return times[::-1], values[::-1]
            self.mends.add("unsorted", times[1:][backwards])
            order = np.argsort(times, kind="stable")
            times, values = times[order], values[order]
        return times, values

    def _instants(self, wall: Array, pieces: list[Readings]) -> Array:
        if all(one.offset is None for one in pieces):
            return localtime.instants(self.clock, wall)
        offsets = [np.full(len(one.clock), np.nan) if one.offset is None else one.offset for one in pieces]
        times: Array = wall - np.concatenate(offsets)
        if (plain := np.isnan(times)).any():
            times[plain] = localtime.instants(self.clock, wall[plain])
        return times

    def _without_blanks(self, times: Array, values: Array, blank: Mask) -> tuple[Array, Array]:
        """Drop them, but let the last value hold to the last row."""
        kept, end = ~blank, int(np.argmax(times))
        if blank[end] and (kept.any() or len(self._held[1])):
            values[end] = values[kept][np.argmax(times[kept])] if kept.any() else self._held[1][-1]
            kept[end] = not self.is_totaliser
        return times[kept], values[kept]

    def _without_repeats(self, times: Array, values: Array, repeats: Index) -> tuple[Array, Array]:
        """Of readings at one time, the last good one stands."""
        for index in repeats[np.isnan(values[repeats + 1])]:
            values[index + 1] = values[index]
        self.mends.add("repeated", times[repeats])
        return np.delete(times, repeats), np.delete(values, repeats)

    def _look_for_holes(self, times: Array) -> None:
        """A regular series with a long hole in it, which no `max_gap` has declared missing."""
        steps = np.diff(times)
        if self.usual_step is None:
            usual = float(np.median(steps[:10_000]))
            regular = len(steps) >= 8 and np.mean(np.abs(steps[:10_000] - usual) <= 0.1 * usual) >= 0.8
            self.usual_step = usual if regular else np.inf
            # Readings on change only have no usual step, but a week of silence is more likely a missing file.
            self._longest_step = 5 * usual if regular else max(7 * DAY, 5 * usual)
        if self.rules.max_gap < np.inf or steps.max() <= self._longest_step:
            return
        if steps.max() > 1.1 * YEAR and not self.is_totaliser:
            before, after = (self.clock.shown(time) for time in times[int(steps.argmax()) :][:2])
            raise refuse(
                f"meters.tags.{self.name}",
                f"there is no reading from {before} to {after}. Correct the time that is wrong, or set max_gap.",
            )
        self.mends.add("spread" if self.is_totaliser else "hole", times[:-1][steps > self._longest_step])

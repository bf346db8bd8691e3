"""Signs that a rate meter's readings, though well formed, are not the flow."""

import numpy as np

from flarekit.constants import DAY, Array
from flarekit.flaring.meters.intervals import Mends

_FEWEST = 24  # readings that make a pattern
_SPIKE_RATIO = 1000
_FULL_SCALE = (32_767.0, 65_535.0, 99_999.0, 999_999.0, 9_999_999.0, 99_999_999.0)


class Watch:
    """Takes the good readings in order, a piece at a time."""

    def __init__(self) -> None:
        self.steps = self.rises = self.falls = 0
        self._last = np.nan
        self._steady = (np.nan, 0)  # since when the reading has not changed, and for how many steps
        self._frozen: list[float] = []
        self._tops = [(0.0, 0.0), (0.0, 0.0)]  # the two largest readings, each with its time

    def add(self, times: Array, values: Array) -> None:
        if not len(values):
            return
        rises = int(np.count_nonzero(values[1:] > values[:-1]) + (values[0] > self._last))
        falls = int(np.count_nonzero(values[1:] < values[:-1]) + (values[0] < self._last))
        self.steps, self.rises, self.falls = self.steps + len(values), self.rises + rises, self.falls + falls
        # Where nearly every reading differs from the last, only a run at either end can matter.
        wavers = len(values) > 2 * _FEWEST and rises + falls > len(values) - _FEWEST + 1
        ends = np.r_[:_FEWEST, -_FEWEST:0] if wavers else slice(None)
        self._follow_steady_runs(times[ends], values[ends])
        self._last = values[-1]
        if values.max() > self._tops[0][0]:
            higher = np.flatnonzero(values > self._tops[0][0])
            higher = higher[np.argsort(values[higher], kind="stable")[-2:]]
            self._tops = sorted([*self._tops, *zip(values[higher], times[higher], strict=True)])[-2:]

    def _follow_steady_runs(self, times: Array, values: Array) -> None:
        changes = np.flatnonzero(np.diff(values, prepend=self._last) != 0)
        since, before = self._steady
        firsts = np.append(-before, changes)
        ends = np.append(changes, len(values))
        for run in np.flatnonzero((ends - firsts >= _FEWEST) & (ends > 0)):
            start = times[firsts[run]] if run else since
            if (
                values[ends[run] - 1] > 0
                and times[ends[run] - 1] - start >= DAY
                and start not in self._frozen[-1:]
            ):
                self._frozen.append(start)
        self._steady = (times[changes[-1]] if len(changes) else since, int(len(values) - firsts[-1]))

    def conclude(self, mends: Mends) -> None:
        """A steady purge is no frozen meter: only a reading that otherwise wavers can freeze."""
        if self.rises >= _FEWEST and not self.falls:
            mends.add("rising", np.array([self._tops[1][1]]))
        elif self.rises + self.falls >= max(_FEWEST, self.steps / 5):
            mends.add("frozen", np.array(self._frozen))
        (second, _), (top, when) = self._tops
        if top in _FULL_SCALE or (second and top > _SPIKE_RATIO * second):
            mends.add("spike", np.array([when]))

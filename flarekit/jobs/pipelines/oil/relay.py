"""Which of an oil line's stations to run, and how much pressure the best choice has to spare.

The farthest site that a station can reach is not always the one to run next: it may lie in a valley, below a
climb that only a site before it can drive. So every reach from one stop to a later one is weighed.
"""

from itertools import pairwise

import numpy as np

from flarekit.core.constants import GRAVITY
from flarekit.jobs.pipelines.oil.line import ROUNDING, Gradient, OilLine
from flarekit.jobs.pipelines.oil.model import Pumps


class Relay:
    """The stops are the start, each site beyond it, and the end. Tables are by [from, to]."""

    def __init__(self, line: OilLine, gradient: Gradient, sites: list[float]) -> None:
        self.line, self.gradient, self.sites = line, gradient, sites
        self.stops = [line.start, *(site for site in sites if site > line.start), line.end]
        count, lost = len(self.stops), np.interp(self.stops, gradient.points, gradient.lost)
        gaps = [gradient.between(start, end)[1] for start, end in pairwise(self.stops)]
        crests, valleys = (lost[:-1] + [extreme(gap) for gap in gaps] for extreme in (np.max, np.min))
        climbs = np.array([(gap - np.minimum.accumulate(gap)).max() for gap in gaps])
        arrivals = lost + np.append(np.full(count - 1, line.suction), line.delivery)
        self._lost, self._deepest = lost - lost[:, None], np.zeros((count, count))
        # The discharge that a reach needs, and the highest pressure that it then has.
        self._needed, self._peak = np.full((count, count), np.inf), np.zeros((count, count))
        for first in range(count - 1):
            ahead, valley = np.s_[first, first + 1 :], np.minimum.accumulate(valleys[first:])
            crest, arrival = np.maximum.accumulate(crests[first:]), arrivals[first + 1 :]
            climb = np.maximum(climbs[first:], crests[first:] - np.append(lost[first], valley[:-1]))
            self._needed[ahead] = np.maximum(crest + line.least, arrival) - lost[first]
            self._peak[ahead] = np.maximum(np.maximum.accumulate(climb) + line.least, arrival - valley)
            self._deepest[ahead] = valley - lost[first]
        self._sources = np.array([line.source(stop, sites) for stop in self.stops])

    def running(self) -> tuple[list[float], bool]:
        """The start and the fewest sites that carry the flow, and whether it arrives.

        If it does not, the start and the last stop that it gets to. If no choice keeps the valleys within the
        limit, one that breaks it least.
        """
        count, line = len(self.stops), self.line
        excess = np.where(
            self._needed <= self._sources[:, None] + ROUNDING, np.maximum(self._peak - line.limit, 0), np.inf
        )
        worst = np.zeros(count)
        for stop in range(1, count):
            worst[stop] = np.maximum(worst[:stop], excess[:stop, stop]).min()
        if np.isinf(worst[-1]):
            return [line.start, self.stops[np.flatnonzero(np.isfinite(worst))[-1]]], False
        stations = np.where(excess <= worst[-1] + ROUNDING, 1.0, np.inf)
        stations[0] -= self._needed[0] <= line.inlet + ROUNDING
        fewest, following = np.zeros(count), np.zeros(count, int)
        for stop in reversed(range(count - 1)):
            totals = stations[stop] + fewest
            fewest[stop] = totals.min()
            following[stop] = np.flatnonzero(totals == fewest[stop])[-1]
        chosen = [0]
        while following[chosen[-1]] < count - 1:
            chosen.append(following[chosen[-1]])
        return [self.stops[stop] for stop in chosen], True

    def spare(self, curves: Pumps | None = None) -> float:
        """The least pressure to spare anywhere, with the best choice of stations, on their curves if given."""
        line, count = self.line, len(self.stops)
        spare, sources, suction = np.full(count, np.inf), self._sources.copy(), line.inlet
        for stop in range(1, count):
            if curves and (site := self.stops[stop - 1]) in self.sites:
                head = curves.head(self.gradient.flow_from(site) / line.liquid.density)
                sources[stop - 1] = min(sources[stop - 1], suction + line.liquid.density * GRAVITY * head)
            before = np.s_[:stop, stop]
            reaches = np.minimum(sources[:stop] - self._needed[before], line.limit - self._peak[before])
            spares = np.minimum(spare[:stop], reaches)
            spare[stop] = spares.max()
            arrivals = np.minimum(sources[:stop], line.limit + self._deepest[before]) - self._lost[before]
            suction = arrivals[spares >= min(spare[stop], 0.0)].max()
        return float(spare[-1])

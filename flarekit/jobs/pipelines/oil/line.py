"""The hydraulic gradient of one candidate oil line.

A liquid's losses do not depend on its pressure, so one march gives the pressure lost from the start to every
point, and the rest is arithmetic on that.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flarekit.core import bounds
from flarekit.core.constants import Array, Index, Mask
from flarekit.core.errors import refuse
from flarekit.hydraulics.march import Physics, march
from flarekit.jobs.pipelines.candidates import Candidate
from flarekit.jobs.pipelines.oil.model import OilPipelineStudy

_AMPLE = 1e30  # Pa at each piece's inlet, so that none runs dry while its loss is measured
ROUNDING = 1e-3  # Pa


@dataclass(frozen=True)
class Gradient:
    """At points, and (flow, velocity, Reynolds number) in the pieces between them."""

    points: Array
    lost: Array  # to friction and height since the start
    flow: Array  # kg/s
    velocity: Array
    reynolds: Array
    delivered: float  # kg/s, after any injection or offtake at the very end

    def between(self, start: float, end: float) -> tuple[Array, Array]:
        """The points of a section, and what is lost from its start to each."""
        inner = self.points[np.searchsorted(self.points, start, "right") : np.searchsorted(self.points, end)]
        points = np.concatenate([[start], inner, [end]])
        lost = np.interp(points, self.points, self.lost)
        return points, lost - lost[0]

    def piece_at(self, distance: Array | float) -> Index:
        return np.asarray(np.clip(np.searchsorted(self.points, distance, "right") - 1, 0, len(self.flow) - 1))

    def flow_from(self, site: float) -> float:
        """kg/s through a station, which has any injection or offtake at its place on its suction side."""
        return self.delivered if site == self.points[-1] else float(self.flow[self.piece_at(site)])


@dataclass(frozen=True)
class Reach:
    """From the inlet or a running station to the next station that runs, or to the end."""

    points: Array
    pressure: Array
    slack: Mask  # whether the line runs part full from each point to the next
    suction: float
    full_arrival: float  # the pressure at its end that would keep it full
    full_peak: float  # the highest pressure that it would then have
    summit: float | None  # that sets the discharge


class OilLine:
    def __init__(self, study: OilPipelineStudy, candidate: Candidate) -> None:
        self.study, self.candidate, route = study, candidate, candidate.route
        self.liquid = study.liquid.fluid(study.temperature)
        ties = [(one, 1.0) for one in study.injections] + [(one, -1.0) for one in study.offtakes]
        self.ties = [(route.snapped(one.at), sign * study.liquid.mass_flow(one.flow)) for one, sign in ties]
        self.points = route.points([at for at, _ in self.ties])
        self.start, self.end = float(self.points[0]), float(self.points[-1])
        self.pieces = candidate.pieces(self.points, study)
        self._added = sum((flow * (self.points >= at) for at, flow in self.ties), np.zeros(len(self.points)))
        self.least = max(
            study.limits.min_pressure or float(study.reference.atmosphere), self.liquid.vapour_pressure
        )
        self.delivery = max(study.delivery_pressure or 0.0, self.least)
        self.suction = max((study.stations and study.stations.suction_pressure) or 0.0, self.least)
        self.inlet = float(study.inlet_pressure or self.suction)
        self.highest = float(study.stations.discharge_pressure) if study.stations else 0.0
        self.limit = study.stated_max_pressure() or np.inf

    def gradient(self, flow: float, share: float = 1.0) -> Gradient:
        """For a mass flow at the start; `share` scales it and every injection and offtake."""
        flows = flow + self._added
        if (short := flows < -1e-9 * flow).any():
            at, first = self.points[short.argmax()], len(self.study.injections)
            number = [place for place, _ in self.ties[first:]].index(at) + 1
            advice = "Check the flows of every phase, and their units."
            raise refuse(f"offtakes[{number}].flow", f"more is taken here than the line carries. {advice}")
        carried = share * np.maximum(flows, 0)
        flows, delivered = carried[:-1], float(carried[-1])
        marched = march(
            Physics(self.liquid, "isothermal", self.study.friction), [self.pieces], flows, _AMPLE, 288.15
        )
        lost = np.append(0.0, np.cumsum(marched.friction_loss[0] + marched.elevation_loss[0]))
        return Gradient(self.points, lost, flows, marched.max_velocity[0], marched.reynolds[0], delivered)

    def _asked(self, lost: Array, is_last: bool) -> Array:
        """The pressure that each point of a reach asks of its start. The last reach delivers."""
        asked = lost + self.least
        asked[-1] = lost[-1] + (self.delivery if is_last else self.suction)
        return asked

    def _ceiling(self, lost: Array, source: float) -> Array:
        """The most that can be given toward each point, without passing the limit in a valley before it."""
        return np.minimum(source, self.limit + np.minimum.accumulate(lost))

    def source(self, site: float, sites: list[float]) -> float:
        """The most pressure that the line can have as it leaves a place."""
        return max(self.highest if site in sites else 0.0, self.inlet if site == self.start else 0.0)

    def needed(self, gradient: Gradient, start: float, end: float, is_last: bool) -> float:
        """The least pressure at `start` that clears every summit and arrives at `end`."""
        return float(self._asked(gradient.between(start, end)[1], is_last).max())

    def sites(self, gradient: Gradient) -> list[float] | None:
        """The stated sites, or each as far on as the one before can reach; None if they would be too many."""
        spec, fed = self.study.stations, self.study.inlet_pressure is not None
        if spec is None:
            return []
        if spec.at is not None:
            return sorted({*map(self.candidate.route.snapped, spec.at), *([] if fed else [self.start])})
        choices = [self._placed(gradient, [self.start]), self._placed(gradient, []) if fed else None]
        return min((sites for sites in choices if sites is not None), key=len, default=None)

    def _placed(self, gradient: Gradient, sites: list[float]) -> list[float] | None:
        start = self.start
        while True:
            source, (points, lost) = self.source(start, sites), gradient.between(start, self.end)
            ceiling = self._ceiling(lost, source)
            if (ceiling >= self._asked(lost, is_last=True)).all():
                return sites
            blocked = np.append(np.flatnonzero(lost + self.least > ceiling), len(lost))[0]
            # The last place that can be reached with enough left for a suction.
            within = np.flatnonzero((lost + self.suction <= ceiling)[:blocked])
            if len(sites) == bounds.STATIONS or not len(within):
                return None
            piece = slice(within[-1], within[-1] + 2)
            site = float(np.interp(ceiling[within[-1]] - self.suction, lost[piece], points[piece]))
            if site <= start:
                return None
            sites.append(start := site)

    def reaches(self, gradient: Gradient, running: list[float], sites: list[float]) -> list[Reach]:
        """Each station gives what its reach needs. Past a summit that governs, the line then runs slack."""
        found, suction, spec = [], self.inlet, self.study.stations
        for start, end in pairwise([*running, self.end]):
            (points, lost), is_last = gradient.between(start, end), start == running[-1]
            asked = self._asked(lost, is_last)
            given = self.highest if spec and is_last and not spec.trim_last else asked.max()
            discharge = max(given, suction) if start in sites else suction
            top = int(asked.argmax())
            summit = float(points[top]) if 0 < top < len(points) - 1 and asked[top] > asked[-1] + 1 else None
            if discharge > asked.max() + ROUNDING:
                summit, profile = None, (points, discharge - lost, np.zeros(len(points), bool))
            else:
                profile = self._from_downstream(points, lost, asked)
            found.append(Reach(*profile, suction, discharge - lost[-1], discharge - lost.min(), summit))
            suction = float(found[-1].pressure[-1])
        return found

    def _from_downstream(self, points: Array, lost: Array, asked: Array) -> tuple[Array, Array, Mask]:
        """The pressure that what lies ahead holds up, with a point added wherever a slack stretch fills again."""
        level = np.maximum.accumulate(asked[::-1])[::-1]
        slack = np.append(level[:-1] > level[1:] + ROUNDING, False)
        falls = np.flatnonzero(slack)
        share = (level[falls] - level[falls + 1]) / (lost[falls] - lost[falls + 1])
        fills = falls[share < 1 - 1e-9]
        where = points[fills] + share[share < 1 - 1e-9] * (points[fills + 1] - points[fills])
        return (
            np.insert(points, fills + 1, where),
            np.insert(level - lost, fills + 1, self.least),
            np.insert(slack, fills + 1, False),
        )

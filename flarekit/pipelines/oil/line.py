"""The hydraulic gradient of one candidate oil line.

A liquid's losses do not depend on its pressure, so one march gives the pressure lost from the start to every
point, and the rest is arithmetic on that.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flarekit import bounds
from flarekit.constants import GRAVITY, Array
from flarekit.errors import refuse
from flarekit.hydraulics.march import Physics, march
from flarekit.pipelines.candidates import Candidate
from flarekit.pipelines.oil.model import OilPipelineStudy, Pumps

_AMPLE = 1e30  # Pa at each piece's inlet, so that none runs dry while its loss is measured


@dataclass(frozen=True)
class Gradient:
    """At points, and (flow, velocity, Reynolds number) in the pieces between them."""

    points: Array
    lost: Array  # to friction and height since the start
    flow: Array  # kg/s
    velocity: Array
    reynolds: Array

    def between(self, start: float, end: float) -> tuple[Array, Array]:
        """The points of a section, and what is lost from its start to each."""
        inner = self.points[np.searchsorted(self.points, start, "right") : np.searchsorted(self.points, end)]
        points = np.concatenate([[start], inner, [end]])
        lost = np.interp(points, self.points, self.lost)
        return points, lost - lost[0]

    def piece_at(self, distance: Array | float) -> Array:
        return np.asarray(np.clip(np.searchsorted(self.points, distance, "right") - 1, 0, len(self.flow) - 1))


@dataclass(frozen=True)
class Reach:
    """From a running station to the next, or to the end."""

    points: Array
    pressure: Array
    slack: Array  # whether the line runs part full from each point to the next
    suction: float
    full_arrival: float  # the pressure at its end that would keep it full
    governing: float | None  # the summit that sets the discharge


class OilLine:
    def __init__(self, study: OilPipelineStudy, candidate: Candidate) -> None:
        self.study, self.candidate, route = study, candidate, candidate.route
        self.liquid = study.liquid.fluid(study.temperature)
        ties = [(one, 1.0) for one in study.injections] + [(one, -1.0) for one in study.offtakes]
        self.ties = [(route.snapped(one.at), sign * study.liquid.mass_flow(one.flow)) for one, sign in ties]
        self.points = route.points([at for at, _ in self.ties])
        self.start, self.end = float(self.points[0]), float(self.points[-1])
        self.pieces = candidate.pieces(self.points, study)
        self.added = sum(
            (flow * (self.points[:-1] >= at) for at, flow in self.ties), np.zeros(len(self.points) - 1)
        )
        atmosphere = float(study.reference.atmosphere)
        self.least = max(study.limits.min_pressure or atmosphere, self.liquid.vapour_pressure)
        self.delivery = max(study.delivery_pressure or 0.0, self.least)
        self.suction = max((study.stations and study.stations.suction_pressure) or 0.0, self.least)
        self.inlet = float(study.inlet_pressure or self.suction)
        self.highest = float(study.stations.discharge_pressure if study.stations else self.inlet)

    def gradient(self, flow: float, share: float = 1.0) -> Gradient:
        """For a mass flow at the start; `share` scales it and every injection and offtake."""
        flows = share * (flow + self.added)
        if flows.min() < -1e-9 * flow:
            raise refuse(
                "offtakes", "more is taken off than the line carries. Check the flows and their units."
            )
        marched = march(
            Physics(self.liquid, "isothermal", self.study.friction),
            [self.pieces],
            np.maximum(flows, 0),
            _AMPLE,
            288.15,
        )
        lost = np.append(0.0, np.cumsum(marched.friction_loss[0] + marched.elevation_loss[0]))
        return Gradient(self.points, lost, flows, marched.max_velocity[0], marched.reynolds[0])

    def needed(self, gradient: Gradient, start: float, end: float) -> float:
        """The least pressure at `start` that clears every summit and arrives at `end`."""
        lost = gradient.between(start, end)[1]
        return float(
            max(lost.max() + self.least, lost[-1] + (self.delivery if end == self.end else self.suction))
        )

    def sites(self, gradient: Gradient) -> list[float] | None:
        """The stated sites, or each as far on as the one before can reach; None if they would be too many."""
        spec, sites = self.study.stations, [self.start]
        if spec is None or spec.at is not None:
            return sorted(
                {self.start, *map(self.candidate.route.snapped, spec.at or () if spec else ())} - {self.end}
            )
        while self.needed(gradient, sites[-1], self.end) > self.highest:
            points, lost = gradient.between(sites[-1], self.end)
            # The last place that can be reached with enough left for a suction.
            spent = self.highest - self.suction
            blocked = np.flatnonzero(lost > self.highest - self.least)
            last = np.flatnonzero(lost[: blocked[0] if len(blocked) else None] <= spent)[-1]
            site = (
                self.end - 1.0
                if last == len(points) - 1
                else float(np.interp(spent, lost[last : last + 2], points[last : last + 2]))
            )
            if len(sites) == bounds.STATIONS or site <= sites[-1]:
                return None
            sites.append(site)
        return sites

    def running(self, gradient: Gradient, sites: list[float]) -> list[float] | float:
        """The fewest sites that carry this flow, or else the site from which it cannot go on."""
        chosen = [self.start]
        while self.needed(gradient, chosen[-1], self.end) > self.highest + 1e-3:
            within = [
                site
                for site in sites
                if site > chosen[-1] and self.needed(gradient, chosen[-1], site) <= self.highest + 1e-3
            ]
            if not within:
                return chosen[-1]
            chosen.append(within[-1])
        return chosen

    def reaches(self, gradient: Gradient, running: list[float]) -> list[Reach]:
        """Each station gives what its reach needs. Past a summit that governs, the line then runs slack."""
        found, suction, spec = [], self.inlet, self.study.stations
        for start, end in pairwise([*running, self.end]):
            points, lost = gradient.between(start, end)
            arrival = self.delivery if end == self.end else self.suction
            least = self.needed(gradient, start, end)
            discharge = (
                max(least, suction)
                if spec and (spec.trim_last or end != self.end)
                else max(self.highest, suction)
            )
            summit = int(lost.argmax())
            governing = (
                float(points[summit])
                if 0 < summit < len(points) - 1 and lost[summit] + self.least >= least - 1e-6
                else None
            )
            full_arrival = discharge - lost[-1]
            if discharge > least + 1e-3:
                found.append(
                    Reach(points, discharge - lost, np.zeros(len(points)), suction, full_arrival, governing)
                )
            else:
                found.append(
                    Reach(*self._from_downstream(points, lost, arrival), suction, full_arrival, governing)
                )
            suction = float(found[-1].pressure[-1])
        return found

    def _from_downstream(self, points: Array, lost: Array, arrival: float) -> tuple[Array, Array, Array]:
        """The pressure that what lies ahead holds up, with a point added wherever a slack stretch fills again."""
        own = lost + self.least
        own[-1] = lost[-1] + arrival
        level = np.maximum.accumulate(own[::-1])[::-1]
        falls = np.flatnonzero(level[:-1] > level[1:] + 1e-3)
        share = (level[falls] - level[falls + 1]) / (lost[falls] - lost[falls + 1])
        fills = falls[share < 1 - 1e-9]
        where = points[fills] + share[share < 1 - 1e-9] * (points[fills + 1] - points[fills])
        slack = np.zeros(len(points))
        slack[falls] = 1
        return (
            np.insert(points, fills + 1, where),
            np.insert(level - lost, fills + 1, self.least),
            np.insert(slack, fills + 1, 0),
        )

    def spare(self, gradient: Gradient, sites: list[float], curves: Pumps | None = None) -> float:
        """The least pressure to spare anywhere with every station running, on its curve if there is one."""
        spare, suction = np.inf, self.inlet
        for start, end in pairwise([*sites, self.end]):
            discharge = self.highest
            if curves:
                head = station_head(
                    curves, float(gradient.flow[int(gradient.piece_at(start))]) / self.liquid.density
                )
                discharge = min(discharge, suction + self.liquid.density * GRAVITY * head)
            spare = min(spare, discharge - self.needed(gradient, start, end))
            suction = discharge - gradient.between(start, end)[1][-1]
        return float(spare)


def station_head(spec: Pumps, flow: float) -> float:
    """In metres, at a flow in m³/s: H₀ − k Q² through two points, or the best parabola through more."""
    flows, heads = np.array([(point.flow, point.head) for point in spec.pump_curve]).T
    powers = np.array([0, 2] if len(flows) == 2 else [0, 1, 2])
    coefficients = np.linalg.lstsq((flows[:, None] / flows.max()) ** powers, heads, rcond=None)[0]
    each = flow / (spec.pumps if spec.arrangement == "parallel" else 1)
    head = float(coefficients @ (each / flows.max()) ** powers)
    # A parabola may turn up again past the last point; a pump does not.
    head = min(head, heads[flows.argmax()]) if each > flows.max() else head
    return max(head, 0.0) * (spec.pumps if spec.arrangement == "series" else 1)

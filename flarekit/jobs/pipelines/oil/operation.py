"""One candidate oil line at work: its stations in each phase, and what it asks of its pipe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import GRAVITY, Array, Mask
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.jobs.pipelines.candidates import Candidate
from flarekit.jobs.pipelines.model import DISTANCE
from flarekit.jobs.pipelines.oil.line import Gradient, OilLine, Reach
from flarekit.jobs.pipelines.oil.model import MAIN_PHASE, OilPipelineStudy, Pumps
from flarekit.jobs.pipelines.oil.relay import Relay
from flarekit.jobs.pipelines.outcome import Capacity, Duty, Outcome, Peak, capacity_by


@dataclass(frozen=True)
class Operation:
    """The line in one phase."""

    line: OilLine
    name: str
    flow: Quantity  # by volume, at the start
    gradient: Gradient
    sites: list[float]
    reaches: list[Reach]

    @cached_property
    def stations(self) -> list[dict[str, float]]:
        """A row for each site, running or not."""
        spec, density, rows = self.line.study.stations, self.line.liquid.density, []
        for number, site in enumerate(self.sites, 1):
            assert spec
            reach = next(one for one in reversed(self.reaches) if one.points[0] <= site)
            flow, starts_it = self.gradient.flow_from(site) / density, reach.points[0] == site
            discharge = float(
                reach.pressure[0] if starts_it else np.interp(site, reach.points, reach.pressure)
            )
            rise = discharge - reach.suction if starts_it and discharge > reach.suction + 1 else 0.0
            rows.append(
                {
                    "station": number,
                    "distance": site,
                    "running": rise > 0,
                    "flow": flow,
                    "suction_pressure": discharge - rise,
                    "discharge_pressure": discharge,
                    "head": rise / (density * GRAVITY),
                    "power": flow * rise / spec.efficiency,
                    "summit": reach.summit if rise and reach.summit is not None else np.nan,
                }
            )
        return rows

    @property
    def power(self) -> float:
        return sum(row["power"] for row in self.stations)

    @property
    def running(self) -> list[int]:
        return [int(row["station"]) for row in self.stations if row["running"]]

    def highest(self, pressure: str = "pressure") -> Peak:
        at = self._columns[pressure].argmax()
        return Peak(float(self._columns[pressure][at]), float(self._columns["distance"][at]))

    @property
    def profile(self) -> pd.DataFrame:
        """A row a point, and one for each side of a running station."""
        return pd.DataFrame(self._columns)

    @cached_property
    def _columns(self) -> dict[str, Array]:
        parts = [self._along(reach) for reach in self.reaches]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _along(self, reach: Reach) -> dict[str, Array | Mask]:
        line, gradient = self.line, self.gradient
        weight, elevation = line.liquid.density * GRAVITY, line.candidate.route.elevation_at(reach.points)
        piece, route = gradient.piece_at(reach.points), line.candidate.route
        # A station's check valve holds back what lies ahead, but lets through the head of a summit behind it.
        crest = np.max(route.elevation, where=route.distance <= reach.points[-1], initial=elevation.max())
        return {
            "distance": reach.points,
            "elevation": elevation,
            "pressure": reach.pressure,
            "slack": reach.slack,
            "head": elevation + (reach.pressure - line.study.reference.atmosphere) / weight,
            "shut_in_pressure": line.least + weight * (crest - elevation),
            "flow": gradient.flow[piece] / line.liquid.density,
            "velocity": gradient.velocity[piece],
            "reynolds": gradient.reynolds[piece],
        }


@dataclass(frozen=True)
class Layout:
    """A line with its station sites, and how it runs in each phase: the study's own flow first."""

    line: OilLine
    sites: list[float]
    operations: list[Operation]

    def capacity(self, curves: Pumps | None = None) -> Capacity:
        """The largest phase scaled, in m³/s at the start, with any station free to run, on its curve if given."""
        line, sites, fastest = self.line, self.sites, self.line.study.limits.max_velocity
        flow = max(line.study.phase_flows().values())

        def slacks(share: float) -> dict[str, float]:
            gradient = line.gradient(flow, share)
            return {
                "pressure": Relay(line, gradient, sites).spare(curves) / max(line.highest, line.inlet) + 1e-9,
                "max_velocity": 1 - float(gradient.velocity.max()) / fastest if fastest else np.inf,
            }

        return capacity_by(slacks, flow / line.liquid.density)


def evaluate(study: OilPipelineStudy, candidate: Candidate, scale: float = 1.0) -> Outcome[Layout]:
    """`scale` multiplies every flow."""
    line, density = OilLine(study, candidate), float(study.liquid.density)
    flows = study.phase_flows()
    gradients = {name: line.gradient(flow, scale) for name, flow in flows.items()}
    sites = line.sites(gradients[max(flows, key=flows.__getitem__)])
    operations: list[Operation] = []
    outcome = Outcome(candidate, Layout(line, [line.start] if sites is None else sites, operations))
    if sites is None:
        return outcome.fail("max_count", text("needs more than {most} stations", most=bounds.STATIONS))
    for name, gradient in gradients.items():
        running, arrives = Relay(line, gradient, sites).running()
        flow = Quantity(scale * flows[name] / density, m.VOLUME_FLOW)
        if not arrives:
            return outcome.fail("pressure", _falls_short(line, gradient, running[-1], sites, flow))
        operations.append(
            Operation(line, name, flow, gradient, sites, line.reaches(gradient, running, sites))
        )

    def usage(share: float) -> dict[str, float]:
        main = operations[0]
        if share != 1:
            gradient = line.gradient(flows[MAIN_PHASE], share * scale)
            reaches = line.reaches(gradient, Relay(line, gradient, sites).running()[0], sites)
            main = Operation(line, main.name, main.flow, gradient, sites, reaches)
        carried = share * scale * study.entering()
        return {"carried": carried, "carried by volume": carried / density, "electricity": main.power}

    outcome.duty = Duty(
        [max(one.stations[index]["power"] for one in operations) for index in range(len(sites))],
        max(float(gradient.velocity.max()) for gradient in gradients.values()),
        max(one.highest() for one in operations),
        usage,
        max(one.highest("shut_in_pressure").pressure for one in operations),
    )
    return outcome


def _falls_short(line: OilLine, gradient: Gradient, start: float, sites: list[float], flow: Quantity) -> Text:
    ahead = [site for site in sites if site > start]
    end = ahead[0] if ahead else line.end
    return text(
        "would need {needed} at {start} to bring {flow} to {end}",
        needed=Quantity(line.needed(gradient, start, end, is_last=not ahead), m.PRESSURE),
        start=Quantity(start, DISTANCE),
        end=Quantity(end, DISTANCE),
        flow=flow,
    )

"""One candidate oil line at work: its stations in each phase, and whether it keeps its limits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flarekit import bounds
from flarekit import measures as m
from flarekit.constants import GRAVITY
from flarekit.hydraulics.scalar import scalar_edge
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.pipelines.candidates import Candidate
from flarekit.pipelines.comparison import Outcome
from flarekit.pipelines.model import DISTANCE
from flarekit.pipelines.oil.line import Gradient, OilLine, Reach
from flarekit.pipelines.oil.model import OilPipelineStudy, Pumps


@dataclass(frozen=True)
class Operation:
    line: OilLine
    name: str
    flow: float  # kg/s at the start
    gradient: Gradient
    sites: list[float]
    reaches: list[Reach]

    def stations(self) -> list[dict[str, float]]:
        """A row for each site, running or not."""
        line, rows = self.line, []
        spec, density = line.study.stations, line.liquid.density
        for number, site in enumerate(self.sites if spec else (), 1):
            reach = next(one for one in reversed(self.reaches) if one.points[0] <= site)
            discharge = float(np.interp(site, reach.points, reach.pressure))
            suction = reach.suction if reach.points[0] == site else discharge
            flow = float(self.gradient.flow[int(self.gradient.piece_at(site))]) / density
            power = flow * (discharge - suction) / (spec.efficiency if spec else 1.0)
            row = {
                "station": number,
                "distance": site,
                "flow": flow,
                "suction_pressure": suction,
                "discharge_pressure": discharge,
            }
            rows.append(
                row
                | {"head": (discharge - suction) / (density * GRAVITY), "power": power, "running": power > 0}
            )
        return rows

    @property
    def power(self) -> float:
        return sum(row["power"] for row in self.stations())

    def top(self) -> tuple[float, float]:
        """The highest pressure, and where it is."""
        return max(
            (float(one.pressure.max()), float(one.points[one.pressure.argmax()])) for one in self.reaches
        )

    def profile(self) -> pd.DataFrame:
        line, parts = self.line, []
        weight, atmosphere = line.liquid.density * GRAVITY, line.study.reference.atmosphere
        for reach in self.reaches:
            elevation, piece = (
                line.candidate.route.elevation_at(reach.points),
                self.gradient.piece_at(reach.points).astype(int),
            )
            # Shut in, a station's check valve holds its reach; the liquid stands to the highest ground on each side.
            crest = np.maximum(np.maximum.accumulate(elevation), np.maximum.accumulate(elevation[::-1])[::-1])
            parts.append(
                {
                    "distance": reach.points,
                    "elevation": elevation,
                    "pressure": reach.pressure,
                    "slack": reach.slack > 0,
                }
                | {
                    "head": elevation + (reach.pressure - atmosphere) / weight,
                    "shut_in_pressure": line.least + weight * (crest - elevation),
                }
                | {
                    "flow": self.gradient.flow[piece] / line.liquid.density,
                    "velocity": self.gradient.velocity[piece],
                    "reynolds": self.gradient.reynolds[piece],
                }
            )
        return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def evaluate(study: OilPipelineStudy, candidate: Candidate, scale: float = 1.0) -> Outcome:
    """`detail` is the line with its operations, the study's own flow first. `scale` multiplies every flow."""
    outcome = Outcome(candidate)
    if candidate.obstacle:
        return outcome.fail("wall", candidate.obstacle)
    line = OilLine(study, candidate)
    flows = [("design", study.flow), *((phase.name, phase.flow) for phase in study.phases)]
    phases = [(name, study.liquid.mass_flow(flow)) for name, flow in flows]
    gradients = [line.gradient(flow, scale) for _, flow in phases]
    sites = line.sites(gradients[int(np.argmax([flow for _, flow in phases]))])
    outcome.detail, outcome.max_velocity = (
        (line, sites, []),
        max(float(one.velocity.max()) for one in gradients),
    )
    if sites is None:
        return outcome.fail("max_count", text("needs more than {most} stations", most=bounds.STATIONS))
    operations: list[Operation] = []
    for (name, flow), gradient in zip(phases, gradients, strict=True):
        running = line.running(gradient, sites)
        if isinstance(running, float):
            ahead = next((site for site in sites if site > running), line.end)
            words = {
                "start": Quantity(running, DISTANCE),
                "end": Quantity(ahead, DISTANCE),
                "needed": Quantity(line.needed(gradient, running, ahead), m.PRESSURE),
            }
            return outcome.fail("pressure", text("would need {needed} at {start} to reach {end}", **words))
        operations.append(
            Operation(line, name, flow * scale, gradient, sites, line.reaches(gradient, running))
        )

    def usage(share: float) -> dict[str, float]:
        gradient = line.gradient(phases[0][1], share * scale) if share != 1 else gradients[0]
        running = line.running(gradient, sites)
        operation = Operation(
            line,
            "",
            0.0,
            gradient,
            sites,
            line.reaches(gradient, sites if isinstance(running, float) else running),
        )
        entering = phases[0][1] + sum(flow for _, flow in line.ties if flow > 0)
        return {"carried": share * scale * entering, "electricity": operation.power}

    powers = [[row["power"] for row in operation.stations()] for operation in operations]
    outcome.detail, outcome.usage, outcome.powers = (
        (line, sites, operations),
        usage,
        [max(at_site) for at_site in zip(*powers, strict=True)],
    )
    return outcome.check(study, study.stations, *max(operation.top() for operation in operations))


def capacity(line: OilLine, sites: list[float], curves: Pumps | None = None) -> float:
    """The largest flow at the start, in m³/s, with every station running and injections scaled along."""
    study = line.study
    flow = study.liquid.mass_flow(study.flow)

    def slack(share: float) -> float:
        gradient = line.gradient(flow, share)
        by_velocity = 1 - gradient.velocity.max() / (study.limits.max_velocity or np.inf)
        return min(line.spare(gradient, sites, curves) / line.highest + 1e-9, float(by_velocity))

    return scalar_edge(slack, 1.0, True, 1e-4, 1e4) * flow / line.liquid.density

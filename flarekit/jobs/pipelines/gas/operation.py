"""One candidate gas line at work: its profile, its limits, what it uses and what it could carry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import GAS_CONSTANT, Array
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics.march import Stop
from flarekit.hydraulics.route import Followed
from flarekit.jobs.pipelines.candidates import Candidate
from flarekit.jobs.pipelines.gas.line import GasLine, Run, Stretch
from flarekit.jobs.pipelines.gas.model import GasPipelineStudy
from flarekit.jobs.pipelines.model import DISTANCE
from flarekit.jobs.pipelines.outcome import PRESSURE_TOLERANCE, Capacity, Duty, Outcome, Peak, capacity_by

_STOPS = {
    Stop.CHOKED: ("choked", "runs out of pressure and chokes after {where}"),
    Stop.NO_PRESSURE: ("pressure", "runs out of pressure after {where}"),
    Stop.OUT_OF_RANGE: (
        "out_of_range",
        "takes the gas out of the range of its equation of state after {where}",
    ),
}


@dataclass(frozen=True)
class Operation:
    line: GasLine
    run: Run

    @cached_property
    def profile(self) -> pd.DataFrame:
        """A row a point, and one for each side of a station or a junction."""
        stretches, end = self.run.stretches, self.run.end
        assert end
        if end.pressure != stretches[-1].followed.pressure[-1]:  # a station stands at the very end
            last = Followed(
                np.array([end.pressure]), np.array([end.temperature]), np.zeros(0), np.zeros(0), Stop.NONE
            )
            stretches.append(Stretch(np.array([end.at]), last, end.flow, end.gas))
        parts = [self._along(stretch) for stretch in stretches]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        columns["line_pack"] = np.cumsum(columns["line_pack"])
        return pd.DataFrame(
            columns | {"elevation": self.line.candidate.route.elevation_at(columns["distance"])}
        )

    def _along(self, stretch: Stretch) -> dict[str, Array]:
        points, followed, fluid = stretch.points, stretch.followed, stretch.gas.fluid()
        volume = fluid.state(followed.pressure, followed.temperature).volume
        velocity, top_velocity = self.line.velocities(stretch)
        return {
            "distance": points,
            "pressure": followed.pressure,
            "temperature": followed.temperature,
            "line_pack": np.append(0, followed.inventory) / fluid.normal_density,
            "z": followed.pressure * volume * fluid.molar_mass / (GAS_CONSTANT * followed.temperature),
            "velocity": velocity,
            "top_velocity": top_velocity,
            "mass_flow": np.full(len(points), stretch.flow),
            "flow": np.full(len(points), stretch.flow / fluid.normal_density),
        }

    def extreme(self, highest: bool) -> Peak:
        pressure = self.profile["pressure"]
        at = pressure.idxmax() if highest else pressure.idxmin()
        return Peak(pressure[at], self.profile["distance"][at])

    def usage(self, share: float) -> dict[str, float]:
        line, spec = self.line, self.line.study.stations
        stations = (self.run if share == 1 else line.run(share, self.run.sites)).stations
        fuel = sum(one.normal_fuel for one in stations)
        driven = sum(one.power for one in stations) / spec.efficiency if spec and not spec.burns_gas else 0.0
        return {
            "carried": share * line.entering - fuel,
            "fuel": sum(one.normal_fuel * (one.arrival.gas.gross_value() or 0.0) for one in stations),
            "fuel by volume": fuel,
            "fuel by mass": sum(one.fuel for one in stations),
            "co2": float(np.nansum([one.co2 for one in stations])),
            "electricity": driven,
        }

    def capacity(self) -> Capacity:
        """With these stations at full pressure, and every injection and offtake scaled together."""
        line = self.line
        sites = line.sites if line.sites is not None else self.run.sites if self.run.end else [line.start]
        at_minimum = line.sites is None and any(line.start < site < line.points[-1] for site in sites)
        if at_minimum and line.velocity_slack(self.run) >= 0:
            return Capacity(line.entering, "pressure")

        def slacks(share: float) -> dict[str, float]:
            trial = line.trial(share, sites)
            return {"pressure": line.slack(trial) + 1e-5, "max_velocity": line.velocity_slack(trial)}

        # Squared pressure is lost roughly as the square of the flow.
        available = 1 - (line.floor / line.study.inlet_pressure) ** 2
        used = available - line.slack(line.trial(1.0, sites))
        guess = np.sqrt(available / used) if min(available, used) > 0 else 1.0
        return capacity_by(slacks, line.entering, guess, 1e-4)


def evaluate(study: GasPipelineStudy, candidate: Candidate) -> Outcome[Operation]:
    line = GasLine(study, candidate)
    run = line.run()
    operation = Operation(line, run)
    outcome = Outcome(candidate, operation)
    if run.end is None:
        if line.sites is None and len(run.stations) == bounds.STATIONS:
            return outcome.fail("max_count", text("needs more than {most} stations", most=bounds.STATIONS))
        limit, reason = _STOPS[run.stop]
        return outcome.fail(limit, text(reason, where=Quantity(run.stopped_at, DISTANCE)))
    ratings, fastest = [one.rating for one in run.stations], operation.profile["top_velocity"].max()
    outcome.duty = Duty(ratings, fastest, operation.extreme(highest=True), operation.usage)
    lowest = operation.extreme(highest=False)
    if lowest.pressure < line.least - PRESSURE_TOLERANCE:
        outcome.fail("min_pressure", _falls_to(lowest, line.least))
    if run.end.pressure < line.delivery - PRESSURE_TOLERANCE:
        outcome.fail("pressure", _falls_to(Peak(run.end.pressure, run.end.at), line.delivery))
    return outcome


def _falls_to(lowest: Peak, least: float) -> Text:
    return text(
        "falls to {pressure} at {where}, below {least}", least=Quantity(least, m.PRESSURE), **lowest.words()
    )

"""Following the gas down one candidate line, through its injections and stations."""

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from flarekit.core import bounds
from flarekit.core.constants import Array
from flarekit.hydraulics.march import Physics, Segment, Stop, Thermal
from flarekit.hydraulics.roots import scalar_edge
from flarekit.hydraulics.route import Followed, buried_conductance, follow, on_to_the_floor
from flarekit.inputs.gas import FlowingGas
from flarekit.jobs.pipelines.candidates import Candidate
from flarekit.jobs.pipelines.gas.model import GasPipelineStudy
from flarekit.jobs.pipelines.gas.station import State, Station, compressing
from flarekit.jobs.pipelines.gas.supply import Junction, junctions, mixed_temperature

_HOPELESS = 0.5  # of the minimum pressure; following the gas on until it chokes takes many steps
_RESIDUE = 1e-9  # of the flow: what rounding leaves after an offtake that takes it all


class Stretch(NamedTuple):
    """Pipe with one flow of one gas."""

    points: Array
    followed: Followed
    flow: float
    gas: FlowingGas


class Joint(NamedTuple):
    """A junction as the gas passed it."""

    junction: Junction
    flow: float  # kg/s that did enter, or if negative leave
    before: State
    after: State


@dataclass
class Run:
    steps: list[Stretch | Joint | Station] = field(default_factory=list)  # in the order of the flow
    end: State | None = None  # None if the gas does not get there
    stop: Stop = Stop.NONE
    stopped_at: float = np.nan

    @property
    def stretches(self) -> list[Stretch]:
        return [step for step in self.steps if isinstance(step, Stretch)]

    @property
    def joints(self) -> list[Joint]:
        return [step for step in self.steps if isinstance(step, Joint)]

    @property
    def stations(self) -> list[Station]:
        return [step for step in self.steps if isinstance(step, Station)]

    @property
    def sites(self) -> list[float]:
        return [one.arrival.at for one in self.stations]


class GasLine:
    def __init__(self, study: GasPipelineStudy, candidate: Candidate) -> None:
        self.study, self.candidate, route = study, candidate, candidate.route
        self.junctions = junctions(study, route)
        stated = study.stations.at if study.stations else []
        self.sites = None if stated is None else [route.snapped(at) for at in stated]
        self.points = route.points([*(one.at for one in self.junctions), *(self.sites or ())])
        self.least = float(study.limits.min_pressure or 0.0)
        self.delivery = float(study.delivery_pressure or 0.0)
        self.start, self.floor = float(self.points[0]), self.least or self.delivery
        self._inlet = State(self.start, float(study.inlet_pressure), np.nan, 0.0, self.junctions[0].blend)
        self._guesses: dict[float, tuple[Array, Array]] = {}

    @property
    def entering(self) -> float:
        """Nm³/s."""
        return sum(one.flow / one.own.fluid().normal_density for one in self.junctions if one.flow > 0)

    def pieces(self, points: Array) -> Segment:
        pieces, ground = self.candidate.pieces(points, self.study), self.study.ground
        if ground is None:
            return pieces
        bore, outside = self.candidate.diameters(points[:-1])
        if ground.heat_transfer is None:
            layers = ground.steel_conductivity, ground.coating_conductivity, ground.soil_conductivity or 0.0
            conductance = buried_conductance(
                bore, outside, ground.depth or 0.0, ground.coating_thickness, layers
            )
        else:
            conductance = ground.heat_transfer * np.pi * outside
        return replace(pieces, conductance=conductance, ambient=float(ground.temperature))

    def run(self, share: float = 1.0, sites: list[float] | None = None) -> Run:
        """A share of every flow, with stations at `sites`, or else where the study puts them."""
        run, spec = (
            self._walk(Run(), self._inlet, share, self.sites if sites is None else sites),
            self.study.stations,
        )
        return self._trimmed(run, share) if spec and spec.trim_last and self.floor else run

    def trial(self, share: float, sites: list[float]) -> Run:
        """With every station at full pressure, and given up once it is far below the minimum."""
        return self._walk(Run(), self._inlet, share, sites, _HOPELESS * self.least)

    def _walk(
        self,
        run: Run,
        state: State,
        share: float,
        sites: list[float] | None,
        give_up: float = 0.0,
        idle: bool = False,
    ) -> Run:
        """Go on from a state to the end. With no `sites`, stations go where the pressure meets its minimum."""
        end, ahead, to_join = float(self.points[-1]), list(sites or ()), self.junctions[len(run.joints) :]
        while True:
            while to_join and to_join[0].at <= state.at:
                state = self._joined(run, state, to_join.pop(0), share)
            placing = sites is None and state.flow > 0  # no station can raise gas that stands still
            floor = self.floor if placing else give_up
            too_low = state.pressure < self.delivery if state.at == end else state.pressure <= floor
            if too_low if placing else ahead and ahead[0] <= state.at:
                if len(run.stations) == bounds.STATIONS:
                    return replace(run, stop=Stop.NO_PRESSURE, stopped_at=state.at)
                ahead, state = ahead[1:], self._compressed(run, state, 0.0 if idle else None)
            if np.isnan(state.temperature):
                return replace(run, stop=Stop.OUT_OF_RANGE, stopped_at=state.at)
            if state.at == end:
                return replace(run, end=state)
            stretch = self._stretch(
                state, min([end, *ahead[:1], *(one.at for one in to_join[:1])]), floor, placing
            )
            run.steps.append(stretch)
            at, followed = float(stretch.points[-1]), stretch.followed
            state = replace(
                state, at=at, pressure=followed.pressure[-1], temperature=followed.temperature[-1]
            )
            if followed.stop != Stop.NONE:
                return replace(run, stop=followed.stop, stopped_at=at)

    def _joined(self, run: Run, state: State, junction: Junction, share: float) -> State:
        junction = junction.meeting(state.gas, state.flow / share)
        added, temperature = junction.flow * share, state.temperature
        if state.flow + added < _RESIDUE * state.flow:
            added = -state.flow
        if added > 0:
            streams = (state.gas, state.flow, temperature), (junction.own, added, junction.temperature)
            temperature = mixed_temperature(state.pressure, *streams) if state.flow else junction.temperature
        after = State(state.at, state.pressure, temperature, state.flow + added, junction.blend)
        run.steps.append(Joint(junction, added, state, after))
        return after

    def _compressed(self, run: Run, state: State, discharge: float | None) -> State:
        spec, elevation = self.study.stations, float(self.candidate.route.elevation_at(state.at))
        assert spec
        discharge = float(spec.discharge_pressure) if discharge is None else discharge
        warmest = min(
            spec.max_temperature or np.inf,
            state.temperature if self.study.thermal == "isothermal" else np.inf,
        )
        station = compressing(spec, state, discharge, warmest, elevation)
        run.steps.append(station)
        return station.leaving

    def _stretch(self, state: State, until: float, floor: float, to_the_floor: bool) -> Stretch:
        """As far as `until`, or to the last point above a floor, or to the very place where it is met."""
        study, inner = self.study, self.points[(self.points > state.at) & (self.points < until)]
        thermal: Thermal = "exchange" if study.ground else study.thermal or "adiabatic"
        physics = Physics(state.gas.fluid(), thermal, study.friction, study.joule_thomson)
        points, inlet = np.concatenate([[state.at], inner, [until]]), (state.pressure, state.temperature)
        followed = follow(physics, self.pieces(points), state.flow, inlet, floor, self._guesses.get(state.at))
        self._guesses[state.at] = followed.pressure, followed.temperature
        reached = len(followed.pressure)
        if followed.stop != Stop.NONE and to_the_floor:
            piece = self.pieces(points[reached - 1 : reached + 1])
            followed, length = on_to_the_floor(physics, piece, state.flow, followed, floor)
            points[reached] = min(points[reached - 1] + length, points[reached])
        return Stretch(points[: len(followed.pressure)], followed, state.flow, state.gas)

    def slack(self, run: Run, since: int = 0) -> float:
        """At least zero if the pressure holds from a step on, as a share of the inlet pressure squared."""
        if run.end is None:
            return -1.0
        lowest = min(
            (one.followed.pressure.min() for one in Run(run.steps[since:]).stretches), default=np.inf
        )
        spare = min(lowest**2 - self.least**2, run.end.pressure**2 - self.delivery**2)
        return float(spare / self.study.inlet_pressure**2)

    def velocities(self, stretch: Stretch) -> tuple[Array, Array]:
        """At each point: in the pipe that leaves it, and in the narrower of the two that meet there."""
        points, followed = stretch.points, stretch.followed
        flow = stretch.flow * stretch.gas.fluid().state(followed.pressure, followed.temperature).volume
        areas = np.pi / 4 * self.candidate.diameters(points[:-1] if len(points) > 1 else points)[0] ** 2
        after, before = np.append(areas, areas[-1])[: len(points)], np.append(areas[0], areas)[: len(points)]
        return flow / after, flow / np.minimum(after, before)

    def velocity_slack(self, run: Run, since: int = 0) -> float:
        """At least zero if the gas keeps to its highest velocity from a step on."""
        fastest, stretches = self.study.limits.max_velocity, Run(run.steps[since:]).stretches
        if not fastest or run.end is None:
            return np.inf
        return float(1 - max((self.velocities(one)[1].max() for one in stretches), default=0.0) / fastest)

    def _spare(self, run: Run, since: int) -> float:
        """A lower pressure also makes the gas faster, so either limit may end the trimming."""
        return min(self.slack(run, since), self.velocity_slack(run, since))

    def _trimmed(self, run: Run, share: float) -> Run:
        """Lower the last station that the line needs to what it needs, and idle any after it."""
        places = [index for index, step in enumerate(run.steps) if isinstance(step, Station)]
        if not places or self._spare(run, places[-1]) < 0:
            return run
        trimmed = self._least_discharge(run, places[-1], share)
        if trimmed.stations[-1].power or len(places) == 1:
            return trimmed

        def is_enough(index: int) -> bool:
            return self._spare(self._idle_after(run, index, None, share), index) >= 0

        first = bisect_left(places, True, hi=len(places) - 2, key=is_enough)
        return self._least_discharge(self._idle_after(run, places[first], None, share), places[first], share)

    def _idle_after(self, run: Run, index: int, discharge: float | None, share: float) -> Run:
        """The run again from the station at a step, with those after it idle."""
        head, (station, *later) = Run(run.steps[:index]), Run(run.steps[index:]).stations
        leaving = self._compressed(head, station.arrival, discharge)
        # Only the full flow's stations are listed, and pipe is followed faster in one stretch.
        sites = [one.arrival.at for one in later] if share == 1 else []
        return self._walk(head, leaving, share, sites, _HOPELESS * self.least, idle=True)

    def _least_discharge(self, run: Run, index: int, share: float) -> Run:
        station = Run(run.steps[index:]).stations[0]
        low, high = station.arrival.pressure, station.leaving.pressure
        rerun = cache(lambda discharge: self._idle_after(run, index, discharge, share))
        # Squared pressure lost along the rest of the line hardly depends on the discharge.
        guess = np.sqrt(max(high**2 - self.slack(run, index) * self.study.inlet_pressure**2, low**2))
        least = scalar_edge(lambda discharge: self._spare(rerun(discharge), index), guess, False, low, high)
        return run if np.isnan(least) else rerun(least)

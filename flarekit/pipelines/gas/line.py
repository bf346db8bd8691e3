"""Following the gas down one candidate line, through its injections and stations."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from flarekit import bounds
from flarekit.constants import Array
from flarekit.hydraulics.machines import compress, iso_power, sensible_heat
from flarekit.hydraulics.march import Physics, Segment, Stop, Thermal, march
from flarekit.hydraulics.route import Followed, buried_conductance, follow
from flarekit.hydraulics.scalar import scalar_edge
from flarekit.hydraulics.solve import pressure_slack
from flarekit.inputs.gas import FlowingGas
from flarekit.pipelines.candidates import Candidate
from flarekit.pipelines.gas.model import GasPipelineStudy
from flarekit.pipelines.gas.supply import Tie, mixed_temperature, ties

_NET_OVER_GROSS = 0.9  # of natural gas, where there is no composition


@dataclass(frozen=True)
class State:
    at: float
    pressure: float
    temperature: float
    flow: float  # kg/s
    gas: FlowingGas
    ties_passed: int = 0


@dataclass(frozen=True)
class Stretch:
    points: Array
    followed: Followed
    flow: float
    gas: FlowingGas


@dataclass(frozen=True)
class Station:
    arrival: State
    leaving: State
    stretches_before: int
    power: float = 0.0  # taken up by the gas
    rating: float = 0.0  # ISO for a turbine
    compressed_temperature: float = np.nan
    cooler_duty: float = 0.0
    fuel: float = 0.0  # kg/s


@dataclass
class Run:
    stretches: list[Stretch] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    end: State | None = None
    stop: Stop = Stop.NONE
    stopped_at: float = np.nan

    def up_to(self, station: int) -> "Run":
        """All that lies upstream of a station."""
        return Run(self.stretches[: self.stations[station].stretches_before], self.stations[:station])


class GasLine:
    def __init__(self, study: GasPipelineStudy, candidate: Candidate) -> None:
        self.study, self.candidate, route = study, candidate, candidate.route
        self.ties = ties(study, route)
        stated = study.stations.at if study.stations else []
        self.sites = None if stated is None else [route.snapped(at) for at in stated]
        self.points = route.points([*(tie.at for tie in self.ties), *(self.sites or ())])
        self.least = float(study.limits.min_pressure or 0.0)
        self._guesses: dict[float, tuple[Array, Array]] = {}

    def physics(self, gas: FlowingGas) -> Physics:
        thermal: Thermal = "exchange" if self.study.ground else self.study.thermal or "adiabatic"
        return Physics(gas.fluid(), thermal, self.study.friction, self.study.joule_thomson)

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

    def run(self, share: float = 1.0, sites: list[float] | None = None, trim: bool = True) -> Run:
        """With stations at `sites`, or else where the study puts them."""
        sites = self.sites if sites is None else sites
        start = State(
            float(self.points[0]), float(self.study.inlet_pressure), np.nan, 0.0, self.ties[0].blend
        )
        run = self._walk(Run(), start, share, sites)
        stations = self.study.stations
        if trim and stations and stations.trim_last and (self.least or self.study.delivery_pressure):
            return self._trimmed(run, share)
        return run

    def _walk(
        self, run: Run, state: State, share: float, sites: list[float] | None, idle: bool = False
    ) -> Run:
        """Go on from a state to the end. With no `sites`, stations go where the pressure meets its minimum."""
        end, delivery, ahead = float(self.points[-1]), self.study.delivery_pressure or 0.0, list(sites or ())
        floor = (
            (self.least or delivery) if sites is None else 0.3 * min(self.least or delivery, state.pressure)
        )
        while True:
            while state.ties_passed < len(self.ties) and self.ties[state.ties_passed].at <= state.at:
                state = self._tied_in(state, self.ties[state.ties_passed], share)
            too_low = state.pressure < delivery if state.at == end else state.pressure <= floor
            if too_low if sites is None else ahead and ahead[0] <= state.at:
                if len(run.stations) == bounds.STATIONS:
                    return replace(run, stop=Stop.NO_PRESSURE, stopped_at=state.at)
                ahead, state = ahead[1:], self._station(run, state, 0.0 if idle else None)
            if np.isnan(state.temperature):
                return replace(run, stop=Stop.OUT_OF_RANGE, stopped_at=state.at)
            if state.at == end:
                return replace(run, end=state)
            until = min([end, *ahead[:1], *(tie.at for tie in self.ties[state.ties_passed :][:1])])
            stretch = self._stretch(state, until, floor, to_the_floor=sites is None)
            run.stretches.append(stretch)
            followed = stretch.followed
            state = replace(
                state,
                at=float(stretch.points[-1]),
                pressure=followed.pressure[-1],
                temperature=followed.temperature[-1],
            )
            if followed.stop != Stop.NONE:
                return replace(run, stop=followed.stop, stopped_at=state.at)

    def _tied_in(self, state: State, tie: Tie, share: float) -> State:
        added, temperature = tie.flow * share, state.temperature
        if added > 0:
            joining = (tie.own, added, tie.temperature)
            temperature = (
                mixed_temperature(state.pressure, (state.gas, state.flow, temperature), joining)
                if state.flow
                else tie.temperature
            )
        return State(
            state.at,
            state.pressure,
            temperature,
            max(state.flow + added, 0.0),
            tie.blend,
            state.ties_passed + 1,
        )

    def _stretch(self, state: State, until: float, floor: float, to_the_floor: bool) -> Stretch:
        inner = self.points[(self.points > state.at) & (self.points < until)]
        points, physics = np.concatenate([[state.at], inner, [until]]), self.physics(state.gas)
        inlet = state.pressure, state.temperature
        followed = follow(physics, self.pieces(points), state.flow, inlet, floor, self._guesses.get(state.at))
        self._guesses[state.at] = followed.pressure, followed.temperature
        reached = len(followed.pressure)
        if followed.stop == Stop.NONE or not to_the_floor:
            return Stretch(points[:reached], followed, state.flow, state.gas)
        # The minimum is met inside the next piece: find where.
        piece = self.pieces(points[reached - 1 : reached + 1])
        last = followed.pressure[-1], followed.temperature[-1]

        def part(shares: Array) -> Segment:
            return replace(piece, length=piece.length * shares, rise=piece.rise * shares)

        shares = np.linspace(0, 1, 33)
        for _ in range(3):
            slack = pressure_slack(march(physics, [part(shares)], state.flow, *last), last[0], floor)
            good = max(int((np.nan_to_num(slack, nan=-1) >= 0).cumprod().sum()) - 1, 0)
            found, shares = shares[good : good + 1], np.linspace(shares[good], shares[min(good + 1, 32)], 33)
        rest = march(physics, [part(found)], state.flow, *last)
        if not abs(rest.pressure[0, 0] / floor - 1) < 1e-3:
            return Stretch(points[:reached], followed, state.flow, state.gas)  # it chokes first
        tail = (floor, rest.temperature[0, 0], rest.inventory[0, 0], rest.heat_lost[0, 0])
        pressure, temperature, inventory, heat = (
            np.append(values, value) for values, value in zip(followed[:4], tail, strict=True)
        )
        at = points[reached - 1] + found[0] * (points[reached] - points[reached - 1])
        return Stretch(
            np.append(points[:reached], at),
            Followed(pressure, temperature, inventory, heat, Stop.NONE),
            state.flow,
            state.gas,
        )

    def _station(self, run: Run, state: State, discharge: float | None = None) -> State:
        """Add a station to the run, and give the state that leaves it. It stands idle if it has nothing to add."""
        spec = self.study.stations
        assert spec
        discharge = float(spec.discharge_pressure) if discharge is None else discharge
        if discharge <= state.pressure or not state.flow:
            run.stations.append(Station(state, state, len(run.stretches)))
            return state
        fluid = state.gas.fluid()
        suction, outlet = (
            np.array([max(state.pressure - spec.suction_loss, 1e3)]),
            np.array([discharge + spec.discharge_loss]),
        )
        work, hot = compress(
            fluid, suction, np.array([state.temperature]), outlet, spec.polytropic_efficiency
        )
        cooled = np.minimum(hot, spec.max_temperature or np.inf)
        burnt = (
            work[0] / spec.efficiency / heat
            if spec.driver == "gas turbine" and (heat := net_heat_by_mass(state.gas))
            else 0.0
        )
        flow = state.flow / (1 + burnt)
        power, elevation = flow * work[0], float(self.candidate.route.elevation_at(state.at))
        rating = (
            iso_power(power, spec.ambient_temperature, elevation) if spec.driver == "gas turbine" else power
        )
        leaving = replace(state, pressure=discharge, temperature=cooled[0], flow=flow)
        duty = flow * sensible_heat(fluid, outlet, cooled, hot)[0]
        run.stations.append(
            Station(state, leaving, len(run.stretches), power, rating, hot[0], duty, state.flow - flow)
        )
        return leaving

    def slack(self, run: Run, since: int = 0) -> float:
        """At least zero if the pressure holds from a stretch on, as a share of the inlet pressure squared."""
        if run.end is None:
            return -1.0
        lowest = min((one.followed.pressure.min() for one in run.stretches[since:]), default=np.inf)
        spare = min(
            lowest**2 - self.least**2, run.end.pressure**2 - (self.study.delivery_pressure or 0.0) ** 2
        )
        return float(spare / self.study.inlet_pressure**2)

    def _trimmed(self, run: Run, share: float) -> Run:
        """Lower the last station to what the line needs; if it needs nothing, idle it and trim the one before."""
        for index in reversed(range(len(run.stations))):
            if self.slack(run, run.stations[index].stretches_before) < 0:
                break
            run = self._least_discharge(run, index, share)
            if run.stations[index].power:
                break
        return run

    def _least_discharge(self, run: Run, index: int, share: float) -> Run:
        station, later = run.stations[index], [one.arrival.at for one in run.stations[index + 1 :]]
        low, high, since = station.arrival.pressure, station.leaving.pressure, station.stretches_before

        @cache
        def rerun(discharge: float) -> Run:
            head = run.up_to(index)
            return self._walk(head, self._station(head, station.arrival, discharge), share, later, idle=True)

        # Squared pressure lost along the rest of the line hardly depends on the discharge.
        guess = np.sqrt(max(high**2 - self.slack(run, since) * self.study.inlet_pressure**2, low**2))
        least = scalar_edge(lambda discharge: self.slack(rerun(discharge), since), guess, False, low, high)
        return run if np.isnan(least) else rerun(least)


def net_heat_by_mass(gas: FlowingGas) -> float | None:
    """J/kg."""
    gross = gas.gross_value()
    return (
        None if gross is None else (gas.net_value() or _NET_OVER_GROSS * gross) / gas.fluid().normal_density
    )

"""The plant's transfers as arrays of cases, and the flows, pressures and bores at which they just work."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.hydraulics import inverses
from flarekit.hydraulics.line import split
from flarekit.hydraulics.march import LineSolution, PipeSegment, Stop
from flarekit.hydraulics.roots import Slack, pressure_slack
from flarekit.inputs import limits
from flarekit.jobs.common.gas import gas_physics
from flarekit.jobs.common.line import Method
from flarekit.jobs.recovery.model import Alternative, BranchLine, HeaderInput, RecoveryStudy

LINES = ("recovery_line", "header", "reinjection_line")  # in the order of the flow

_MIN_FLOW, _MAX_FLOW = 1e-6, 1e5  # kg/s
_BORE_RANGE = 2e-3, 5.0  # m
_CAPACITY_ERROR = 2e-3  # a sampled capacity may be too high by half of this
_SCALING_POWERS = {name: one.power for name, one in limits.LIMITS.items() if one.power} | {
    "spare_capacity": 1
}
_NOT_CURED_BY_PRESSURE = ("spare_capacity", "min_temperature", "min_dew_margin")

Build = Mapping[str, Alternative]  # line -> the pipe chosen for it


@dataclass(frozen=True)
class TransferCases:
    """Transfers from one train to another, in SI. The last axis of every field is the case."""

    mass_flow: Array
    temperature: Array  # at the sender
    sender_pressure: Array
    receiver_pressure: Array
    spare_capacity: Array  # kg/s that the receiver can take
    length: Array  # of the header between the two trains
    rise: Array
    parallel: Array  # 1 where the header runs beside the present one
    k_scale: Array  # on the stated fitting losses
    roughness_scale: Array
    # These have a row for each of the plant's lines.
    bore: Array
    roughness: Array
    friction_factor: Array  # NaN unless the study fixes it

    def __len__(self) -> int:
        return len(self.mass_flow)

    def take(self, which: Index | slice) -> "TransferCases":
        return TransferCases(**{name: values[..., which] for name, values in vars(self).items()})

    def changed(self, **values: float | Array) -> "TransferCases":
        """Replace some fields, each by an array or by one value for all cases."""
        new = {
            name: np.broadcast_to(np.asarray(value, float), getattr(self, name).shape)
            for name, value in values.items()
        }
        return replace(self, **new)

    @classmethod
    def joined(cls, parts: Sequence["TransferCases"]) -> "TransferCases":
        return cls(
            **{
                name: np.concatenate([getattr(one, name) for one in parts], axis=-1)
                for name in vars(parts[0])
            }
        )


class FlowRange(NamedTuple):
    """The mass flows between which each case works. The minimum is zero unless slow gas gets too cold."""

    minimum: Array
    maximum: Array

    def admits(self, flow: float | Array) -> Mask:
        return (self.minimum <= flow) & (flow <= self.maximum)

    def passed(self, flow: float | Array) -> Array:
        """Give what gets through of a flow: no more than the maximum, and nothing below the minimum."""
        capped = np.minimum(flow, self.maximum)
        return np.where(capped < self.minimum, 0.0, capped)


class Plant:
    """A study's trains, pipes and gas, ready to march any transfer."""

    def __init__(self, study: RecoveryStudy) -> None:
        self.study = study
        self.gas = study.gas.completed(max(study.sender_pressure), study.temperature)
        self.normal_density = self.gas.fluid().normal_density
        self.method = Method(
            gas_physics(self.gas, study.thermal_model, study.friction),
            self.gas if study.method == "hand" else None,
        )
        # Searches need the dew point only if a limit is set on it.
        watched = self.method.physics.dew_margin if study.limits.min_dew_margin is not None else None
        self.quick_method = replace(self.method, physics=replace(self.method.physics, dew_margin=watched))
        self.lines: dict[str, HeaderInput] = {
            name: getattr(study, name) for name in LINES if getattr(study, name)
        }
        self.pairs = list(permutations((name for name, train in study.trains.items() if train.in_service), 2))
        order = ["header", *(name for name in self.lines if name != "header")]
        self.builds: list[Build] = [
            dict(zip(order, chosen, strict=True))
            for chosen in product(*(self.lines[name].candidates() for name in order))
        ]
        self.present = self.builds[0]
        self.flows = [self.gas.mass_flow(flow) for flow in study.flow]
        self.limits_temperature = watched is not None or study.limits.min_temperature is not None
        # Slow gas takes the air's temperature, so a flow can then be too small, or a pipe too wide.
        self.can_be_too_slow = self.limits_temperature and study.thermal_model == "exchange"

    def cases(self, build: Build, sender_pressure: float, mass_flow: float) -> TransferCases:
        """Make one case for each pair of trains. A sender that has its own pressure keeps it."""
        pairs, pipes = self._pairs, [build[name] for name in self.lines]
        return pairs.changed(
            mass_flow=mass_flow,
            sender_pressure=np.nan_to_num(pairs.sender_pressure, nan=sender_pressure),
            parallel=build["header"].parallel,
            bore=np.array([[pipe.inside] for pipe in pipes]),
            roughness=np.array([[pipe.wall_roughness] for pipe in pipes]),
            friction_factor=np.array([[pipe.friction_factor or np.nan] for pipe in pipes]),
        )

    @cached_property
    def _pairs(self) -> TransferCases:
        """What the trains alone decide, with NaN for the rest."""
        study, count = self.study, len(self.pairs)
        senders, receivers = ([study.trains[name] for name in end] for end in zip(*self.pairs, strict=True))
        ends = list(zip(senders, receivers, strict=True))
        spare = [
            study.limits.spare_capacity if one.spare_capacity is None else one.spare_capacity
            for one in receivers
        ]
        unknown, by_line = np.full(count, np.nan), np.full((len(self.lines), count), np.nan)
        return TransferCases(
            mass_flow=unknown,
            temperature=np.full(count, float(study.temperature)),
            sender_pressure=np.array([one.sender_pressure or np.nan for one in senders]),
            receiver_pressure=np.array(
                [one.receiver_pressure or study.receiver_pressure for one in receivers]
            ),
            spare_capacity=np.array([np.inf if one is None else self.gas.mass_flow(one) for one in spare]),
            length=np.array([abs(receiver.position - sender.position) for sender, receiver in ends]),
            rise=np.array([receiver.elevation - sender.elevation for sender, receiver in ends]),
            parallel=unknown,
            k_scale=np.ones(count),
            roughness_scale=np.ones(count),
            bore=by_line,
            roughness=by_line,
            friction_factor=by_line,
        )

    def with_bore(self, cases: TransferCases, line: str | np.ndarray, bore: float | Array) -> TransferCases:
        """Resize one line: the same in every case, or the one that is named for each."""
        return cases.changed(bore=np.where(np.array(list(self.lines))[:, None] == line, bore, cases.bore))

    def segments(self, cases: TransferCases) -> list[PipeSegment]:
        built = {
            name: self._segment(line, cases, cases.bore[at], cases.roughness[at], cases.friction_factor[at])
            for at, (name, line) in enumerate(self.lines.items())
        }
        if cases.parallel.any():
            built["header"] = self._faster_header(built["header"], cases)
        return list(built.values())

    def _segment(
        self,
        line: HeaderInput,
        cases: TransferCases,
        bore: Array,
        roughness: Array | float,
        factor: Array | float,
    ) -> PipeSegment:
        length, rise = (line.length, 0.0) if isinstance(line, BranchLine) else (cases.length, cases.rise)
        k = line.total_k(bore) * cases.k_scale
        segment = PipeSegment(length, bore, roughness * cases.roughness_scale, k, rise, factor)
        return replace(segment, **self.study.surroundings(bore))

    def _faster_header(self, new: PipeSegment, cases: TransferCases) -> PipeSegment:
        """Choose, of two headers side by side, the one with the higher velocity, carrying its share."""
        header = self.study.header
        bore = np.full(len(cases), header.inside)
        old = self._segment(header, cases, bore, header.wall_roughness, header.friction_factor or np.nan)
        viscosity = self.method.properties(cases.sender_pressure, cases.temperature)[1]
        share = np.where(
            cases.parallel,
            split(new, old, cases.mass_flow, np.nan_to_num(viscosity, nan=1e-5), self.study.friction),
            1.0,
        )
        in_old = (1 - share) / old.area > share / new.area
        chosen = {
            name: np.where(in_old, getattr(old, name), getattr(new, name))
            for name in ("bore", "roughness", "k", "friction_factor", "conductance")
        }
        return replace(new, flow_share=np.where(in_old, 1 - share, share), **chosen)

    def march(self, cases: TransferCases, quick: bool = False) -> LineSolution:
        """Solve each case's line. `quick` skips the dew point, unless a limit is set on it."""
        method = self.quick_method if quick else self.method
        return method(self.segments(cases), cases.mass_flow, cases.sender_pressure, cases.temperature)

    def needed_pressure(self, cases: TransferCases) -> Array:
        return cases.receiver_pressure + float(self.study.limits.min_valve_drop)

    def slacks(self, cases: TransferCases, line: LineSolution) -> dict[str, Array]:
        """Measure the room left under each constraint, by its name. It is negative where that is breached."""
        found = {"pressure": pressure_slack(line, cases.sender_pressure, self.needed_pressure(cases))}
        found |= limits.slacks(self.study.limits, line)
        if np.isfinite(cases.spare_capacity).any():
            found["spare_capacity"] = 1 - cases.mass_flow / np.maximum(cases.spare_capacity, 1e-300)
        return found

    def breached_limit(self, cases: TransferCases, line: LineSolution) -> np.ndarray:
        """Name why each case fails, with None for one that works."""
        slacks = self.slacks(cases, line)
        values = np.nan_to_num(np.array(list(slacks.values())), nan=np.inf)
        names = np.array(list(slacks), object)[values.argmin(axis=0)]
        names[values[0] < 0] = "pressure"
        names[values.min(axis=0) >= 0] = None
        names[line.stop == Stop.CHOKED] = "choked"
        names[line.stop == Stop.OUT_OF_RANGE] = "out_of_range"
        return np.asarray(names)

    def is_feasible(self, cases: TransferCases) -> Mask:
        return np.array([why is None for why in self.breached_limit(cases, self.march(cases, quick=True))])


def _slack(
    plant: Plant, cases: TransferCases, varied: str | np.ndarray, ignoring: Collection[str] = ()
) -> Slack:
    """Make the function that an inverse searches. It varies a field, or the bore of the line named for each case."""

    def least(values: Array, which: Index) -> Array:
        some = cases.take(which)
        if isinstance(varied, str):
            some = some.changed(**{varied: values})
        else:
            some = plant.with_bore(some, varied[which], values)
        slacks = plant.slacks(some, plant.march(some, quick=True))
        return np.asarray(np.fmin.reduce([one for name, one in slacks.items() if name not in ignoring]))

    return least


def _small_flow(plant: Plant, cases: TransferCases) -> Array:
    density = plant.method.properties(cases.sender_pressure, cases.temperature)[0]
    return inverses.small_flow(plant.segments(cases.changed(parallel=0)), cases.sender_pressure, density)


def estimate_max_flow(plant: Plant, cases: TransferCases) -> tuple[Array, Array]:
    """Scale one march at the cases' own flow up to their capacity, and bound the share by which that errs."""
    line = plant.march(cases, quick=True)
    slacks, inlet, arrival = plant.slacks(cases, line), cases.sender_pressure, line.pressure[-1]
    at_rest = inlet - line.elevation_loss.sum(axis=0)
    with np.errstate(all="ignore"):
        factor = by_pressure = np.sqrt(
            np.maximum(at_rest**2 - plant.needed_pressure(cases) ** 2, 0) / (at_rest**2 - arrival**2)
        )
        for name, power in _SCALING_POWERS.items():
            if name in slacks:
                factor = np.minimum(factor, (1 - slacks[name]) ** (-1 / power))
    # Scaling leaves out that friction and acceleration change with the flow and, for a limit, that density does.
    expansion = np.where(factor < by_pressure, 3 * np.abs(inlet / arrival - 1) * inlet / arrival, 0.0)
    error = np.abs(factor - 1) * (0.04 + 3 * line.max_mach.max(axis=0) ** 2 + expansion)
    for name in slacks.keys() - {"pressure", *_SCALING_POWERS}:
        error[~(slacks[name] > 2e-3)] = np.inf  # a limit on temperature does not scale at all
    return cases.mass_flow * factor, np.where(factor == 0, 0.0, error)


def max_flow(plant: Plant, cases: TransferCases) -> tuple[Array, np.ndarray]:
    """Find the largest mass flow that each case's pipes and pressures allow, and name what caps it."""
    small = _small_flow(plant, cases)
    guess = np.minimum(estimate_max_flow(plant, cases.changed(mass_flow=small))[0], 8 * small)
    own = cases.mass_flow if plant.can_be_too_slow else None
    slack = _slack(plant, cases, "mass_flow")
    edge = inverses.max_flow(slack, guess, own, within=(_MIN_FLOW, _MAX_FLOW), tolerance=1e-7)
    beyond = cases.changed(mass_flow=np.nan_to_num(edge.bad, nan=_MAX_FLOW))
    return np.nan_to_num(edge.good), plant.breached_limit(beyond, plant.march(beyond, quick=True))


def min_flow(plant: Plant, cases: TransferCases, capacities: Array) -> Array:
    """Find the mass flow below which each case's gas gets too cold on its way; zero where none is too small."""
    flows = np.zeros(len(cases))
    if plant.can_be_too_slow:
        cold = np.flatnonzero((capacities > 0) & ~plant.is_feasible(cases.changed(mass_flow=_MIN_FLOW)))
        slack, passing = (
            _slack(plant, cases.take(cold), "mass_flow"),
            capacities[cold] * (1 - _CAPACITY_ERROR),
        )
        flows[cold] = inverses.min_flow(slack, passing, least=_MIN_FLOW, tolerance=1e-6)
    return flows


def flow_range(plant: Plant, cases: TransferCases) -> FlowRange:
    """Find the flows that work, for whole groups of the plant's pairs: a row a group and a column a pair."""
    most, shape = max_flow(plant, cases)[0], (-1, len(plant.pairs))
    return FlowRange(min_flow(plant, cases, most).reshape(shape), most.reshape(shape))


def min_sender_pressure(
    plant: Plant, cases: TransferCases, highest: float = inverses.PRESSURE_RANGE[1]
) -> Array:
    """Find the pressure from which each flow arrives within the limits that pressure can cure; NaN if none."""
    small = _small_flow(plant, cases)
    arrival = plant.march(cases.changed(mass_flow=small, rise=0), quick=True).pressure[-1]
    lost = cases.sender_pressure**2 - arrival**2
    guess = np.sqrt(plant.needed_pressure(cases) ** 2 + lost * (cases.mass_flow / small) ** 2)
    slack = _slack(plant, cases, "sender_pressure", _NOT_CURED_BY_PRESSURE)
    return inverses.min_inlet_pressure(slack, guess, within=(1e3, highest), tolerance=1e-7).good


def min_bore(plant: Plant, cases: TransferCases, lines: np.ndarray) -> Array:
    """Find the bore at which each case just works, of the line that is named for it; NaN if none will do.

    A header is sized as a single pipe.
    """
    cases = cases.changed(parallel=np.where(lines == "header", 0, cases.parallel))
    present = np.select([lines == name for name in plant.lines], list(cases.bore))
    slack = _slack(plant, cases, lines)
    return inverses.min_bore(slack, present, plant.can_be_too_slow, within=_BORE_RANGE, tolerance=1e-6)

"""The limits of each transfer: its largest flow, least sender pressure and least bore."""

from collections.abc import Collection

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.hydraulics.roots import Edge, find_edge
from flarekit.inputs.limits import RULES
from flarekit.jobs.recovery.plant import Cases, Plant
from flarekit.properties.table import MAX_PRESSURE

_LEAST_FLOW, _MOST_FLOW = 1e-6, 1e5  # kg/s
_WIDEST_BORE = 5.0
_TRIAL_BORES = np.geomspace(0.01, 1.0, 160)
_ROUGH_CAPACITY = 2e-3  # a sampled capacity may be too high by half of this
_SCALING_POWERS = {name: rule.power for name, rule in RULES.items() if rule.power} | {"spare_capacity": 1}
_NOT_CURED_BY_PRESSURE = ("spare_capacity", "min_temperature", "min_dew_margin")


def _least_slack(plant: Plant, cases: Cases, ignoring: Collection[str] = ()) -> Array:
    slacks = plant.slacks(cases, plant.march(cases, quick=True))
    return np.asarray(np.fmin.reduce([values for name, values in slacks.items() if name not in ignoring]))


def _edge(
    plant: Plant,
    cases: Cases,
    column: str,
    guess: Array,
    low: float,
    high: float,
    ignoring: Collection[str] = (),
) -> Edge:
    def slack(values: Array, which: Index) -> Array:
        return _least_slack(plant, cases.take(which).changed(**{column: values}), ignoring)

    return find_edge(slack, np.nan_to_num(guess, nan=low), column == "flow", low, high, tolerance=1e-7)


def _gentle_flow(plant: Plant, cases: Cases) -> Array:
    """A flow that is sure to pass: it would lose a hundredth of the pressure even in a very rough pipe."""
    density = plant.method.properties(cases["sender_pressure"], cases["temperature"])[0]
    resistance = sum(
        (0.03 * s.length / s.bore + s.k + 1) / s.area**2 for s in plant.segments(cases.changed(parallel=0))
    )
    return np.asarray(
        np.nan_to_num(np.sqrt(0.02 * cases["sender_pressure"] * density / resistance), nan=_LEAST_FLOW)
    )


def scaled_capacity(plant: Plant, cases: Cases) -> tuple[Array, Array]:
    """The capacity by scaling one march at the cases' own flow, and a bound on the share by which that errs."""
    marched = plant.march(cases, quick=True)
    slacks, inlet, arrival = plant.slacks(cases, marched), cases["sender_pressure"], marched.pressure[-1]
    at_rest = inlet - marched.elevation_loss.sum(axis=0)
    with np.errstate(all="ignore"):
        factor = by_pressure = np.sqrt(
            np.maximum(at_rest**2 - plant.needed_pressure(cases) ** 2, 0) / (at_rest**2 - arrival**2)
        )
        for name, power in _SCALING_POWERS.items():
            if name in slacks:
                factor = np.minimum(factor, (1 - slacks[name]) ** (-1 / power))
    # Scaling leaves out that friction and acceleration change with the flow and, for a limit, that density does.
    thinning = np.where(factor < by_pressure, 3 * np.abs(inlet / arrival - 1) * inlet / arrival, 0.0)
    error = np.abs(factor - 1) * (0.04 + 3 * marched.max_mach.max(axis=0) ** 2 + thinning)
    for name in slacks.keys() - {"pressure", *_SCALING_POWERS}:
        error[~(slacks[name] > 2e-3)] = np.inf  # a limit on temperature does not scale at all
    return cases["flow"] * factor, np.where(factor == 0, 0.0, error)


def max_flow(plant: Plant, cases: Cases) -> tuple[Array, np.ndarray]:
    """The largest mass flow that each case's pipes and pressures allow, and what caps it."""
    gentle = _gentle_flow(plant, cases)
    guess = np.minimum(scaled_capacity(plant, cases.changed(flow=gentle))[0], 8 * gentle)
    edge = _edge(plant, cases, "flow", guess, _LEAST_FLOW, _MOST_FLOW)
    lost = np.flatnonzero(np.isnan(edge.good))
    if len(lost) and plant.can_be_too_slow:
        # The flows that hold may be a window that the search leapt.
        again = _edge(plant, cases.take(lost), "flow", cases["flow"][lost], _LEAST_FLOW, _MOST_FLOW)
        edge.good[lost], edge.bad[lost] = again
    beyond = cases.changed(flow=np.nan_to_num(edge.bad, nan=_MOST_FLOW))
    return np.nan_to_num(edge.good), plant.binding(beyond, plant.march(beyond, quick=True))


def min_flow(plant: Plant, cases: Cases, capacities: Array) -> Array:
    """The mass flow below which each case's gas gets too cold on its way; zero where no flow is too small."""
    floors = np.zeros(len(cases))
    if not plant.can_be_too_slow:
        return floors
    cold = np.flatnonzero((capacities > 0) & ~plant.holds(cases.changed(flow=_LEAST_FLOW)))

    def slack(flows: Array, which: Index) -> Array:
        return _least_slack(plant, cases.take(cold[which]).changed(flow=flows))

    most = capacities[cold] * (1 - _ROUGH_CAPACITY)
    floors[cold] = np.fmin(find_edge(slack, most, False, _LEAST_FLOW, most, tolerance=1e-6).good, most)
    return floors


def min_sender_pressure(plant: Plant, cases: Cases, highest: float = 0.999 * MAX_PRESSURE) -> Array:
    """The least at which each case's flow arrives within the limits that pressure can cure; NaN if none does."""
    gentle = _gentle_flow(plant, cases)
    lost = (
        cases["sender_pressure"] ** 2
        - plant.march(cases.changed(flow=gentle, rise=0), quick=True).pressure[-1] ** 2
    )
    guess = np.sqrt(plant.needed_pressure(cases) ** 2 + lost * (cases["flow"] / gentle) ** 2)
    return _edge(plant, cases, "sender_pressure", guess, 1e3, highest, _NOT_CURED_BY_PRESSURE).good


def min_bore(plant: Plant, cases: Cases, lines: np.ndarray) -> Array:
    """The least bore at which each case holds, of the line that is named for it; NaN if none will do.

    A header is sized as a single pipe.
    """
    cases = cases.changed(parallel=np.where(lines == "header", 0, cases["parallel"]))

    def slack(bores: Array, which: Index) -> Array:
        some = cases.take(which)
        resized = {
            f"{name}_bore": np.where(lines[which] == name, bores, some[f"{name}_bore"])
            for name in plant.lines
        }
        return _least_slack(plant, some.changed(**resized))

    every = np.arange(len(cases))
    present = np.select(
        [lines == name for name in plant.lines], [cases[f"{name}_bore"] for name in plant.lines]
    )
    tried = slack(np.append(present, np.full(len(cases), _WIDEST_BORE)), np.tile(every, 2))
    start = np.where((tried.reshape(2, -1) >= 0).any(axis=0), present, np.nan)
    lost = np.flatnonzero(np.isnan(start))
    if plant.can_be_too_slow and len(lost):
        # The bores that hold lie between one that loses too much pressure and one that loses too much heat.
        serves = slack(np.tile(_TRIAL_BORES, len(lost)), np.repeat(lost, len(_TRIAL_BORES))) >= 0
        start[lost] = np.fmin.reduce(np.where(serves.reshape(len(lost), -1), _TRIAL_BORES, np.nan), axis=1)
    possible = np.flatnonzero(np.isfinite(start))
    bores = np.full(len(cases), np.nan)
    bores[possible] = find_edge(
        lambda trial, which: slack(trial, possible[which]), start[possible], False, 2e-3, _WIDEST_BORE, 1e-6
    ).good
    return bores

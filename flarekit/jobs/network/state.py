"""A network under one load, and how near it is to its limits."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Array, Mask
from flarekit.core.measures import Quantity
from flarekit.hydraulics.network.graph import looped
from flarekit.hydraulics.network.parts import Flow, Network, Position
from flarekit.hydraulics.network.readings import Readings, readings
from flarekit.hydraulics.network.solver import solve
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.plan import Plan

PIPE_LIMITS = {"max_velocity": "velocity", "max_mach": "mach", "max_rho_v2": "rho_v2"}
_ROUNDING = 1e-9
_LEAST_SPAN = 100.0  # Pa


class Tightest(NamedTuple):
    """The slack is the share of a limit that is left: negative for a breach, infinite if nothing is limited."""

    slack: float
    limit: str
    place: str


@dataclass(frozen=True)
class State:
    plan: Plan
    study: NetworkStudy
    name: str
    network: Network
    flow: Flow

    @cached_property
    def readings(self) -> Readings:
        return readings(self.network, self.plan.physics, self.flow)

    @cached_property
    def looped(self) -> Mask:
        """The open links that lie on a loop, or between two supplies."""
        return looped(self.network.links, self.network.nodes.fixed, ~self.network.links.closed)

    @property
    def pressure(self) -> Array:
        """As it is reported."""
        return self.flow.pressure - self.plan.air

    @property
    def collects(self) -> bool:
        """Whether more enters at the nodes than is drawn there, as in a flare header."""
        return bool(self.network.nodes.demand.sum() < 0 or self.plan.network.nodes.demand.sum() < 0)

    @property
    def holding(self) -> Mask:
        """The regulators and machines that hold their outlets at a set pressure."""
        return np.asarray(
            (self.flow.position == Position.ACTIVE) & np.isfinite(self.network.links.set_pressure)
        )

    @property
    def node_volumes(self) -> Array:
        """Each node's demand as a flow: an inflow is of its own gas, and a demand of the mixture that arrives."""
        heavier = np.where(self.flow.demand < 0, self.network.nodes.molar_ratio, self.flow.molar_ratio)
        return self.flow.demand / (self.study.density * heavier)

    @property
    def mass_load(self) -> float:
        """All that enters a header, or that is drawn from any other network."""
        return float(np.maximum(-self.flow.demand if self.collects else self.flow.demand, 0).sum())

    @property
    def volume_load(self) -> float:
        return float(np.maximum(-self.node_volumes if self.collects else self.node_volumes, 0).sum())

    @property
    def load(self) -> Quantity:
        """As people count it: by mass in a header."""
        if self.collects:
            return Quantity(self.mass_load, m.MASS_FLOW)
        return Quantity(self.volume_load, self.study.flow_measure)

    @property
    def consumers(self) -> Mask:
        """Those that need more than the atmosphere to draw, having no lowest pressure of their own."""
        atmosphere, nodes = float(self.study.reference.atmosphere), self.network.nodes
        by_gravity = bool(self.study.liquid) and np.nanmax(nodes.pressure) >= atmosphere * (1 - _ROUNDING)
        by_suction = not by_gravity and np.nanmax(self.pressure) <= atmosphere * (1 + _ROUNDING)
        return np.asarray((nodes.demand > 0) & ~nodes.fixed & np.isnan(self.plan.lowest) & (not by_suction))

    @property
    def critical_node(self) -> int:
        """That of the highest pressure in a header, and otherwise of the lowest; not a tank or a supply."""
        found = np.where(self.network.nodes.fixed, np.nan, self.pressure)
        found = self.pressure if np.isnan(found).all() else found
        return int(np.nanargmax(found) if self.collects else np.nanargmin(found))

    @property
    def margin(self) -> Array:
        """Pa to each node's nearer limit."""
        return np.fmin(self.flow.pressure - self.plan.lowest, self.plan.highest - self.flow.pressure)

    @cached_property
    def slacks(self) -> dict[str, Array]:
        """For each stated limit, by node or by link; NaN where it does not apply."""
        plan, pressure, held = self.plan, self.flow.pressure, self.network.nodes.pressure
        found = {}
        for name, limit, spare, span in (
            ("min_pressure", plan.lowest, pressure - plan.lowest, np.nanmax(held) - plan.lowest),
            ("max_pressure", plan.highest, plan.highest - pressure, plan.highest - np.nanmin(held)),
        ):
            if np.isfinite(limit).any():
                slack = spare / np.maximum(np.abs(span), _LEAST_SPAN)
                # A supply may sit on a limit whatever the load.
                found[name] = np.where(self.network.nodes.fixed & (slack > -_ROUNDING), np.nan, slack)
        for name, reading in PIPE_LIMITS.items():
            if (limit := getattr(self.study.limits, name)) is not None:
                found[name] = 1 - getattr(self.readings, reading) / limit
        return {name: slack + _ROUNDING for name, slack in found.items()}

    def breaches(self, *limits: str) -> Mask:
        """The nodes, or the links, that break any of some limits."""
        size = len(self.network.links if limits[0] in PIPE_LIMITS else self.network.nodes)
        found = [self.slacks[name] < 0 for name in limits if name in self.slacks]
        return np.asarray(np.any(found, axis=0)) if found else np.zeros(size, bool)

    def extremes(self) -> dict[str, float]:
        """The worst of each quantity, under the key of the limit on it; none without a solution."""
        if not self.flow.solved:
            return {}
        worst = {
            name: np.fmax.reduce(getattr(self.readings, reading)) for name, reading in PIPE_LIMITS.items()
        }
        worst |= {"min_pressure": np.nanmin(self.pressure), "max_pressure": np.nanmax(self.pressure)}
        worst["max_pressure" if self.collects else "min_pressure"] = self.pressure[self.critical_node]
        return worst | {"margin": np.fmin.reduce(np.where(self.network.nodes.fixed, np.nan, self.margin))}

    @property
    def breach_count(self) -> int:
        return sum(int((slack < 0).sum()) for slack in self.slacks.values())

    @cached_property
    def tightest(self) -> Tightest:
        if not self.flow.solved:
            return Tightest(-np.inf, "no solution", "")
        found = Tightest(np.inf, "", "")
        for name, slack in self.slacks.items():
            worst = int(np.where(np.isnan(slack), np.inf, slack).argmin())
            if slack[worst] < found.slack:
                place = self.plan.pipe(worst) if name in PIPE_LIMITS else self.plan.node(worst)
                found = Tightest(float(slack[worst]), name, place)
        return found

    @property
    def holds(self) -> bool:
        return self.tightest.slack >= 0


def state_of(
    plan: Plan, study: NetworkStudy, case: Case, factor: float | None = None, guess: Array | None = None
) -> State:
    """At the study's load factor, unless another is given."""
    network = case.network.loaded(study.load_factor if factor is None else factor)
    return State(plan, study, case.name, network, solve(network, plan.physics, guess))


def governing(states: list[State]) -> State:
    """The one nearest to its limits; without any, the one whose pressures differ most."""
    return min(states, key=lambda one: (one.tightest.slack, -_spread(one.flow.pressure)))


def _spread(pressure: Array) -> float:
    return float(np.fmax.reduce(pressure) - np.fmin.reduce(pressure))

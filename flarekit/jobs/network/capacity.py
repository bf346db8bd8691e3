"""The largest load that a network carries within its limits, and the largest that it can deliver at all."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flarekit.hydraulics.roots import scalar_edge
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.state import State, Tightest, state_of

_LEAST_USEFUL, _LEAST_POSSIBLE, _MOST_FACTOR = 1e-4, 1e-12, 1e3
_TOLERANCE = 1e-4


class Capacity(NamedTuple):
    factor: float  # zero if no load will do
    tightest: Tightest


class Brink(NamedTuple):
    """A network under the largest load that has a solution."""

    state: State
    factor: float
    node: int  # whose pressure gives out


def _largest(
    state: State, case: Case, slack: Callable[[State], float], least: float
) -> tuple[float, Callable[[float], State]]:
    """The largest load factor for which a slack is at least zero, or NaN; and the state under any factor."""
    start = state.study.load_factor
    tried = {start: state}

    def at(factor: float) -> State:
        if factor not in tried:
            if len(tried) > 3:  # a large network's states are heavy
                del tried[next(iter(tried))]
            solved = [one for one in tried if one and tried[one].flow.solved]
            near = min(solved, key=lambda one: abs(np.log(one / factor)), default=0)
            guess = tried[near].flow.mass_flow * factor / near if near else None
            tried[factor] = state_of(state.plan, state.study, case, factor, guess)
        return tried[factor]

    def slack_at(factor: float) -> float:
        return float(np.clip(slack(at(factor)), -10, 10)) if at(factor).flow.solved else -1.0

    return scalar_edge(slack_at, start or 1.0, True, least, _MOST_FACTOR, _TOLERANCE), at


def _within_limits(state: State) -> Tightest:
    """The stated limits, and every consumer above the atmosphere."""
    atmosphere, drawing = float(state.study.reference.atmosphere), state.consumers
    if not (state.flow.solved and drawing.any()):
        return state.tightest
    worst = int(np.nanargmin(np.where(drawing & np.isfinite(state.pressure), state.pressure, np.inf)))
    top = max(np.nanmax(state.pressure), 1.001 * atmosphere)
    power = 2 if state.study.gas else 1  # nearly linear in the load, which shortens the search
    slack = float((state.pressure[worst] ** power - atmosphere**power) / (top**power - atmosphere**power))
    return min(state.tightest, Tightest(slack, "pressure", state.plan.node(worst)))


def capacity(state: State, case: Case) -> Capacity | None:
    """None if there is no load, or nothing that limits it."""
    if not case.network.nodes.demand.any():
        return None
    loaded = state if state.study.load_factor else state_of(state.plan, state.study, case, 1.0)
    if _within_limits(loaded).slack == np.inf:
        return None
    factor, at = _largest(state, case, lambda one: _within_limits(one).slack, _LEAST_USEFUL)
    if np.isnan(factor):
        return Capacity(0.0, _within_limits(at(_LEAST_USEFUL)))
    if factor > 0.999 * _MOST_FACTOR:
        return None
    # Slacks in different tiers do not compare, so the limit that binds is the one that breaks next.
    beyond = at(factor * (1 + 2 * _TOLERANCE))
    if beyond.flow.solved:
        return Capacity(factor, _within_limits(beyond))
    return Capacity(factor, Tightest(0.0, "pressure", state.plan.node(_giving_out(at, factor))))


def _giving_out(at: Callable[[float], State], factor: float) -> int:
    """The node whose pressure moves fastest under the last of the load. The lowest may only be in a lower tier."""
    last, before = at(factor), at(0.99 * factor)
    if last.collects or not before.flow.solved:
        return last.critical_node
    return int(np.nanargmin(last.flow.pressure / before.flow.pressure))


def brink(state: State, case: Case) -> Brink | None:
    """Of a state that has no solution; None if no load has one."""
    if not state.network.nodes.demand.any():
        return None
    unsettled = state.flow.outcome == "diverged" or state.flow.restless
    if unsettled and not state_of(state.plan, state.study, case, 0.0).flow.solved:
        return None  # the load is not to blame, and each further trial would be as slow

    def slack(one: State) -> float:
        return float(np.nanmin(one.flow.pressure) / np.nanmax(one.flow.pressure)) ** 2

    factor, at = _largest(state, case, slack, _LEAST_POSSIBLE)
    return None if np.isnan(factor) else Brink(at(factor), factor, _giving_out(at, factor))

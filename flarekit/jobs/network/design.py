"""A network with other sizes in some of its pipes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from flarekit.core.constants import Array
from flarekit.hydraulics.pipes import find_pipe
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.model import NetworkStudy, bore_of
from flarekit.jobs.network.plan import Plan
from flarekit.jobs.network.state import State, state_of


class Design(NamedTuple):
    cases: list[Case]
    states: list[State]

    @property
    def solved(self) -> bool:
        return all(state.flow.solved for state in self.states)

    @property
    def holds(self) -> bool:
        return all(state.holds for state in self.states)

    @property
    def slack(self) -> float:
        return min(state.tightest.slack for state in self.states)


def design_of(plan: Plan, study: NetworkStudy, cases: list[Case]) -> Design:
    return Design(cases, [state_of(plan, study, case) for case in cases])


def roughness_as(plan: Plan, size: str) -> Array:
    """Each pipe's roughness if it were of a size: a stated one stays, and a usual one follows the material."""
    try:
        return np.where(plan.usual_roughness, find_pipe(size).roughness, plan.network.links.roughness)
    except ValueError:
        return plan.network.links.roughness


def resized(plan: Plan, cases: list[Case], sizes: dict[str, np.ndarray]) -> tuple[Plan, list[Case]]:
    """`sizes` gives the rows that take each size."""
    bore, roughness = plan.network.links.bore.copy(), plan.network.links.roughness.copy()
    labels = (
        plan.pipes["pipe"].to_numpy(object, copy=True) if "pipe" in plan.pipes else np.full(len(bore), None)
    )
    for size, rows in sizes.items():
        bore[rows], roughness[rows], labels[rows] = bore_of(size), roughness_as(plan, size)[rows], size
    network = plan.network.with_links(bore=bore, roughness=roughness)
    relabelled = replace(
        plan, network=network, pipe_columns=plan.pipe_columns | {"pipe": pd.array(labels, dtype="str")}
    )
    return relabelled, [case.resized(bore, roughness) for case in cases]

"""The highest pressure and temperature that each catalogue pipe of a network meets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flarekit.core.constants import Array
from flarekit.hydraulics.network.graph import LinkKind, connected_groups
from flarekit.hydraulics.pipes import Pipe
from flarekit.inputs.wall import Wall
from flarekit.jobs.common.walls import WallCheck, check_walls
from flarekit.jobs.network.calculate.state import NetworkState
from flarekit.jobs.network.model import catalogue_pipe


def check_network_walls(design: Wall, states: list[NetworkState]) -> list[WallCheck]:
    """Check each size once, at its worst in any of the states. A pipe given by its bore has no wall to check."""
    duties = [duty for state in states if state.flow.solved for duty in _duties(state)]
    return check_walls(design, duties, states[0].settings.atmosphere, states[0].settings.is_gas)


def _duties(state: NetworkState) -> Iterator[tuple[Pipe, float, float]]:
    if "pipe" not in state.plan.pipe_columns:
        return
    links, at_rest = state.network.links, state.settings.is_gas and not state.is_header
    nodes = _zone_pressures(state) if at_rest else state.pressure, state.flow.temperature_ratio
    pressure, ratio = (np.fmax(values[links.start], values[links.end]) for values in nodes)
    # A device's catalogue name gives its bore; its body is no pipe.
    pressure[links.kind != LinkKind.PIPE] = np.nan
    frame = pd.DataFrame({"pipe": state.plan.pipe_columns["pipe"], "pressure": pressure, "ratio": ratio})
    for name, highest, hottest in frame.dropna().groupby("pipe", sort=False).max().itertuples():
        if pipe := catalogue_pipe(name):
            yield pipe, highest, hottest * state.plan.physics.temperature


def _zone_pressures(state: NetworkState) -> Array:
    """Give each node the highest pressure that open pipes join it to, which it would have with no demand."""
    links = state.network.links
    zones = connected_groups(links, (links.kind == LinkKind.PIPE) & ~links.closed, len(state.pressure))
    return np.asarray(pd.Series(state.pressure).groupby(zones).transform("max"))

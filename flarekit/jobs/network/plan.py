"""From the two tables to a network that can be solved, with every fault found on the way."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flarekit.core.constants import Array, Index, Mask
from flarekit.core.errors import Faults, suggest
from flarekit.hydraulics.network.parts import Network, Nodes
from flarekit.hydraulics.network.physics import Physics
from flarekit.jobs.network.links import links_of
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.nodes import nodes_of, pressure_limits, unlevelled
from flarekit.jobs.network.rows import Rows
from flarekit.jobs.network.tables import Frames
from flarekit.properties.air import atmosphere_change


@dataclass(frozen=True)
class Plan:
    """A network with what the solver does not need. Each column has a value for each node or link, in order."""

    network: Network
    physics: Physics
    node_columns: dict[str, Any]  # node, and x and y if given
    pipe_columns: dict[str, Any]  # name, from, to, and pipe, zone and free if given
    lowest: Array  # the limits on each node's pressure; NaN for none
    highest: Array
    air: Array  # the atmosphere at each node less the study's, if gauges read the local air
    unlevelled: Mask  # nodes whose elevation is assumed
    usual_roughness: Mask  # links whose roughness is that of their material

    @cached_property
    def nodes(self) -> pd.DataFrame:
        return pd.DataFrame(self.node_columns, copy=False)

    @cached_property
    def pipes(self) -> pd.DataFrame:
        return pd.DataFrame(self.pipe_columns, copy=False)

    def node(self, index: int | np.integer) -> str:
        return str(self.node_columns["node"][index])

    def pipe(self, index: int | np.integer) -> str:
        return str(self.pipe_columns["name"][index])

    def pipes_named(self, name: str) -> Mask:
        """One pipe or, failing that, all of a zone."""
        found = (self.pipes["name"] == name).to_numpy()
        if not found.any() and "zone" in self.pipes:
            found = (self.pipes["zone"] == name).to_numpy() & (self.network.links.length > 0)
        return np.asarray(found)

    def no_such_pipe(self, name: str) -> str:
        zones = list(self.pipes["zone"].dropna().unique()) if "zone" in self.pipes else []
        if name in zones:
            return f"zone '{name}' has only valves and machines, and no length of pipe. Name them one by one."
        return f"there is no pipe or zone '{name}'. {suggest(name, [*zones, *self.pipes['name'][:5000]], 8)}"

    def no_such_node(self, name: str) -> str:
        return f"there is no node '{name}'. {suggest(name, self.nodes['node'][:5000], 8)}"


def assemble(frames: Frames, study: NetworkStudy) -> Plan:
    faults, physics = Faults(), study.physics()
    nodes = Rows(frames.nodes, frames.node_place, faults, "nodes")
    pipes = Rows(frames.pipes, frames.pipe_place, faults, "pipes")
    names, start, end = _numbered(nodes, pipes)
    _name(pipes)
    links = links_of(pipes, start, end, study)
    built = nodes_of(nodes, len(names), physics)
    touched = np.bincount(np.concatenate([start, end]), minlength=len(names)) > 0
    nodes.blame(
        built.fixed & ~touched, "has a pressure, but no pipe reaches it. Check its spelling in both tables."
    )
    if not built.fixed.any():
        faults.add("nodes", "there is no supply. Give one node a pressure: a source, or the tip of a flare.")
    assumed = unlevelled(nodes, names, touched)
    atmosphere = study.reference.reference().atmosphere
    lowest, highest = pressure_limits(nodes, built.fixed, study, atmosphere)
    faults.raise_any()
    air = air_above_supply(built, atmosphere) if study.local_atmosphere else np.zeros(len(names))
    network = Network(
        replace(built, pressure=built.pressure + air),
        replace(links, set_pressure=links.set_pressure + air[end]),
    )
    places = {axis: nodes.numbers(axis, len(names)) for axis in "xy" if axis in nodes}
    labels = {name: pipes.columns[name] for name in ("from", "to", "pipe", "zone", "free") if name in pipes}
    columns = {"node": names.array} | places, {"name": pipes.names} | labels
    usual = np.isnan(pipes.numbers("roughness")) & (study.roughness is None)
    return Plan(network, physics, *columns, lowest + air, highest + air, air, assumed, usual)


def air_above_supply(nodes: Nodes, atmosphere: float) -> Array:
    """The atmosphere at each node, less that at the first supply."""
    return atmosphere_change(atmosphere, nodes.elevation - nodes.elevation[nodes.fixed.argmax()])


def _text(column: object) -> pa.Array:
    text = pa.array(column, pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _numbered(nodes: Rows, pipes: Rows) -> tuple[pd.Series, Index, Index]:
    """The nodes' names, those of their table first, and the number of each pipe's two ends."""
    nodes.names, listed = nodes.columns["node"], len(nodes.frame)
    every = [_text(one) for one in (nodes.names, pipes.columns["from"], pipes.columns["to"])]
    coded = pa.concat_arrays(every).dictionary_encode()
    numbers = coded.indices.to_numpy().astype(np.intp)
    if numbers[:listed].max() != listed - 1:
        nodes.blame(nodes.names.duplicated(), "is listed twice. Keep one row for each node.")
        nodes.faults.raise_any()
    start, end = numbers[listed:].reshape(2, -1)
    return pd.Series(coded.dictionary, dtype="str"), start, end


def _name(pipes: Rows) -> None:
    """A pipe with no name is called after its ends."""
    frame = pipes.frame
    names = frame["name"] if "name" in pipes else pd.Series(None, frame.index, "str")
    if _text(names.array).null_count:
        by_ends = (frame["from"] + "-" + frame["to"])[names.isna()]
        repeat = by_ends.groupby(by_ends).cumcount() + by_ends.isin(names.dropna())
        names = names.fillna(by_ends.where(repeat == 0, by_ends + " (" + (repeat + 1).astype(str) + ")"))
    pipes.names = names.array
    if len(_text(pipes.names).unique()) < len(names):
        pipes.blame(names.duplicated().to_numpy(), "is the name of an earlier pipe. Give each its own.")

"""From the two tables to a network that can be solved, with every fault found on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flarekit.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY, Array, Index, Mask
from flarekit.errors import Faults, suggest
from flarekit.hydraulics.catalogue import find_pipe
from flarekit.hydraulics.friction import STEEL_ROUGHNESS
from flarekit.hydraulics.network.parts import Kind, Links, Network, Nodes
from flarekit.hydraulics.network.physics import Physics
from flarekit.networks.model import NetworkStudy
from flarekit.networks.tables import Frames
from flarekit.properties.gas import Gas

_MOST_ROWS_NAMED = 12
_AIR_SCALE_HEIGHT = GAS_CONSTANT * 288.15 / (AIR_MOLAR_MASS * GRAVITY)


@dataclass(frozen=True)
class Plan:
    """A network with what the solver does not need. Each frame has a row for each node or link, in order."""

    network: Network
    physics: Physics
    nodes: pd.DataFrame  # node, and x and y if given
    pipes: pd.DataFrame  # name, from, to, and pipe, zone and free if given
    lowest: Array  # the limits on each node's pressure; NaN for none
    highest: Array
    air: Array  # the atmosphere at each node less the study's, if gauges read the local air
    unlevelled: Mask  # nodes whose elevation is assumed
    usual_roughness: Mask  # links whose roughness is that of their material

    def node(self, index: int | np.integer) -> str:
        return str(self.nodes["node"].iat[index])

    def pipe(self, index: int | np.integer) -> str:
        return str(self.pipes["name"].iat[index])

    def pipes_named(self, name: str) -> Mask:
        """One pipe or, failing that, all of a zone."""
        found = (self.pipes["name"] == name).to_numpy()
        if not found.any() and "zone" in self.pipes:
            found = (self.pipes["zone"] == name).to_numpy() & (self.network.links.length > 0)
        return np.asarray(found)

    def no_such_pipe(self, name: str) -> str:
        zones = list(self.pipes["zone"].dropna().unique()) if "zone" in self.pipes else []
        return f"there is no pipe or zone '{name}'. {suggest(name, [*zones, *self.pipes['name'][:5000]], 8)}"

    def no_such_node(self, name: str) -> str:
        return f"there is no node '{name}'. {suggest(name, self.nodes['node'][:5000], 8)}"


class _Rows:
    """One table's columns as arrays, and the faults of its rows."""

    def __init__(self, frame: pd.DataFrame, place: Callable[[int], str], faults: Faults, key: str) -> None:
        self.frame, self.place, self.faults, self.key = frame, place, faults, key
        self.columns = {name: column.array for name, column in frame.items()}
        self.names: Any = ()

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def numbers(self, name: str, size: int = 0, blank: float = np.nan) -> Array:
        values = np.full(size or len(self.frame), blank)
        if name in self:
            stated = np.asarray(self.columns[name], float)
            values[: len(stated)] = np.where(np.isnan(stated), blank, stated)
        return values

    def blame(self, wrong: Mask, problem: str) -> None:
        """`problem` follows the row's name."""
        if not wrong.any():
            return
        rows = np.flatnonzero(wrong)
        with self.faults.gathering(self.key):
            found = Faults()
            for row in rows[:_MOST_ROWS_NAMED].tolist():
                more = f" So for {len(rows) - _MOST_ROWS_NAMED:,} more rows." * (
                    len(rows) > _MOST_ROWS_NAMED and row == rows[_MOST_ROWS_NAMED - 1]
                )
                found.add(self.place(row), f"'{self.names[row]}' {problem}{more}")
            found.raise_any()


def assemble(frames: Frames, study: NetworkStudy) -> Plan:
    faults, physics = Faults(), study.physics()
    nodes = _Rows(frames.nodes, frames.node_place, faults, "nodes")
    pipes = _Rows(frames.pipes, frames.pipe_place, faults, "pipes")
    names, start, end = _numbered(nodes, pipes)
    _name(pipes)
    links = _links(pipes, start, end, study)
    built = _nodes(nodes, len(names), physics)
    touched = np.bincount(np.concatenate([start, end]), minlength=len(names)) > 0
    nodes.blame(
        built.fixed & ~touched, "has a pressure, but no pipe reaches it. Check its spelling in both tables."
    )
    if not built.fixed.any():
        faults.add("nodes", "there is no supply. Give one node a pressure: a source, or the tip of a flare.")
    unlevelled = _unlevelled(nodes, names, touched)
    atmosphere = study.reference.reference().atmosphere
    lowest, highest = _pressure_limits(nodes, len(names), study, atmosphere)
    faults.raise_any()
    air = air_above_supply(built, atmosphere) if study.local_atmosphere else np.zeros(len(names))
    network = Network(
        replace(built, pressure=built.pressure + air),
        replace(links, set_pressure=links.set_pressure + air[end]),
    )
    places = {axis: nodes.numbers(axis, len(names)) for axis in "xy" if axis in nodes}
    labels = {name: pipes.columns[name] for name in ("from", "to", "pipe", "zone", "free") if name in pipes}
    node_frame = pd.DataFrame({"node": names.array} | places, copy=False)
    pipe_frame = pd.DataFrame({"name": pipes.names} | labels, copy=False)
    usual = np.isnan(pipes.numbers("roughness")) & (study.roughness is None)
    return Plan(network, physics, node_frame, pipe_frame, lowest + air, highest + air, air, unlevelled, usual)


def air_above_supply(nodes: Nodes, atmosphere: float) -> Array:
    """The atmosphere at each node, less that at the first supply."""
    below: Array = nodes.elevation[nodes.fixed.argmax()] - nodes.elevation
    return atmosphere * np.expm1(below / _AIR_SCALE_HEIGHT)


def _text(column: object) -> pa.Array:
    text = pa.array(column, pa.large_string())
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def _numbered(nodes: _Rows, pipes: _Rows) -> tuple[pd.Series, Index, Index]:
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


def _name(pipes: _Rows) -> None:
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


def _links(pipes: _Rows, start: Index, end: Index, study: NetworkStudy) -> Links:
    kind = pipes.numbers("type", blank=0).astype(np.intp)
    length, k = pipes.numbers("length"), pipes.numbers("k", blank=0.0)
    pipes.blame(start == end, "goes from a node to itself. Correct one end, or delete the row.")
    pipes.blame(
        np.isnan(length) & (kind == Kind.PIPE), "has no length. Give one; 0 for a valve or a fitting."
    )
    pipes.blame(length > 2e7, "is too long to be real. Check the unit of its length.")
    length = np.where(np.isnan(length), 0.0, length)
    bore, roughness, unknown = _sizes(pipes, study)
    may_lack = unknown | (length + k == 0) | bool(study.sizing)
    pipes.blame(np.isnan(bore) & ~may_lack, 'has no size. Give a `bore`, or a `pipe` like "PE63".')
    pipes.blame((bore < 1e-3) | (bore > 20), "has a bore under 1 mm or over 20 m. Check its unit.")
    pipes.blame(roughness > 0.1 * bore, "is rougher than a tenth of its bore. Check the units of both.")
    set_pressure, ratio, rise = (pipes.numbers(name) for name in ("set_pressure", "ratio", "pressure_rise"))
    settings = np.isfinite([set_pressure, ratio, rise]).sum(axis=0)
    if settings.any() or kind.any():
        for wrong, problem in (
            (
                (kind < Kind.REGULATOR) & (settings > 0),
                "has a setting. Give it the `type` regulator, compressor or pump.",
            ),
            (
                (kind == Kind.REGULATOR) & (np.isnan(set_pressure) | (settings > 1)),
                "needs a `set pressure`, alone.",
            ),
            (
                (kind == Kind.BOOSTER) & (settings != 1),
                "needs one of `set pressure`, `ratio` and `pressure rise`.",
            ),
            (
                (ratio < 1) | (ratio > 100),
                "has a ratio outside 1 to 100. Give its outlet over its inlet pressure.",
            ),
            (
                (kind >= Kind.REGULATOR) & (length > 0),
                "has a length. Give the pipe beside it a row of its own.",
            ),
        ):
            pipes.blame(wrong, problem)
    closed = pipes.numbers("closed", blank=0.0) > 0
    ratio, rise = np.where(np.isnan(ratio), 1.0, ratio), np.where(np.isnan(rise), 0.0, rise)
    return Links(start, end, length, bore, roughness, k, kind, closed, set_pressure, ratio, rise)


def _sizes(pipes: _Rows, study: NetworkStudy) -> tuple[Array, Array, Mask]:
    """Bores, roughnesses, and the rows whose catalogue name was refused."""
    bore, usual = pipes.numbers("bore"), np.full(len(pipes.frame), STEEL_ROUGHNESS)
    unknown = np.zeros(len(bore), bool)
    codes, names = pipes.frame["pipe"].factorize() if "pipe" in pipes else (unknown, [])
    for code, name in enumerate(names):
        rows = codes == code
        try:
            pipe = find_pipe(name)
        except ValueError as error:
            unknown |= rows
            pipes.blame(rows, f"has an unknown `pipe`: {error}")
            if len(pipes.faults.found) > 100:
                pipes.faults.raise_any()
            continue
        differs = rows & (np.abs(bore / pipe.bore - 1) > 0.05)
        pipes.blame(
            differs, f"is {name}, of {pipe.bore * 1e3:.1f} mm inside, but has another bore. Keep one."
        )
        bore[rows & np.isnan(bore)], usual[rows] = pipe.bore, pipe.roughness
    stated = pipes.numbers("roughness")
    return (
        bore,
        np.where(np.isnan(stated), usual if study.roughness is None else study.roughness, stated),
        unknown,
    )


def _nodes(nodes: _Rows, count: int, physics: Physics) -> Nodes:
    molar_mass, temperature = nodes.numbers("molar_mass", count), nodes.numbers("temperature", count)
    pressure, molar_ratio, temperature_ratio = (
        nodes.numbers("pressure", count),
        np.ones(count),
        np.ones(count),
    )
    nodes.blame(pressure > 700e5, "has a pressure above 700 bar. Check its unit.")
    if (own := np.isfinite(molar_mass) | np.isfinite(temperature)).any():
        if problem := mixing_problem(physics):
            nodes.blame(own, f"has its own molar mass or temperature: {problem}")
        elif isinstance(physics.fluid, Gas):
            nodes.blame((molar_mass < 2e-3) | (molar_mass > 0.3), "has an unreal molar mass. Check its unit.")
            nodes.blame(
                (temperature < 20) | (temperature > 1000), "has an unreal temperature. Check its unit."
            )
            molar_ratio = np.nan_to_num(molar_mass / physics.fluid.molar_mass, nan=1.0)
            temperature_ratio = np.nan_to_num(temperature / physics.temperature, nan=1.0)
    demand, by_volume = nodes.numbers("demand", count, 0.0), nodes.numbers("by_volume", count, 0.0) > 0
    # An inflow's volume is of its own gas; a demand's is of whatever mixture arrives.
    demand = np.where(by_volume & (demand < 0), demand * molar_ratio, demand)
    elevation = nodes.numbers("elevation", count, 0.0)
    nodes.blame(np.abs(elevation) > 12e3, "has an elevation beyond 12 km. Check its unit.")
    return Nodes(elevation, demand, pressure, by_volume & (demand > 0), molar_ratio, temperature_ratio)


def mixing_problem(physics: Physics) -> str:
    if not isinstance(physics.fluid, Gas):
        return "a liquid network has one liquid at one temperature. Remove it."
    return (
        'Renouard\'s formulas take one gas. Remove it, or use friction = "colebrook".' * physics.is_renouard
    )


def _unlevelled(nodes: _Rows, names: pd.Series, touched: Mask) -> Mask:
    """A blank elevation is zero, unless the others show that it cannot be."""
    elevation = nodes.numbers("elevation", len(names))
    blank, stated = np.isnan(elevation) & touched, elevation[np.isfinite(elevation)]
    if blank.any() and len(stated) > blank.sum() and not stated.min() <= 0 <= stated.max():
        nodes.faults.add(
            "nodes", f"most nodes have an elevation, but not {listed(names[blank])}. Add theirs."
        )
    return np.asarray(blank & stated.any())


def _pressure_limits(nodes: _Rows, count: int, study: NetworkStudy, atmosphere: float) -> tuple[Array, Array]:
    lowest = nodes.numbers("min_pressure", count, study.limits.min_pressure or np.nan)
    own = nodes.numbers("max_pressure", count)
    if "set_pressure" in nodes or "allowance" in nodes:
        set_pressure, allowance = nodes.numbers("set_pressure", count), nodes.numbers("allowance", count)
        nodes.blame(
            (np.isnan(set_pressure) != np.isnan(allowance)) & np.isnan(own),
            "needs both a `set pressure` and an `allowance`, the share of it that back pressure may reach.",
        )
        nodes.blame(allowance > 1, "has an allowance above 100 %. Check it.")
        own = np.fmin(own, atmosphere + allowance * (set_pressure - atmosphere))
    highest = np.where(np.isnan(own), study.limits.max_pressure or np.nan, own)
    nodes.blame(
        (lowest > highest)[: len(nodes.frame)], "has a lowest pressure above its highest. Check both."
    )
    return lowest, highest


def listed(names: pd.Series, most: int = 8) -> str:
    """
    >>> listed(pd.Series(["A", "B", "C"]), 2)
    'A, B and 1 more'
    """
    return ", ".join(names.iloc[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)

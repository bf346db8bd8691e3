"""From the rows of the nodes table to the solver's nodes, and the limits on their pressures."""

import numpy as np
import pandas as pd

from flarekit.core.constants import Array, Mask
from flarekit.hydraulics.network.parts import Nodes
from flarekit.hydraulics.network.physics import Physics
from flarekit.jobs.network.model import REAL_MOLAR_MASSES, REAL_TEMPERATURES, NetworkStudy
from flarekit.jobs.network.rows import Rows, listed
from flarekit.properties.gas import Gas
from flarekit.properties.table import MAX_PRESSURE


def nodes_of(nodes: Rows, count: int, physics: Physics) -> Nodes:
    molar_mass, temperature = nodes.numbers("molar_mass", count), nodes.numbers("temperature", count)
    pressure = nodes.numbers("pressure", count)
    molar_ratio, temperature_ratio = np.ones((2, count))
    nodes.blame(pressure > MAX_PRESSURE, "has a pressure above 700 bar. Check its unit.")
    if (own := np.isfinite(molar_mass) | np.isfinite(temperature)).any():
        if problem := mixing_problem(physics):
            nodes.blame(own, f"has its own molar mass or temperature: {problem}")
        elif isinstance(physics.fluid, Gas):
            for what, values, (low, high) in (
                ("molar mass", molar_mass, REAL_MOLAR_MASSES),
                ("temperature", temperature, REAL_TEMPERATURES),
            ):
                nodes.blame((values < low) | (values > high), f"has an unreal {what}. Check its unit.")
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
    if physics.is_renouard:
        return 'Renouard\'s formulas take one gas. Remove it, or use friction = "colebrook".'
    return ""


def unlevelled(nodes: Rows, names: pd.Series, touched: Mask) -> Mask:
    """A blank elevation is zero, unless the others show that it cannot be."""
    elevation = nodes.numbers("elevation", len(names))
    blank, stated = np.isnan(elevation) & touched, elevation[np.isfinite(elevation)]
    if blank.any() and len(stated) > blank.sum() and not stated.min() <= 0 <= stated.max():
        nodes.faults.add(
            "nodes",
            f"most nodes have an elevation, but not {listed(names[blank])}. Add theirs, or check their spelling.",
        )
    return np.asarray(blank & stated.any())


def pressure_limits(nodes: Rows, fixed: Mask, study: NetworkStudy, atmosphere: float) -> tuple[Array, Array]:
    count = len(fixed)
    lowest = nodes.numbers("min_pressure", count)
    # A tank or a well is no consumer, so the common lowest pressure is not for it.
    lowest = np.where(np.isnan(lowest) & ~fixed, study.limits.min_pressure or np.nan, lowest)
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

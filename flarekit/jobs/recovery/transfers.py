"""Every transfer that the study lists, and their summary by header."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Array, Mask
from flarekit.core.result import Column
from flarekit.hydraulics.machines import KV_TO_CV, letdown_temperature, valve_kv
from flarekit.hydraulics.march import LineSolution
from flarekit.inputs.limits import extremes
from flarekit.jobs.common.line_note import MACH
from flarekit.jobs.recovery import inverses
from flarekit.jobs.recovery.plant import Build, Cases, Plant
from flarekit.jobs.recovery.startups import Year

LABELS = {"recovery_line": "Recovery line", "header": "Header", "reinjection_line": "Reinjection line"}
_VALVE_COLUMNS = (
    Column("valve_kv", "Valve Kv", m.Measure("valve coefficient", "m3/h", resolution=0.1 / 3600)),
    Column("valve_cv", "Valve Cv", m.NUMBER),
    Column("letdown_temperature", "After the valve", m.TEMPERATURE),
)


@dataclass(frozen=True)
class Sweep:
    """Blocks of cases, one for each build, sender pressure and flow, with a case for each pair."""

    blocks: list[tuple[Build, float, float]]
    cases: Cases
    marched: LineSolution
    frame: pd.DataFrame

    def by_block(self, column: str) -> Array:
        return np.asarray(self.frame[column].to_numpy().reshape(len(self.blocks), -1))

    @property
    def feasible(self) -> Mask:
        return np.asarray(self.frame["feasible"].to_numpy())


def sweep(plant: Plant) -> Sweep:
    blocks = list(product(plant.builds, map(float, plant.study.sender_pressure), plant.flows))
    cases = Cases.joined([plant.cases(*block) for block in blocks])
    marched = plant.march(cases)
    senders, receivers = zip(*plant.pairs * len(blocks), strict=True)
    pipes = {name: [build[name].label for build, _, _ in blocks for _ in plant.pairs] for name in plant.lines}
    columns = {
        **pipes,
        "sender": senders,
        "receiver": receivers,
        **_outcome(plant, cases, marched),
        **_limits(plant, cases),
        **valves(plant, cases, marched),
    }
    return Sweep(blocks, cases, marched, pd.DataFrame(columns))


def _outcome(plant: Plant, cases: Cases, marched: LineSolution) -> dict[str, Any]:
    limit, arrival = plant.binding(cases, marched), marched.pressure[-1]
    columns = {
        "sender_pressure": cases["sender_pressure"],
        "receiver_pressure": cases["receiver_pressure"],
        "flow": cases["flow"] / plant.normal_density,
        "mass_flow": cases["flow"],
        "distance": cases["length"],
        "pressure_drop": cases["sender_pressure"] - arrival,
        "arrival_pressure": arrival,
        "arrival_temperature": marched.temperature[-1],
        "margin": arrival - cases["receiver_pressure"],
        "feasible": pd.isna(limit),
        "limit": limit,
        "dew_margin": marched.dew_margin.min(axis=0),
        **extremes(marched),
    }
    if plant.method.hand_gas:
        columns["max_mach"] = np.full(len(cases), np.nan)
    drops = -np.diff(np.vstack([cases["sender_pressure"], marched.pressure]), axis=0)
    for index, name in enumerate(plant.lines):
        columns[f"{name}_loss"] = drops[index]
        columns[f"{name}_friction_loss"] = marched.friction_loss[index]
        columns[f"{name}_fitting_loss"] = marched.fitting_loss[index]
    return columns


def _limits(plant: Plant, cases: Cases) -> dict[str, np.ndarray]:
    """Capacity does not depend on the listed flow, nor the least pressure on the listed pressure."""
    shape = len(plant.builds), len(plant.study.sender_pressure), len(plant.flows), len(plant.pairs)
    grid = np.arange(len(cases)).reshape(shape)
    one_flow, one_pressure = grid[:, :, :1], grid[:, :1]

    def spread(values: np.ndarray, part: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values.reshape(part.shape), shape).ravel()

    capacity, cap = inverses.max_flow(plant, cases.take(one_flow.ravel()))
    floor = inverses.min_flow(plant, cases.take(one_flow.ravel()), capacity)
    least = inverses.min_sender_pressure(plant, cases.take(one_pressure.ravel()))
    return {
        "max_flow": spread(capacity / plant.normal_density, one_flow),
        "max_flow_limit": spread(cap, one_flow),
        "min_flow": spread(floor / plant.normal_density, one_flow),
        "min_sender_pressure": spread(least, one_pressure),
    }


def valves(plant: Plant, cases: Cases, marched: LineSolution) -> dict[str, Array]:
    """A valve at the receiver takes up the margin."""
    spare = np.flatnonzero(marched.pressure[-1] > cases["receiver_pressure"] + 1.0)
    inlet, temperature, outlet = (
        marched.pressure[-1, spare],
        marched.temperature[-1, spare],
        cases["receiver_pressure"][spare],
    )
    fluid = plant.method.physics.fluid
    state = fluid.state(inlet, temperature)
    kv, cooled = np.full((2, len(cases)), np.nan)
    # The standard's γ is the isentropic exponent, which for a real gas is not cp/cv.
    exponent = -state.volume / (inlet * state.isentropic_slope(temperature))
    kv[spare] = valve_kv(
        cases["flow"][spare], inlet, outlet, 1 / state.volume, exponent, plant.study.design.valve_xt
    )
    cooled[spare] = letdown_temperature(fluid, inlet, temperature, outlet)
    return {"valve_kv": kv / 3600, "valve_cv": kv * KV_TO_CV, "letdown_temperature": cooled}


def build_columns(plant: Plant) -> list[Column]:
    """A line's column is shown to people only if the line has alternatives."""
    order = ["header", *(name for name in plant.lines if name != "header")]
    return [
        Column(name, LABELS[name], brief=name == "header" or bool(plant.lines[name].alternatives))
        for name in order
    ]


def _condition_columns(plant: Plant, rows: pd.DataFrame) -> list[Column]:
    return [
        Column("sender_pressure", brief=rows["sender_pressure"].nunique() > 1),
        Column("flow", brief=len(plant.flows) > 1),
    ]


def report_transfers(builder: ResultBuilder, plant: Plant, swept: Sweep) -> None:
    def rare(name: str, label: str, measure: m.Measure | None = None) -> Column:
        return Column(name, label, measure, brief=False)

    losses = [
        column
        for name in plant.lines
        for column in (
            Column(f"{name}_loss", f"{LABELS[name]} loss", m.PRESSURE_DIFFERENCE, brief=name == "header"),
            rare(f"{name}_friction_loss", f"{LABELS[name]}, friction", m.PRESSURE_DIFFERENCE),
            rare(f"{name}_fitting_loss", f"{LABELS[name]}, fittings", m.PRESSURE_DIFFERENCE),
        )
    ]
    columns = [
        *build_columns(plant),
        Column("sender"),
        Column("receiver"),
        *_condition_columns(plant, swept.frame),
        rare("receiver_pressure", "Receiver pressure", m.PRESSURE),
        rare("mass_flow", "Mass flow", m.MASS_FLOW),
        rare("distance", "Header length", m.LENGTH),
        *losses,
        rare("pressure_drop", "Pressure drop", m.PRESSURE_DIFFERENCE),
        Column("arrival_pressure"),
        Column("arrival_temperature"),
        Column("max_velocity"),
        rare("max_mach", "Highest Mach", MACH),
        rare("max_rho_v2", "Highest ρv²", m.MOMENTUM_FLUX),
        rare("dew_margin", "Above dew point", m.TEMPERATURE_DIFFERENCE),
        Column("margin"),
        Column("feasible", "Feasible"),
        Column("limit", "Why not"),
        Column("max_flow", "Largest flow"),
        rare("max_flow_limit", "Capped by"),
        rare("min_sender_pressure", "Least sender pressure", m.PRESSURE),
        *(replace(column, brief=False) for column in _VALVE_COLUMNS),
    ]
    builder.table("transfers", "Transfers", swept.frame, columns, "detail")


def report_valves(builder: ResultBuilder, plant: Plant, swept: Sweep) -> None:
    """The range that one valve must cover: the feasible pairs that need the smallest and the largest Kv."""
    sized = swept.frame[swept.frame["feasible"] & swept.frame["valve_kv"].notna()]
    sizes = sized["valve_kv"].groupby(sized.index // len(plant.pairs))
    columns = [
        *build_columns(plant),
        *_condition_columns(plant, swept.frame),
        Column("sender"),
        Column("receiver"),
        Column("margin", "Drop"),
        *_VALVE_COLUMNS,
    ]
    ends = sized.loc[np.union1d(sizes.idxmin(), sizes.idxmax())]
    builder.table("valves", "Range of the control valve", ends, columns, "detail")


def worst_of(margins: Array, feasible: Mask, lengths: Array) -> int:
    """The pair with the least margin among those that fail; the longest of those that never arrive."""
    return int(np.lexsort((-lengths, np.round(np.nan_to_num(margins, nan=-np.inf), 3), feasible))[0])


def summarise(plant: Plant, swept: Sweep, year: Year | None) -> pd.DataFrame:
    """A row a block."""
    names = ("margin", "feasible", "limit", "max_flow", "max_flow_limit", "min_flow", "min_sender_pressure")
    by_block = {name: swept.by_block(name) for name in names}
    lengths, rows = swept.cases["length"][: len(plant.pairs)], []
    for number, (build, pressure, flow) in enumerate(swept.blocks):
        own = {name: values[number] for name, values in by_block.items()}
        worst = worst_of(own["margin"], own["feasible"].astype(bool), lengths)
        row = {
            **{name: pipe.label for name, pipe in build.items()},
            "bore": build["header"].inside,
            "sender_pressure": pressure,
            "flow": flow / plant.normal_density,
            "pairs": len(lengths),
            "feasible_pairs": own["feasible"].sum(),
            "worst_margin": own["margin"].min(),
            "worst_pair": " to ".join(plant.pairs[worst]),
            "own_margin": own["margin"][worst],
            "limit": own["limit"][worst],
            "case": number * len(lengths) + worst,
            "max_flow": own["max_flow"].min(),
            "max_flow_limit": own["max_flow_limit"][own["max_flow"].argmin()],
            "min_flow": own["min_flow"].max(),
            "min_sender_pressure": own["min_sender_pressure"].max(),
        }
        if year:
            capacities, floors = (own[name] * plant.normal_density for name in ("max_flow", "min_flow"))
            if year.peak:
                row["startup_feasible_pairs"] = ((floors <= year.peak) & (year.peak <= capacities)).sum()
            row["recovered_volume"] = year.recovered(capacities, floors)[0] / plant.normal_density
        rows.append(row)
    return pd.DataFrame(rows)


def report_headers(builder: ResultBuilder, plant: Plant, summary: pd.DataFrame) -> None:
    differs = not summary["feasible_pairs"].equals(summary.get("startup_feasible_pairs"))
    columns = [
        *build_columns(plant),
        Column("bore", brief=False),
        *_condition_columns(plant, summary),
        Column("pairs", "Pairs", brief=False),
        Column("feasible_pairs"),
        Column("worst_pair", "Worst pair"),
        Column("worst_margin"),
        Column("limit", "Why not"),
        Column("max_flow"),
        Column("max_flow_limit", "Capped by", brief=False),
        Column("min_sender_pressure", "Least sender pressure", m.PRESSURE),
        Column("startup_feasible_pairs", "Pairs at start-up flow", m.COUNT, brief=differs),
        Column("recovered_volume", brief=False),
    ]
    # With a choice of short lines, the table of options says the same and more.
    repeated = len(plant.builds) > len(plant.study.header.candidates()) and len(plant.flows) == 1
    builder.table("headers", "Headers", summary, columns, "detail" if repeated else "main")

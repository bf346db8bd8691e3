"""The worst transfer, followed from end to end: its calculation note and its profile."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.hydraulics.hand import ideal_volume
from flarekit.jobs.common import line_note as note
from flarekit.jobs.common.report import report_envelope
from flarekit.jobs.recovery.plant import Cases, Plant
from flarekit.jobs.recovery.transfers import LABELS, Sweep

_HAND_COLUMNS = (
    Column("segment"),
    Column("pressure_drop", "Drop, real gas"),
    Column("hand_pressure_drop", "Drop, by hand", m.PRESSURE_DIFFERENCE),
    Column("inlet_velocity", "Velocity, real gas"),
    Column("hand_velocity", "Velocity, by hand", m.VELOCITY),
)
_TRAIN_COLUMNS = (
    Column("train"),
    Column("position", "Position", m.LENGTH),
    Column("in_service", "In service"),
)
_PATH_COLUMNS = (
    Column("header"),
    Column("sender"),
    Column("receiver"),
    Column("receiver_pressure"),
)


def report_governing_case(builder: ResultBuilder, plant: Plant, swept: Sweep, verdicts: pd.DataFrame) -> None:
    """The worst pair of the first header that it gets through; failing that, the worst that does get through."""
    passed = swept.marched.passed
    if not passed.any():
        return
    number = next((case for case in verdicts["case"] if passed[case]), swept.frame["margin"].idxmin())
    case, row = swept.cases.take(np.array([number])), swept.frame.iloc[number]
    inlet = float(case["sender_pressure"][0]), float(case["temperature"][0])
    message = text(
        "The governing case is {sender} to {receiver} in the {header} header: "
        "{flow} from {pressure} and {temperature} to a receiver at {needed}.",
        **row[["sender", "receiver", "header"]],
        flow=Quantity(row["flow"], m.GAS_FLOW),
        pressure=Quantity(inlet[0], m.PRESSURE),
        temperature=plant.study.temperature,
        needed=Quantity(row["receiver_pressure"], m.PRESSURE),
    )
    builder.note(message, note.SECTION)
    note.describe_flow(builder, plant.gas, row["mass_flow"], *inlet)
    names = [LABELS[name] for name in plant.lines]
    note.report_calculation(
        builder, plant.method, names, plant.segments(case), plant.march(case), inlet, "detail"
    )
    _beside_the_hand_method(builder, plant, case, names)


def _beside_the_hand_method(builder: ResultBuilder, plant: Plant, case: Cases, names: list[str]) -> None:
    flow, pressure, temperature = case["flow"], case["sender_pressure"], case["temperature"]
    rigorous, by_hand = replace(plant.method, hand_gas=None), replace(plant.method, hand_gas=plant.gas)
    table: dict[str, object] = {"segment": [*names, "In all"]}
    for method, drop, velocity in (
        (rigorous, "pressure_drop", "inlet_velocity"),
        (by_hand, "hand_pressure_drop", "hand_velocity"),
    ):
        marched = method(plant.segments(case), flow, pressure, temperature)
        drops = -np.diff(np.append(pressure, marched.pressure))
        table |= {drop: [*drops, drops.sum()], velocity: [*marched.inlet_velocity[:, 0], np.nan]}
    builder.table("hand_comparison", "Beside the hand method", table, _HAND_COLUMNS, "detail")
    density = note.one(by_hand.properties(pressure, temperature)[0])
    implied = density * note.one(ideal_volume(flow / plant.normal_density, pressure, temperature))
    message = text(
        "The hand method takes the volume from the ideal-gas law, where the real gas has Z = {z}, and "
        "pairs it with a density of {density}: it moves {implied} against the stated {actual}, "
        "and losses go as the square of that. It also holds density and temperature at their inlet "
        "values, while the real gas expands and cools.",
        z=plant.gas.fluid().z(pressure[0], temperature[0]),
        density=Quantity(density, m.DENSITY),
        implied=Quantity(implied, m.MASS_FLOW),
        actual=Quantity(flow[0], m.MASS_FLOW),
    )
    builder.note(message, note.SECTION)


def report_path(builder: ResultBuilder, plant: Plant, swept: Sweep, verdicts: pd.DataFrame) -> None:
    """What the charts draw: the trains, and the present header's worst pair in each header."""
    trains = [
        {"train": name, "position": train.position, "in_service": train.in_service}
        for name, train in plant.study.trains.items()
    ]
    builder.table("trains", "Trains", trains, _TRAIN_COLUMNS, "data")
    blocks, pairs = np.divmod(verdicts["case"].to_numpy(), len(plant.pairs))
    chosen = blocks * len(plant.pairs) + pairs[0]
    cases = swept.cases.take(chosen)
    inlet = cases["flow"], cases["sender_pressure"], cases["temperature"]
    points = note.profile(plant.quick_method, plant.segments(cases), *inlet, 4)
    labels = swept.frame.iloc[np.repeat(chosen, len(points["distance"]))][[one.name for one in _PATH_COLUMNS]]
    frame = labels.assign(**{name: values.T.ravel() for name, values in points.items()}).dropna(
        subset="pressure"
    )
    builder.table(
        "profile", "Along the worst pair's path", frame, [*_PATH_COLUMNS, *note.PROFILE_COLUMNS], "data"
    )
    if plant.gas.mixture:
        report_envelope(builder, plant.gas.mixture)

"""The answer of a line study."""

from itertools import pairwise

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.common import line_note as note
from flarekit.jobs.common.report import report_envelope
from flarekit.jobs.line.doubts import report_doubts
from flarekit.jobs.line.model import LineStudy
from flarekit.jobs.line.solver import Line, Solution, solved


def run(study: LineStudy, builder: ResultBuilder) -> None:
    line, solution = solved(study, builder)
    segments, marched, parts = solution.segments, solution.marched, line.parts(solution)
    names, bores = [part.name for part in parts], [note.one(segment.bore) for segment in segments]
    _answer(builder, line, solution)
    note.describe_method(builder, line.method)
    report_doubts(builder, line, solution)
    for start, end in pairwise([0, *solution.shocks, len(parts)]):
        note.note_bore_changes(
            builder, [f"'{name}'" for name in names[start:end]], bores[start:end], parts[start:end]
        )
    if not solution.mass_flow:
        return
    if line.gas:
        note.describe_flow(builder, line.gas, solution.mass_flow, solution.inlet_pressure, line.temperature)
    inlet = solution.inlet_pressure, study.temperature or np.nan
    note.report_calculation(builder, line.method, names, segments, marched, inlet)
    fittings = [
        {"segment": part.name} | row
        for part, bore, loss in zip(parts, bores, marched.fitting_loss[:, 0], strict=True)
        for row in note.fitting_rows(part, bore, loss)
    ]
    columns = [Column("segment"), *note.FITTING_COLUMNS]
    builder.table("fittings", "Fitting by fitting", fittings, columns, "detail")
    _profile(builder, line, solution)
    if line.gas and line.gas.mixture:
        report_envelope(builder, line.gas.mixture)


def _profile(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    marched, pieces = solution.marched, max(1, 24 // len(solution.segments))
    ends = {
        "pressure": marched.pressure,
        "temperature": marched.temperature,
        "velocity": marched.outlet_velocity,
    }
    # Cut in pieces, a line on the very edge of choking could stop a hair short.
    flow = np.array([solution.mass_flow * (1 - 1e-4 if solution.held_back else 1)])
    pressures = np.append(solution.inlet_pressure, marched.pressure)
    temperatures = np.append(line.temperature, marched.temperature)
    stretches = []
    for shock, end in pairwise([-1, *solution.shocks, len(solution.segments)]):
        start = shock + 1
        inlet = pressures[[start]], temperatures[[start]]
        points = note.profile(line.method, solution.segments[start:end], flow, *inlet, pieces)
        points["distance"] += sum(segment.length for segment in solution.segments[:start])
        for name, values in ends.items():
            points[name][pieces::pieces] = values[start:end]
        stretches.append(points)
    known = {
        name: np.concatenate([points[name][:, 0] for points in stretches])
        for name in stretches[0]
        if name != "temperature" or line.study.temperature
    }
    builder.table("profile", "Along the line", known, note.PROFILE_COLUMNS, "data")


def _answer(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    study, marched = line.study, solution.marched
    exit_pressure = float(marched.pressure[-1, 0])
    outlet = study.outlet_pressure if study.outlet_pressure and not solution.pipe else exit_pressure
    words = {
        "flow": line.as_flow(solution.mass_flow),
        "inlet": Quantity(solution.inlet_pressure, m.PRESSURE),
        "outlet": Quantity(outlet, m.PRESSURE),
        "drop": Quantity(solution.inlet_pressure - outlet, m.PRESSURE_DIFFERENCE),
    }
    if solution.pipe:
        builder.say(
            text(
                "The smallest pipe that serves is {pipe}: {flow} from {inlet} arrives at {outlet}.",
                pipe=solution.pipe.name,
                **words,
            )
        )
        builder.note(
            text(
                "These segments were sized: {names}.",
                names=[name for name, free in zip(line.names, line.free, strict=True) if free],
            )
        )
    elif study.flow is None:
        builder.say(text("From {inlet} to {outlet} the line carries {flow}.", **words))
    elif study.inlet_pressure is None:
        builder.say(text("To deliver {flow} at {outlet}, the inlet must be at {inlet}.", **words))
    else:
        change = Quantity(abs(words["drop"]), m.PRESSURE_DIFFERENCE)
        message = "{flow} from {inlet} arrives at {outlet}, a {way} of {change}."
        builder.say(text(message, way="gain" if words["drop"] < 0 else "drop", change=change, **words))
    builder.figure("pipe", solution.pipe and solution.pipe.name, headline=True)
    builder.figure("bore", solution.pipe and solution.pipe.bore, "Its bore")
    builder.figure("min_bore", solution.least_bore)
    builder.figure(
        "flow",
        solution.mass_flow / line.density,
        measure=m.GAS_FLOW if line.gas else m.VOLUME_FLOW,
        headline=study.flow is None,
    )
    builder.figure("mass_flow", solution.mass_flow)
    builder.figure(
        "inlet_pressure",
        solution.inlet_pressure,
        "Inlet pressure",
        headline=study.inlet_pressure is None,
    )
    builder.figure("outlet_pressure", outlet, "Outlet pressure", headline=True)
    builder.figure(
        "exit_pressure",
        exit_pressure if line.gas and exit_pressure > outlet * (1 + 1e-4) else None,
        "Pressure just inside the outlet",
        m.PRESSURE,
    )
    builder.figure("pressure_drop", words["drop"], headline=True)
    for name, label in (
        ("friction_loss", "Lost to friction"),
        ("fitting_loss", "Lost in fittings and shocks" if solution.shocks else "Lost in fittings"),
        ("elevation_loss", "Lost to the rise"),
    ):
        builder.figure(name, getattr(marched, name).sum(), label, m.PRESSURE_DIFFERENCE)
    builder.figure("max_velocity", marched.max_velocity.max(), headline=True)
    if study.temperature:
        builder.figure("outlet_temperature", marched.temperature[-1, 0], "Outlet temperature")
    if line.gas and not line.method.hand_gas:
        builder.figure("max_mach", marched.max_mach.max(), "Highest Mach number", note.MACH)
        builder.figure(
            "dew_margin",
            marched.dew_margin.min(),
        )

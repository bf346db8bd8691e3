"""The answer of a line study."""

from itertools import pairwise

import numpy as np

from flarekit import measures as m
from flarekit.calculators.line.doubts import report_doubts
from flarekit.calculators.line.model import LineStudy
from flarekit.calculators.line.solver import Line, Solution, solved
from flarekit.language import text
from flarekit.lines import note
from flarekit.lines.gas import report_envelope
from flarekit.measures import Quantity
from flarekit.result import Column, Draft


def run(study: LineStudy, draft: Draft) -> None:
    line, solution = solved(study, draft)
    segments, marched, parts = solution.segments, solution.marched, line.parts(solution)
    names, bores = [part.name for part in parts], [note.one(segment.bore) for segment in segments]
    _answer(draft, line, solution)
    note.describe_method(draft, line.method)
    report_doubts(draft, line, solution)
    for start, end in pairwise([0, *solution.shocks, len(parts)]):
        note.note_bore_changes(
            draft, [f"'{name}'" for name in names[start:end]], bores[start:end], parts[start:end]
        )
    if not solution.mass_flow:
        return
    if line.gas:
        note.describe_flow(draft, line.gas, solution.mass_flow, solution.inlet_pressure, line.temperature)
    inlet = solution.inlet_pressure, study.temperature or np.nan
    note.report_calculation(draft, line.method, names, segments, marched, inlet)
    fittings = [
        {"segment": part.name} | row
        for part, bore, loss in zip(parts, bores, marched.fitting_loss[:, 0], strict=True)
        for row in note.fitting_rows(part, bore, loss)
    ]
    columns = [Column("segment", "Segment"), *note.FITTING_COLUMNS]
    draft.table("fittings", "Fitting by fitting", fittings, columns, "detail")
    _profile(draft, line, solution)
    if line.gas and line.gas.mixture:
        report_envelope(draft, line.gas.mixture)


def _profile(draft: Draft, line: Line, solution: Solution) -> None:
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
    draft.table("profile", "Along the line", known, note.PROFILE_COLUMNS, "data")


def _answer(draft: Draft, line: Line, solution: Solution) -> None:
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
        draft.say(
            text(
                "The smallest pipe that serves is {pipe}: {flow} from {inlet} arrives at {outlet}.",
                pipe=solution.pipe.name,
                **words,
            )
        )
        draft.note(
            text(
                "These segments were sized: {names}.",
                names=[name for name, free in zip(line.names, line.free, strict=True) if free],
            )
        )
    elif study.flow is None:
        draft.say(text("From {inlet} to {outlet} the line carries {flow}.", **words))
    elif study.inlet_pressure is None:
        draft.say(text("To deliver {flow} at {outlet}, the inlet must be at {inlet}.", **words))
    else:
        change = Quantity(abs(words["drop"]), m.PRESSURE_DIFFERENCE)
        message = "{flow} from {inlet} arrives at {outlet}, a {way} of {change}."
        draft.say(text(message, way="gain" if words["drop"] < 0 else "drop", change=change, **words))
    draft.figure("pipe", "Smallest pipe", solution.pipe and solution.pipe.name, headline=True)
    draft.figure("bore", "Its bore", solution.pipe and solution.pipe.bore, m.DIAMETER)
    draft.figure("min_bore", "Least bore that serves", solution.least_bore, m.DIAMETER)
    draft.figure(
        "flow",
        "Flow",
        solution.mass_flow / line.density,
        m.GAS_FLOW if line.gas else m.VOLUME_FLOW,
        headline=study.flow is None,
    )
    draft.figure("mass_flow", "Mass flow", solution.mass_flow, m.MASS_FLOW)
    draft.figure(
        "inlet_pressure",
        "Inlet pressure",
        solution.inlet_pressure,
        m.PRESSURE,
        headline=study.inlet_pressure is None,
    )
    draft.figure("outlet_pressure", "Outlet pressure", outlet, m.PRESSURE, headline=True)
    draft.figure(
        "exit_pressure",
        "Pressure just inside the outlet",
        exit_pressure if line.gas and exit_pressure > outlet * (1 + 1e-4) else None,
        m.PRESSURE,
    )
    draft.figure("pressure_drop", "Pressure drop", words["drop"], m.PRESSURE_DIFFERENCE, headline=True)
    for name, label in (
        ("friction_loss", "Lost to friction"),
        ("fitting_loss", "Lost in fittings and shocks" if solution.shocks else "Lost in fittings"),
        ("elevation_loss", "Lost to the rise"),
    ):
        draft.figure(name, label, getattr(marched, name).sum(), m.PRESSURE_DIFFERENCE)
    draft.figure("max_velocity", "Highest velocity", marched.max_velocity.max(), m.VELOCITY, headline=True)
    if study.temperature:
        draft.figure("outlet_temperature", "Outlet temperature", marched.temperature[-1, 0], m.TEMPERATURE)
    if line.gas and not line.method.hand_gas:
        draft.figure("max_mach", "Highest Mach number", marched.max_mach.max(), note.MACH)
        draft.figure(
            "dew_margin",
            "Least margin above the dew point",
            marched.dew_margin.min(),
            m.TEMPERATURE_DIFFERENCE,
        )

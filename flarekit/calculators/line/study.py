"""The answer of a line study."""

import numpy as np

from flarekit import measures as m
from flarekit.calculators.line.model import LineStudy
from flarekit.calculators.line.solver import Line, Solution
from flarekit.hydraulics.friction import LAMINAR_LIMIT, TURBULENT_LIMIT
from flarekit.hydraulics.march import Stop
from flarekit.language import text
from flarekit.lines import limits, note
from flarekit.lines.gas import describe_gas, report_envelope, warn_two_phase
from flarekit.lines.model import check_hand_density
from flarekit.measures import Quantity
from flarekit.result import Column, Draft


def run(study: LineStudy, draft: Draft) -> None:
    line = Line(study, draft.display)
    solution = line.solve()
    _answer(draft, line, solution)
    note.describe_method(draft, line.method)
    _doubts(draft, line, solution)
    segments, marched = solution.segments, solution.marched
    bores = [note.one(segment.bore) for segment in segments]
    note.note_bore_changes(draft, [f"'{name}'" for name in line.names], bores, study.segments)
    if not solution.mass_flow:
        return
    note.report_calculation(
        draft, line.method, line.names, segments, marched, (solution.inlet_pressure, line.temperature)
    )
    fittings = [
        {"segment": name} | row
        for name, given, bore, loss in zip(
            line.names, study.segments, bores, marched.fitting_loss[:, 0], strict=True
        )
        for row in note.fitting_rows(given, bore, loss)
    ]
    columns = [Column("segment", "Segment"), *note.FITTING_COLUMNS]
    draft.table("fittings", "Fitting by fitting", fittings, columns, "detail")
    _profile(draft, line, solution)
    if line.gas and line.gas.mixture:
        report_envelope(draft, line.gas.mixture)


def _profile(draft: Draft, line: Line, solution: Solution) -> None:
    marched, pieces = solution.marched, max(1, 24 // len(solution.segments))
    # Cut in pieces, a line on the very edge of choking could stop a hair short.
    flow = solution.mass_flow * (1 - 1e-4 if solution.held_back else 1)
    flows, pressures, temperatures = np.array([[flow], [solution.inlet_pressure], [line.temperature]])
    points = note.profile(line.method, solution.segments, flows, pressures, temperatures, pieces)
    ends = {
        "pressure": marched.pressure,
        "temperature": marched.temperature,
        "velocity": marched.outlet_velocity,
    }
    for name, values in ends.items():
        points[name][pieces::pieces] = values
    known = {
        name: values[:, 0]
        for name, values in points.items()
        if name != "temperature" or line.study.temperature
    }
    draft.table("profile", "Along the line", known, note.PROFILE_COLUMNS, "data")


def _answer(draft: Draft, line: Line, solution: Solution) -> None:
    study, marched = line.study, solution.marched
    exit_pressure = float(marched.pressure[-1, 0])
    outlet = study.outlet_pressure if solution.held_back and study.outlet_pressure else exit_pressure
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
        draft.say(text("{flow} from {inlet} arrives at {outlet}, a drop of {drop}.", **words))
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
        exit_pressure if solution.held_back else None,
        m.PRESSURE,
    )
    draft.figure("pressure_drop", "Pressure drop", words["drop"], m.PRESSURE_DIFFERENCE, headline=True)
    for name, label in (
        ("friction_loss", "Lost to friction"),
        ("fitting_loss", "Lost in fittings"),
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


def _doubts(draft: Draft, line: Line, solution: Solution) -> None:
    marched, beyond = solution.marched, solution.held_back
    if beyond and beyond.stop[0] == Stop.CHOKED:
        draft.say(text("The flow is choked."))
        message = (
            "At this flow {stopped}: a lower outlet pressure passes no more, and the rest of the pressure "
            "is lost in a shock there. Expect noise and vibration."
        )
        draft.warn("choked", text(message, stopped=line.stopped(beyond)))
    elif beyond:
        message = (
            "The flow is capped because {stopped}, not by the outlet pressure. "
            "Beyond that point the line does not run full."
        )
        draft.warn("slack-flow", text(message, stopped=line.stopped(beyond)))
    if ((marched.reynolds > LAMINAR_LIMIT) & (marched.reynolds < TURBULENT_LIMIT)).any():
        draft.warn(
            "transitional-flow",
            text(
                "The flow is between laminar and turbulent (Re 2,000 to 4,000), where friction is "
                "uncertain by tens of percent."
            ),
        )
    usual = {} if line.gas else {"max_velocity": limits.USUAL_LIQUID_VELOCITY, "max_erosional_ratio": np.inf}
    pipes = [
        solution.pipe if solution.pipe and free else segment.catalogue_pipe
        for segment, free in zip(line.study.segments, line.free, strict=True)
    ]
    if all(pipe and pipe.is_stainless for pipe in pipes):
        usual["min_temperature"] = limits.USUAL_STAINLESS_TEMPERATURE
    limits.warn_of_limits(draft, line.study.limits, marched, np.array([True]), usual)
    if line.gas is None:
        _liquid_doubts(draft, line, solution)
        return
    describe_gas(draft, line.gas, solution.inlet_pressure, float(marched.min_temperature.min()))
    if solution.mass_flow:
        check_hand_density(
            draft, line.method, line.gas, solution.mass_flow, solution.inlet_pressure, line.temperature
        )
    worst = int(marched.dew_margin[:, 0].argmin())
    if marched.dew_margin[worst, 0] < 0:
        where = text("in '{name}'", name=line.names[worst])
        warn_two_phase(draft, line.gas, where, marched.dew_pressure[worst, 0], marched.dew_margin[worst, 0])


def _liquid_doubts(draft: Draft, line: Line, solution: Solution) -> None:
    liquid, pressures = line.study.liquid, solution.marched.pressure[:, 0]
    assert liquid
    draft.note(text("The liquid is incompressible, with one viscosity along the line."))
    if line.method.physics.thermal != "isothermal":
        draft.note(text("Its heat capacity is taken as {value}.", value=liquid.heat_capacity))
    lowest = int(pressures.argmin())
    if liquid.vapour_pressure is None and pressures[lowest] < 0.99 * line.study.reference.atmosphere:
        message = (
            "The pressure falls below the atmosphere's, to {pressure} at the end of '{name}', where the "
            "liquid "
            "may boil. Give liquid.vapour_pressure to have that checked."
        )
        pressure = Quantity(pressures[lowest], m.PRESSURE)
        draft.warn("vapour-pressure-unknown", text(message, pressure=pressure, name=line.names[lowest]))

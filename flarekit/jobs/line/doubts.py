"""What a line's answer cannot vouch for, and the limits that it passes."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.hydraulics import renouard
from flarekit.hydraulics.friction import LAMINAR_LIMIT, TURBULENT_LIMIT, is_renouard
from flarekit.hydraulics.march import Stop
from flarekit.inputs import limits
from flarekit.jobs.common.gas import warn_two_phase
from flarekit.jobs.common.line import check_hand_density
from flarekit.jobs.common.report import describe_gas
from flarekit.jobs.line.solver import Line, Solution
from flarekit.properties.air import atmosphere_change

_FELT_SHARE = 0.1  # of the losses
_FELT_COOLING = 5.0  # K


def report_doubts(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    marched, beyond = solution.marched, solution.held_back
    usual = {} if line.gas else {"max_velocity": limits.USUAL_LIQUID_VELOCITY, "max_erosional_ratio": np.inf}
    if beyond and beyond.stop[0] == Stop.CHOKED:
        builder.say(text("The flow is choked."))
        message = (
            "A lower outlet pressure passes no more, because {stopped}. The rest of the pressure is lost in "
            "a shock there: expect noise and vibration."
        )
        builder.warn_in_words("choked", text(message, stopped=line.stopped(beyond)))
        usual |= dict.fromkeys(("max_velocity", "max_mach", "max_erosional_ratio"), np.inf)  # said already
    elif beyond:
        message = (
            "The flow is capped because {stopped}, not by the outlet pressure. Beyond that point the line "
            "does not run full, and the pressures shown are those that it would have if it did."
        )
        builder.warn_in_words("slack-flow", text(message, stopped=line.stopped(beyond)))
    if ((marched.reynolds > LAMINAR_LIMIT) & (marched.reynolds < TURBULENT_LIMIT)).any():
        message = (
            "The flow is between laminar and turbulent (Re 2,000 to 4,000), where friction is uncertain by "
            "tens of percent."
        )
        builder.warn_in_words("transitional-flow", text(message))
    pipes = [
        solution.pipe if solution.pipe and free else segment.catalogue_pipe
        for segment, free in zip(line.study.segments, line.free, strict=True)
    ]
    if all(pipe and pipe.is_stainless for pipe in pipes):
        usual["min_temperature"] = limits.USUAL_STAINLESS_TEMPERATURE
    limits.warn_of_limits(builder, line.study.limits, marched, np.array([True]), usual)
    _narrowing(builder, line, solution)
    (_gas_doubts if line.gas else _liquid_doubts)(builder, line, solution)


def _narrowing(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    """Static pressure carries over at a change of bore, which leaves out what it takes to speed up."""
    marched = solution.marched
    fluxes = np.array([solution.mass_flow / np.ravel(segment.area)[0] for segment in solution.segments])
    gains = (fluxes[1:] * marched.inlet_velocity[1:, 0] - fluxes[:-1] * marched.outlet_velocity[:-1, 0]) / 2
    if gains.sum() > _FELT_SHARE * (marched.friction_loss + marched.fitting_loss).sum() > 0:
        at = int(gains.argmax())
        message = (
            "The line narrows into '{name}'. The static pressure is taken to carry over, which leaves out "
            "the {gain} that speeding up takes. To count it, give that segment a further K of {k}."
        )
        words = {
            "name": line.parts(solution)[at + 1].name,
            "gain": Quantity(gains[at], m.PRESSURE_DIFFERENCE),
            "k": round(float(1 - (fluxes[at] / fluxes[at + 1]) ** 2), 2),
        }
        builder.warn_in_words("bore-change", text(message, **words))


def _gas_doubts(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    gas, marched = line.gas, solution.marched
    assert gas
    # A mixture's cold end is covered by its dew point; a correlation's is not.
    coldest = line.temperature if gas.mixture else float(marched.min_temperature.min())
    describe_gas(builder, gas, solution.inlet_pressure, coldest, by_density=gas is not line.study.gas)
    if solution.mass_flow:
        check_hand_density(
            builder, line.method, gas, solution.mass_flow, solution.inlet_pressure, line.temperature
        )
    worst = int(marched.dew_margin[:, 0].argmin())
    if marched.dew_margin[worst, 0] < 0:
        where = text("in '{name}'", name=line.parts(solution)[worst].name)
        warn_two_phase(builder, gas, where, marched.dew_pressure[worst, 0], marched.dew_margin[worst, 0])
    if is_renouard(line.study.friction):
        _renouard_range(builder, line, solution)
    _air_column(builder, line, solution)


def _renouard_range(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    narrowest = min(np.min(segment.bore) for segment in solution.segments)
    if solution.mass_flow / line.density / narrowest > renouard.MOST_FLOW_PER_BORE:
        message = (
            "Renouard's formula holds below 150 Nm³/h for each mm of bore, and understates the loss of this "
            "faster flow. Use colebrook."
        )
        builder.warn_in_words("correlation-range", text(message))
    gauge = solution.inlet_pressure - line.study.reference.atmosphere
    if line.study.friction == "renouard-low" and gauge > renouard.MOST_LOW_PRESSURE * (1 + 1e-9):
        message = 'Renouard\'s low-pressure formula holds up to 50 mbarg. Use friction = "renouard".'
        builder.warn_in_words("correlation-range", text(message))


def _air_column(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    """At a few mbar, the air's own weight decides what a gauge at another height reads."""
    study, marched = line.study, solution.marched
    rise = sum(segment.rise for segment in study.segments)
    column = abs(float(atmosphere_change(study.reference.atmosphere, rise)))
    in_gauge = any(
        end and end.unit and end.unit.offset for end in (study.inlet_pressure, study.outlet_pressure)
    )
    if in_gauge and column > _FELT_SHARE * (marched.friction_loss + marched.fitting_loss).sum():
        message = (
            "Gauge pressures here all refer to the atmosphere at the inlet. The outlet is {way}, so "
            "a gauge there reads {column} {reading} than the outlet pressure of this study."
        )
        way, reading = ("higher", "more") if rise > 0 else ("lower", "less")
        air = Quantity(column, m.PRESSURE_DIFFERENCE)
        builder.warn_in_words("gauge-height", text(message, way=way, column=air, reading=reading))


def _liquid_doubts(builder: ResultBuilder, line: Line, solution: Solution) -> None:
    liquid, pressures = line.study.liquid, solution.marched.pressure[:, 0]
    assert liquid
    held = line.method.physics.thermal == "isothermal"
    if held or not liquid.measured:
        builder.note(text("The liquid is incompressible, with one viscosity along the line."))
    else:
        builder.note(
            text("The liquid is incompressible; its viscosity follows its temperature by ASTM D341.")
        )
    if not held:
        builder.note(text("Its heat capacity is taken as {value}.", value=liquid.heat_capacity))
    change = np.abs(solution.marched.temperature - line.temperature).max()
    if change > _FELT_COOLING and not liquid.measured:
        message = (
            "The temperature changes by {change} along the line, but the viscosity is held. "
            "Give liquid.viscosity_points to have it follow."
        )
        builder.warn_in_words(
            "viscosity-held", text(message, change=Quantity(change, m.TEMPERATURE_DIFFERENCE))
        )
    lowest = int(pressures.argmin())
    if liquid.vapour_pressure is None and pressures[lowest] < 0.99 * line.study.reference.atmosphere:
        message = (
            "The pressure falls below the atmosphere's, to {pressure} at the end of '{name}', where the "
            "liquid may boil. Give liquid.vapour_pressure to have that checked."
        )
        pressure = Quantity(pressures[lowest], m.PRESSURE)
        builder.warn_in_words(
            "vapour-pressure-unknown", text(message, pressure=pressure, name=line.names[lowest])
        )

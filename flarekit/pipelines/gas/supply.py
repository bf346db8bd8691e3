"""What enters and leaves a gas line, and the gas that flows after each injection."""

from dataclasses import dataclass

import numpy as np

from flarekit import measures as m
from flarekit.errors import refuse
from flarekit.hydraulics.machines import sensible_heat
from flarekit.inputs.gas import FlowingGas
from flarekit.measures import Quantity
from flarekit.pipelines.gas.model import GasPipelineStudy
from flarekit.pipelines.route import Route


@dataclass(frozen=True)
class Tie:
    """An injection, or with a negative flow an offtake."""

    at: float
    flow: float  # kg/s
    temperature: float
    own: FlowingGas
    blend: FlowingGas  # what the line holds after it


def ties(study: GasPipelineStudy, route: Route) -> list[Tie]:
    """In the order of the flow. Blends are by the stated flows, before any fuel is taken."""
    start = float(route.distance[0])
    listed = [(start, "flow", study.flow, study.temperature, study.gas)] if study.flow else []
    listed += [
        (
            route.snapped(one.at),
            "injections",
            one.flow,
            one.temperature or study.temperature,
            one.gas or study.gas,
        )
        for one in study.injections
    ]
    if min(at for at, *_ in listed) > start:
        raise refuse(
            "injections", "nothing enters at the start of the route. Add `flow`, or an injection there."
        )
    listed += [
        (route.snapped(one.at), f"offtakes[{number}]", one.flow, None, study.gas)
        for number, one in enumerate(study.offtakes, 1)
    ]
    found: list[Tie] = []
    carried = 0.0
    for at, key, flow, temperature, gas in sorted(listed, key=lambda tie: tie[0]):
        if temperature is None:
            found.append(Tie(at, -found[-1].blend.mass_flow(flow), np.nan, found[-1].blend, found[-1].blend))
        else:
            mass = gas.mass_flow(flow)
            found.append(
                Tie(at, mass, temperature, gas, _blend(found[-1].blend, carried, gas, mass) if found else gas)
            )
        carried += found[-1].flow
        if carried < -1e-9 * abs(found[-1].flow):
            raise refuse(
                key, "more gas is taken here than the line carries. Check the flows and their units."
            )
    return found


def _blend(first: FlowingGas, first_mass: float, second: FlowingGas, second_mass: float) -> FlowingGas:
    if first == second:
        return first
    moles = np.array([first_mass / first.fluid().molar_mass, second_mass / second.fluid().molar_mass])
    a, b = (moles / moles.sum()).tolist()
    changes: dict[str, object] = {}
    if first.mixture and second.mixture:
        names = dict(first.mixture.fractions + second.mixture.fractions)
        changes["composition"] = {
            name: a * first.mixture.fraction(name) + b * second.mixture.fraction(name) for name in names
        }
    else:
        mass = Quantity((first_mass + second_mass) / moles.sum(), m.MOLAR_MASS)
        changes = {"relative_density": None, "normal_density": None, "molar_mass": mass}
        for name in ("z", "heat_capacity_ratio", "viscosity"):
            values = getattr(first, name), getattr(second, name)
            changes[name] = a * values[0] + b * values[1] if all(values) else None
    heats = first.gross_value(), second.gross_value()
    stated = (
        (first.gross_heating_value or second.gross_heating_value)
        and heats[0] is not None
        and heats[1] is not None
    )
    changes["gross_heating_value"] = (
        Quantity(a * (heats[0] or 0) + b * (heats[1] or 0), m.GAS_HEATING_VALUE) if stated else None
    )
    return first.model_copy(update=changes)


def mixed_temperature(pressure: float, *streams: tuple[FlowingGas, float, float]) -> float:
    """Where what some streams of (gas, kg/s, K) give up equals what the others take."""
    at, temperature = (
        np.array([pressure]),
        float(np.average([t for *_, t in streams], weights=[flow for _, flow, _ in streams])),
    )
    for _ in range(2):
        rates = [
            flow
            * sensible_heat(gas.fluid(), at, np.array([temperature - 1e-3]), np.array([own]))[0]
            / (own - temperature + 1e-3)
            for gas, flow, own in streams
        ]
        temperature = float(np.dot(rates, [own for *_, own in streams]) / sum(rates))
    return temperature

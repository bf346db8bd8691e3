"""What enters and leaves a gas line, and the gas that flows after each injection."""

from dataclasses import dataclass, replace

import numpy as np

from flarekit.core import measures as m
from flarekit.core.errors import refuse
from flarekit.core.measures import Quantity
from flarekit.hydraulics.machines import sensible_heat
from flarekit.inputs.gas import FlowingGas
from flarekit.jobs.pipelines.gas.model import GasPipelineStudy, Injection
from flarekit.jobs.pipelines.route import Route

_NET_OVER_GROSS = 0.9  # of natural gas, where there is no composition
_BLEND_STEP = 0.004  # of an injection's share by mass; every new blend costs a table of properties


@dataclass(frozen=True)
class Junction:
    """An injection, or with a negative flow an offtake."""

    name: str
    at: float
    flow: float  # kg/s
    temperature: float
    own: FlowingGas
    blend: FlowingGas  # what the line holds after it
    stated: Quantity  # the flow as the study gives it
    upstream: FlowingGas
    share: float = 1.0  # of the blend's mass that an injection brings

    def meeting(self, gas: FlowingGas, carried: float) -> "Junction":
        """Where fuel was taken before it, it meets less gas than the stated flows bring, and blends otherwise."""
        if self.flow < 0:
            return replace(self, flow=-gas.mass_flow(self.stated), own=gas, blend=gas, upstream=gas)
        steps = round((self.flow / (self.flow + carried) - self.share) / _BLEND_STEP)
        if not steps and gas == self.upstream:
            return self
        share = self.share + steps * _BLEND_STEP if carried else 1.0
        return replace(self, blend=_blend(gas, self.own, share), upstream=gas, share=share)


def junctions(study: GasPipelineStudy, route: Route) -> list[Junction]:
    """In the order of the flow, and as they would be if no fuel were taken."""
    start, gas = float(route.distance[0]), study.gas
    carried, found = 0.0, []
    if study.flow:
        carried = gas.mass_flow(study.flow)
        found.append(
            Junction("inlet", start, carried, study.temperature or np.nan, gas, gas, study.flow, gas)
        )
    ties = [
        (route.snapped(tie.at), f"{kind} {number}", f"{kind}s[{number}]", tie)
        for kind, listed in (("injection", study.injections), ("offtake", study.offtakes))
        for number, tie in enumerate(listed, 1)
    ]
    if not found and all(route.snapped(tie.at) > start for tie in study.injections):
        raise refuse(
            "injections", "nothing enters at the start of the route. Add `flow`, or an injection there."
        )
    for at, name, key, tie in sorted(ties, key=lambda one: one[0]):
        upstream, share = gas, 1.0
        if isinstance(tie, Injection):
            own, temperature = tie.gas or study.gas, tie.temperature or study.temperature or np.nan
            mass = own.mass_flow(tie.flow)
            share = mass / (mass + carried)
            gas = _blend(gas, own, share)
        else:
            own, temperature, mass = gas, np.nan, -gas.mass_flow(tie.flow)
            # Standard volumes of real gases add up only to a few parts in ten thousand.
            if -mass > carried * 1.001:
                raise refuse(
                    f"{key}.flow",
                    "more gas is taken here than the line carries. Check the flows and their units.",
                )
        found.append(Junction(tie.name or name, at, mass, temperature, own, gas, tie.flow, upstream, share))
        carried = max(carried + mass, 0.0)
    return found


def _blend(first: FlowingGas, second: FlowingGas, share: float) -> FlowingGas:
    """`share` is the second's, by mass."""
    if first == second or share >= 1:
        return second
    moles = np.array([(1 - share) / first.fluid().molar_mass, share / second.fluid().molar_mass])
    a, b = (moles / moles.sum()).tolist()

    def mean(one: float | None, other: float | None) -> float | None:
        return None if one is None or other is None else a * one + b * other

    changes: dict[str, object] = {
        name: mean(getattr(first, name), getattr(second, name))
        for name in ("z", "heat_capacity_ratio", "viscosity")
    }
    if first.mixture and second.mixture:
        names = dict(first.mixture.fractions + second.mixture.fractions)
        changes["composition"] = {
            name: mean(first.mixture.fraction(name), second.mixture.fraction(name)) for name in names
        }
    else:
        mass = Quantity(1 / moles.sum(), m.MOLAR_MASS)
        changes |= {"relative_density": None, "normal_density": None, "molar_mass": mass}
    heat = mean(first.gross_value(), second.gross_value())
    stated = first.gross_heating_value or second.gross_heating_value
    changes["gross_heating_value"] = Quantity(heat, m.GAS_HEATING_VALUE) if stated and heat else None
    return first.model_copy(update=changes)


def net_heat_by_mass(gas: FlowingGas) -> float:
    """J/kg; zero if it is not known."""
    return (gas.net_value() or _NET_OVER_GROSS * (gas.gross_value() or 0.0)) / gas.fluid().normal_density


def mixed_temperature(pressure: float, *streams: tuple[FlowingGas, float, float]) -> float:
    """Where what some streams of (gas, kg/s, K) give up equals what the others take."""
    at, own_temperatures = np.array([pressure]), [own for *_, own in streams]
    temperature = float(np.average(own_temperatures, weights=[flow for _, flow, _ in streams]))
    for _ in range(2):
        start = np.array([temperature - 1e-3])
        rates = [
            flow * sensible_heat(gas.fluid(), at, start, np.array([own]))[0] / (own - start[0])
            for gas, flow, own in streams
        ]
        temperature = float(np.dot(rates, own_temperatures) / sum(rates))
    return temperature

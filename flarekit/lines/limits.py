"""Limits on a flowing line. Those that a study sets decide; the usual values only warn."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flarekit import measures as m
from flarekit.constants import ZERO_CELSIUS, Array, Mask
from flarekit.hydraulics.march import Marched
from flarekit.language import text
from flarekit.measures import Measure, Quantity
from flarekit.model import Model, Number, Takes, Temperature, TemperatureDifference, Velocity, key
from flarekit.result import Draft

_EROSIONAL_RHO_V2 = 14_882.0  # Pa: v = C/√ρ with API RP 14E's C = 100 in field units


class FlowLimits(Model):
    max_velocity: Velocity | None = key("Highest velocity", default=None)
    max_mach: Number | None = key("Highest Mach number", default=None, gt=0, le=1)
    max_rho_v2: Annotated[Quantity, Takes(m.MOMENTUM_FLUX)] | None = key(
        "Highest ρv²", default=None, rare=True
    )
    max_erosional_ratio: Annotated[Quantity, Takes(m.SHARE)] | None = key(
        "Highest share of the erosional velocity", "Of API RP 14E's, with C = 100.", None, rare=True
    )
    min_temperature: Temperature | None = key("Lowest metal temperature", default=None, rare=True)
    min_dew_margin: TemperatureDifference | None = key(
        "Least margin above the dew point", default=None, rare=True
    )


@dataclass(frozen=True)
class Rule:
    code: str
    label: str
    measure: Measure
    usual: float
    power: float  # of the flow, with which the value grows; 0 for a lower limit on temperature


RULES = {
    "max_velocity": Rule("velocity-limit", "velocity", m.VELOCITY, 30.0, 1),
    "max_mach": Rule("mach-limit", "Mach number", m.NUMBER, 0.5, 1),
    "max_rho_v2": Rule("rho-v2-limit", "ρv²", m.MOMENTUM_FLUX, 200e3, 2),
    "max_erosional_ratio": Rule(
        "erosion-limit", "share of the erosional velocity (API RP 14E)", m.SHARE, 1.0, 1
    ),
    "min_temperature": Rule("temperature-limit", "temperature", m.TEMPERATURE, ZERO_CELSIUS - 29, 0),
    "min_dew_margin": Rule("near-dew-point", "margin above the dew point", m.TEMPERATURE_DIFFERENCE, 3.0, 0),
}
USUAL_LIQUID_VELOCITY = 5.0
USUAL_STAINLESS_TEMPERATURE = ZERO_CELSIUS - 196


def extremes(marched: Marched) -> dict[str, Array]:
    """The worst value along each case's path, under the key of the limit on it."""
    rho_v2 = marched.max_rho_v2.max(axis=0)
    return {
        "max_velocity": marched.max_velocity.max(axis=0),
        "max_mach": marched.max_mach.max(axis=0),
        "max_rho_v2": rho_v2,
        "max_erosional_ratio": np.sqrt(rho_v2 / _EROSIONAL_RHO_V2),
        "min_temperature": marched.min_temperature.min(axis=0),
        "min_dew_margin": marched.dew_margin.min(axis=0),
    }


def slack(name: str, values: Array, limit: float) -> Array:
    """At least zero where the limit holds; a share of the limit, or of 100 K."""
    return 1 - values / limit if RULES[name].power else (values - limit) / 100


def slacks(limits: FlowLimits, marched: Marched) -> dict[str, Array]:
    stated = {name: limit for name in RULES if (limit := getattr(limits, name)) is not None}
    values = extremes(marched) if stated else {}
    return {name: slack(name, values[name], limit) for name, limit in stated.items()}


def warn_of_limits(
    draft: Draft, limits: FlowLimits, marched: Marched, cases: Mask, usual: dict[str, float] | None = None
) -> None:
    """Say where some cases pass a stated limit or, for want of one, the usual value."""
    for name, values in extremes(marched).items():
        rule, stated = RULES[name], getattr(limits, name)
        limit = (usual or {}).get(name, rule.usual) if stated is None else stated
        breaches = values[cases][slack(name, values[cases], limit) < -1e-9]
        if not len(breaches) or (name == "min_dew_margin" and stated is None and breaches.min() < 0):
            continue  # below the dew point, the two-phase warning says more
        worst = Quantity(breaches.max() if rule.power else breaches.min(), rule.measure)
        words = {"what": rule.label, "worst": worst, "limit": Quantity(limit, rule.measure), "key": name}
        if stated is None:
            message = (
                "The {what} reaches {worst}, beyond the usual {limit}. This does not decide the answer; "
                "set limits.{key} if it should."
            )
        else:
            message = (
                "The {what} reaches {worst}, beyond limits.{key} of {limit}. "
                "Use a larger pipe or a lower flow."
            )
        draft.warn(rule.code, text(message, **words))

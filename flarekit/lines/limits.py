"""Limits on a flowing line. Those that a study sets decide; the usual values only warn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from flarekit import measures as m
from flarekit.constants import ZERO_CELSIUS, Array, Mask
from flarekit.hydraulics.march import Marched
from flarekit.language import Text, text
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
    "max_rho_v2": Rule("rho-v2-limit", "momentum flux ρv²", m.MOMENTUM_FLUX, 200e3, 2),
    "max_erosional_ratio": Rule(
        "erosion-limit", "share of the erosional velocity (API RP 14E)", m.SHARE, 1.0, 1
    ),
    "min_temperature": Rule("temperature-limit", "temperature", m.TEMPERATURE, ZERO_CELSIUS - 29, 0),
    "min_dew_margin": Rule("near-dew-point", "margin above the dew point", m.TEMPERATURE_DIFFERENCE, 3.0, 0),
}
USUAL_LIQUID_VELOCITY = 5.0
USUAL_STAINLESS_TEMPERATURE = ZERO_CELSIUS - 196
# For a lower limit, and for an upper one.
_PAST_USUAL = (
    "The {what} falls to {found}; the usual limit is {limit}. Set limits.{key} to make it decide.",
    "The {what} reaches {found}; the usual limit is {limit}. Set limits.{key} to make it decide.",
)
_PAST_STATED = (
    "The {what} falls to {found}, below limits.{key} of {limit}. Start warmer, or lose less pressure.",
    "The {what} reaches {found}, above limits.{key} of {limit}. Use a larger pipe or a lower flow.",
)


def extremes(marched: Marched, cases: Mask | slice = slice(None)) -> dict[str, Array]:
    """The worst value along each case's path, under the key of the limit on it."""
    rho_v2 = marched.max_rho_v2.max(axis=0)
    worst = {
        "max_velocity": marched.max_velocity.max(axis=0),
        "max_mach": marched.max_mach.max(axis=0),
        "max_rho_v2": rho_v2,
        "max_erosional_ratio": np.sqrt(rho_v2 / _EROSIONAL_RHO_V2),
        "min_temperature": marched.min_temperature.min(axis=0),
        "min_dew_margin": marched.dew_margin.min(axis=0),
    }
    return {name: values[cases] for name, values in worst.items()}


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
    warn_of_extremes(draft, limits, {"{worst}": extremes(marched, cases)}, usual)


def warn_of_extremes(
    draft: Draft,
    limits: FlowLimits,
    groups: dict[str, dict[str, Array]],
    usual: dict[str, float] | None = None,
) -> None:
    """One warning a limit for several groups of cases, each keyed by a phrase that places its `{worst}` value."""
    for name, rule in RULES.items():
        stated = getattr(limits, name)
        limit = (usual or {}).get(name, rule.usual) if stated is None else stated
        found = []
        for phrase, values in groups.items():
            own = values.get(name, np.zeros(0))
            breaches = own[slack(name, own, limit) < -1e-9]
            # Below the dew point, the two-phase warning says more.
            if len(breaches) and not (name == "min_dew_margin" and stated is None and breaches.min() < 0):
                worst = breaches.max() if rule.power else breaches.min()
                found.append(text(phrase, worst=Quantity(worst, rule.measure)))
        if found:
            message = (_PAST_USUAL if stated is None else _PAST_STATED)[bool(rule.power)]
            words = {"what": text(rule.label), "limit": Quantity(limit, rule.measure), "key": name}
            draft.warn(rule.code, text(message, found=in_words(found), **words))


def in_words(parts: Sequence[object]) -> Text:
    """A list as a sentence has it: a, b and c."""
    if len(parts) == 1:
        return text("{only}", only=parts[0])
    return text("{first} and {last}", first=list(parts[:-1]), last=parts[-1])

"""What a flare emits for the gas that it is sent, by 40 CFR 98.233(n) and AP-42, section 13.5."""

from typing import Any, NamedTuple

import numpy as np

from flarekit.core.constants import BTU, POUND
from flarekit.properties.components import COMPONENTS

# Tier -> destruction and combustion efficiency, from 40 CFR 98.233(n)(1).
TIERS = {1: (0.98, 0.965), 2: (0.95, 0.935), 3: (0.92, 0.905)}
COMBUSTION_SHORTFALL = 0.015  # of a combustion efficiency, below a measured destruction efficiency
# 100-year warming potentials of fossil methane and N₂O, from the IPCC's assessment reports.
WARMING_POTENTIALS = {"AR4": (25.0, 298.0), "AR5": (28.0, 265.0), "AR6": (29.8, 273.0)}
UNKNOWN_GAS_CO2 = 3.93  # kg/Nm³, Regulation (EU) 2018/2066, annex IV
_MMBTU = 1e6 * BTU
N2O_FACTOR = 1e-4  # kg/MMBtu gross, 40 CFR 98.233(z)
NOX_FACTOR, CO_FACTOR = 0.068, 0.31  # lb/MMBtu gross and net, AP-42 tables 13.5-1 and 13.5-2
_N2O, _NOX, _CO = N2O_FACTOR / _MMBTU, NOX_FACTOR * POUND / _MMBTU, CO_FACTOR * POUND / _MMBTU  # kg/J
CO2_MOLAR_MASS, METHANE_MOLAR_MASS = (
    COMPONENTS[name].molar_mass / 1e3 for name in ("carbon_dioxide", "methane")
)
_SO2_MOLAR_MASS = 0.0640638


class SentGas(NamedTuple):
    """Gas that reaches a flare: numbers or arrays, and NaN for what its description cannot give."""

    volume: Any  # Nm³
    gross_energy: Any  # J
    net_energy: Any
    carbon: Any  # mol, that of its CO₂ included
    carbon_dioxide: Any  # mol
    methane: Any
    hydrogen_sulfide: Any


class Burning(NamedTuple):
    """How well a flare burns: numbers or arrays, as shares of one."""

    destruction: Any  # of the hydrocarbons that reach a lit flare
    combustion: Any  # of their carbon, which becomes CO₂
    unlit: Any = 0.0  # of the gas, sent while the flare is out; 1 for a vent


def flare_emissions(gas: SentGas, burning: Burning, gwp: str) -> dict[str, Any]:
    """Give the kg of each substance that is emitted. `gwp` names an IPCC report.

    CH₄ = methane × (1 − destruction × lit); CO₂ = own CO₂ + combustion × lit × hydrocarbon carbon;
    SO₂ = destruction × lit × H₂S. With no composition, CO₂ is by the default factor and the methane is NaN.

    >>> kmol_of_methane = SentGas(22.4, 891e6, 803e6, 1e3, 0.0, 1e3, 0.0)
    >>> emitted = flare_emissions(kmol_of_methane, Burning(0.98, 0.965), "AR6")
    >>> round(float(emitted["co2"]), 2), round(emitted["methane"], 3)
    (42.47, 0.321)
    """
    lit = 1 - burning.unlit
    burnt = gas.carbon_dioxide + burning.combustion * lit * (gas.carbon - gas.carbon_dioxide)
    co2 = np.where(np.isnan(gas.carbon), UNKNOWN_GAS_CO2 * lit * gas.volume, burnt * CO2_MOLAR_MASS)
    methane = gas.methane * (1 - burning.destruction * lit) * METHANE_MOLAR_MASS
    n2o = _N2O * gas.gross_energy * lit
    of_methane, of_n2o = WARMING_POTENTIALS[gwp]
    return {
        "co2": co2,
        "methane": methane,
        "n2o": n2o,
        "co2e": co2 + of_methane * methane + of_n2o * n2o,
        "nox": _NOX * gas.gross_energy * lit,
        "co": _CO * gas.net_energy * lit,
        "so2": gas.hydrogen_sulfide * burning.destruction * lit * _SO2_MOLAR_MASS,
    }

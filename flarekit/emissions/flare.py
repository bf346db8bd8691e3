"""What a flare emits for the gas that it is sent, by 40 CFR 98.233(n) and AP-42, section 13.5."""

from dataclasses import dataclass

from flarekit.core.constants import BTU, POUND
from flarekit.properties.components import COMPONENTS, Composition

# Tier -> destruction and combustion efficiency, from 40 CFR 98.233(n)(1).
TIERS = {1: (0.98, 0.965), 2: (0.95, 0.935), 3: (0.92, 0.905)}
COMBUSTION_SHORTFALL = 0.015  # of a combustion efficiency, below a measured destruction efficiency
# 100-year warming potentials of fossil methane and N₂O, from the IPCC's assessment reports.
WARMING_POTENTIALS = {"AR4": (25.0, 298.0), "AR5": (28.0, 265.0), "AR6": (29.8, 273.0)}
UNKNOWN_GAS_CO2 = 3.93  # kg/Nm³, Regulation (EU) 2018/2066, annex IV
_MMBTU = 1e6 * BTU
_N2O, _NOX, _CO = 1e-4 / _MMBTU, 0.068 * POUND / _MMBTU, 0.31 * POUND / _MMBTU  # kg/J; CO on the net value


@dataclass(frozen=True)
class Burning:
    """How well a flare burns. All are shares of one."""

    destruction: float  # of the hydrocarbons that reach a lit flare
    combustion: float  # of their carbon, which becomes CO₂
    unlit: float = 0.0  # of the gas, sent while the flare is out


def emission_factors(
    mixture: Composition | None, moles: float, gross: float | None, net: float, burning: Burning, gwp: str
) -> dict[str, float]:
    """Give the kg of each substance that one Nm³ emits. What the gas's description cannot give is left out.

    `moles` is the amount in one Nm³; `gross` and `net` are its heating values in J/Nm³; `gwp` names an IPCC report.
    """
    lit = 1 - burning.unlit
    factors = {} if gross is None else {"n2o": _N2O * gross * lit, "nox": _NOX * gross * lit}
    if mixture is None:
        return factors | {"co2": UNKNOWN_GAS_CO2 * lit}
    own_co2 = mixture.fraction("carbon_dioxide")
    co2_moles = own_co2 + burning.combustion * lit * (mixture.carbon_atoms - own_co2)
    slipping = mixture.fraction("methane") * (1 - burning.destruction * lit)
    co2 = moles * co2_moles * COMPONENTS["carbon_dioxide"].molar_mass / 1e3
    methane = moles * slipping * COMPONENTS["methane"].molar_mass / 1e3
    of_methane, of_n2o = WARMING_POTENTIALS[gwp]
    co2e = co2 + of_methane * methane + of_n2o * factors["n2o"]
    return factors | {"co2": co2, "methane": methane, "co2e": co2e, "co": _CO * net * lit}

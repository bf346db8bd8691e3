"""What a flare emits for each Nm³ of gas, by 40 CFR 98.233(n) and AP-42."""

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import BTU, POUND
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.inputs.gas import GasInput
from flarekit.jobs.flaring.model import Emissions
from flarekit.properties.components import COMPONENTS

# 100-year warming potentials of fossil methane and N₂O, from the IPCC's assessment reports.
WARMING_POTENTIALS = {"AR4": (25.0, 298.0), "AR5": (28.0, 265.0), "AR6": (29.8, 273.0)}
UNKNOWN_GAS_CO2 = 3.93  # kg/Nm³, Regulation (EU) 2018/2066, annex IV
_MMBTU = 1e6 * BTU
_N2O, _NOX, _CO = 1e-4 / _MMBTU, 0.068 * POUND / _MMBTU, 0.31 * POUND / _MMBTU  # kg/J; CO on the net value

COLUMNS = [
    Column("co2", measure=m.MASS),
    Column("methane", "Methane", m.MASS),
    Column("n2o", "N₂O", m.MASS),
    Column("co2e"),
    Column("nox", "NOx", m.MASS),
    Column("co", "CO", m.MASS),
]


def emission_factors(gas: GasInput | None, rules: Emissions) -> dict[str, float]:
    """kg of each substance for one Nm³ sent to the flare. What the gas's description cannot give is left out."""
    lit = 1 - rules.unlit_share
    gross, mixture = (gas.gross_value(), gas.mixture) if gas else (None, None)
    factors = {} if gross is None else {"n2o": _N2O * gross * lit, "nox": _NOX * gross * lit}
    if gas is None or mixture is None:
        return factors | {"co2": UNKNOWN_GAS_CO2 * lit}
    moles, own_co2 = gas.fluid().moles_per_nm3, mixture.fraction("carbon_dioxide")
    co2_moles = own_co2 + rules.combustion * lit * (mixture.carbon_atoms - own_co2)
    slipping = mixture.fraction("methane") * ((1 - rules.destruction) * lit + rules.unlit_share)
    co2 = moles * co2_moles * COMPONENTS["carbon_dioxide"].molar_mass / 1e3
    methane = moles * slipping * COMPONENTS["methane"].molar_mass / 1e3
    of_methane, of_n2o = WARMING_POTENTIALS[rules.gwp]
    co2e = co2 + of_methane * methane + of_n2o * factors["n2o"]
    return factors | {
        "co2": co2,
        "methane": methane,
        "co2e": co2e,
        "co": _CO * (gas.net_value() or 0.0) * lit,
    }


def describe_emissions(builder: ResultBuilder, rules: Emissions) -> None:
    stated = rules.destruction_efficiency is not None or rules.combustion_efficiency is not None
    of_methane, of_n2o = WARMING_POTENTIALS[rules.gwp]
    builder.note(
        text(
            "Emissions follow 40 CFR 98.233(n), {basis}: destruction {destruction}, combustion "
            "{combustion}, and {unlit} of the gas unlit. "
            "CO₂e uses the 100-year potentials of IPCC {report}: {methane} for methane and {n2o} for N₂O.",
            basis=text("with stated efficiencies") if stated else text("tier {tier}", tier=rules.tier),
            destruction=Quantity(rules.destruction, m.SHARE),
            combustion=Quantity(rules.combustion, m.SHARE),
            unlit=rules.unlit_share,
            report=rules.gwp,
            methane=of_methane,
            n2o=of_n2o,
        )
    )
    builder.note(
        text(
            "For the gas that burns, N₂O is 0.0001 kg/MMBtu gross (40 CFR 98), NOx 0.068 lb/MMBtu gross "
            "and CO 0.31 lb/MMBtu net (AP-42, 13.5)."
        )
    )

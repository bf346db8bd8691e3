"""Viscosity correlations. CoolProp's own mixture viscosity is NaN or wrong for natural gas."""

from collections.abc import Mapping

import numpy as np

from flarekit.core.constants import ATMOSPHERE, Array
from flarekit.properties.components import COMPONENTS, SPECIES


def mixture_viscosity(species: Mapping[str, float], temperature: Array, molar_density: Array) -> Array:
    """Calculate the viscosity of a gas mixture in Pa·s, from K and mol/m³.

    Each dilute gas by Chapman–Enskog with Neufeld's collision integral, mixed by Wilke (1950), plus the
    dense-gas term of Dean and Stiel (1965): Δμ ξ = 1.08 (exp(1.439 ρr) − exp(−1.111 ρr^1.858)) µP, for ρr < 2.5.

    >>> round(1e6 * mixture_viscosity({"methane": 1}, np.array([300.0]), np.array([40.0]))[0].item(), 1)
    11.2
    """
    x = np.array(list(species.values()))
    data = [SPECIES[name] for name in species]
    mass = np.array([COMPONENTS[name].molar_mass for name in species])
    reduced = temperature[:, None] / [one.well_depth for one in data]
    collision = (
        1.16145 * reduced**-0.14874
        + 0.52487 * np.exp(-0.7732 * reduced)
        + 2.16178 * np.exp(-2.43787 * reduced)
    )
    area = np.array([one.collision_diameter**2 for one in data])
    pure = 26.69e-7 * np.sqrt(mass * temperature[:, None]) / (area * collision)
    ratio = mass[:, None] / mass
    weight = (1 + np.sqrt(pure[:, :, None] / pure[:, None, :]) / ratio**0.25) ** 2 / np.sqrt(8 * (1 + ratio))
    dilute = (x * pure / (weight @ x)).sum(axis=1)

    critical_temperature = x @ [one.critical_temperature for one in data]
    critical_volume = x @ [1e-3 / one.critical_density for one in data]
    critical_zr = x @ [
        1e3 * one.critical_pressure / one.critical_density / one.critical_temperature for one in data
    ]
    critical_atmospheres = critical_zr * critical_temperature / critical_volume / ATMOSPHERE
    xi = critical_temperature ** (1 / 6) / (np.sqrt(x @ mass) * critical_atmospheres ** (2 / 3))
    density = molar_density * critical_volume
    dense = 1.08e-7 * (np.exp(1.439 * density) - np.exp(-1.111 * density**1.858)) / xi
    return np.asarray(dilute + dense)


def lee_gonzalez_eakin(molar_mass: float, temperature: Array, density: Array) -> Array:
    """Estimate the viscosity of natural gas in Pa·s, from kg/mol, K and kg/m³ (Lee, Gonzalez and Eakin, 1966).

    μ = K exp(X ρ^Y), fitted from 38 to 171 °C and 7 to 550 bar.

    >>> round(1e6 * lee_gonzalez_eakin(0.016, np.array([311.0]), np.array([45.0]))[0].item(), 1)
    13.2
    """
    rankine, mass = 1.8 * temperature, 1e3 * molar_mass
    k = (9.4 + 0.02 * mass) * rankine**1.5 / (209 + 19 * mass + rankine)
    x = 3.5 + 986 / rankine + 0.01 * mass
    return np.asarray(1e-7 * k * np.exp(x * (density / 1e3) ** (2.4 - 0.2 * x)))


LEAST_WALTHER_VISCOSITY = 0.21e-6  # m²/s
Measured = tuple[float, float]  # K and m²/s


def walther(first: Measured, second: Measured, temperature: float | Array) -> Array:
    """Calculate an oil's kinematic viscosity in m²/s at a temperature in K, from two measured points.

    log log Z is linear in log T (ASTM D341), down to 0.21 cSt. Z is ν + 0.7 in cSt, and a term that counts below 2 cSt.

    >>> round(1e6 * walther((313.15, 100e-6), (373.15, 11e-6), 333.15).item(), 1)
    39.5
    """
    (x1, y1), (x2, y2) = ((np.log(t), np.log(np.log(_walther_z(1e6 * nu)))) for t, nu in (first, second))
    y = y1 + (y2 - y1) * (np.log(temperature) - x1) / (x2 - x1)
    z = np.exp(np.exp(np.minimum(y, 4.0))) - 0.7
    return np.asarray((z - np.exp(-0.7487 - 3.295 * z + 0.6119 * z**2 - 0.3193 * z**3)) / 1e6)


def _walther_z(centistokes: float) -> float:
    return float(centistokes + 0.7 + np.exp(-1.47 - 1.84 * centistokes - 0.51 * centistokes**2))

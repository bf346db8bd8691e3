"""Gas flow through a control valve, by IEC 60534-2-1."""

from typing import Literal

import numpy as np

from flarekit.core.constants import HOUR, Array

Characteristic = Literal["linear", "equal percentage", "quick opening"]
KV_PER_CV = 0.865
_N6 = 0.1  # with Kv, and kg/h, Pa and kg/m³: the standard's 3.16 for kPa


def relative_capacity(opening: Array, characteristic: Characteristic, rangeability: float) -> Array:
    """Give the share of a valve's full flow coefficient at each opening, from 0 to 1.

    >>> relative_capacity(np.array([0.0, 0.5, 1.0]), "equal percentage", 25).tolist()
    [0.0, 0.2, 1.0]
    """
    if characteristic == "equal percentage":
        return np.where(opening > 0, rangeability ** (opening - 1.0), 0.0)
    return np.sqrt(opening) if characteristic == "quick opening" else opening


def valve_mass_flow(
    kv: Array, inlet: Array, outlet: Array, density: Array, heat_capacity_ratio: Array, xt: float
) -> Array:
    """Give the kg/s of gas through a valve with no attached fittings, in turbulent flow.

    W = N₆ Kv Y √(x p₁ ρ₁), where x = Δp / p₁ stops at the choking value Fγ xT, Fγ = γ / 1.4 and
    Y = 1 − x / (3 Fγ xT). Pressures are in Pa absolute, `density` is the inlet's in kg/m³, and γ is the ideal gas's.

    >>> round(float(valve_mass_flow(*np.array([[86.5], [41e5], [1e5], [31.5], [1.3]]), xt=0.7)[0]), 2)
    14.68
    """
    choking = heat_capacity_ratio / 1.4 * xt
    ratio = np.clip(1 - outlet / inlet, 0.0, choking)
    return np.asarray(_N6 * kv * (1 - ratio / (3 * choking)) * np.sqrt(ratio * inlet * density) / HOUR)

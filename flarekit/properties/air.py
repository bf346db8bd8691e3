"""The atmosphere, to which gauges refer."""

import numpy as np

from flarekit.core.constants import AIR_MOLAR_MASS, GAS_CONSTANT, GRAVITY, ZERO_CELSIUS, Array

_SCALE_HEIGHT = GAS_CONSTANT * (ZERO_CELSIUS + 15) / (AIR_MOLAR_MASS * GRAVITY)


def atmosphere_change(atmosphere: float, rise: Array | float) -> Array:
    """Calculate the Pa that the atmosphere gains over a rise in m, in still air at 15 °C: p (exp(−M g Δz / R T) − 1).

    >>> round(float(atmosphere_change(101325.0, 10.0)))
    -120
    """
    return np.asarray(atmosphere * np.expm1(-rise / _SCALE_HEIGHT))

"""Renouard's formulas, with which French-speaking utilities size gas distribution."""

from typing import Literal

import numpy as np

from flarekit.core.constants import HOUR, Array

RenouardLaw = Literal["renouard", "renouard-low"]
FLOW_POWER = 1.82
MOST_FLOW_PER_BORE = 150 / HOUR * 1e3  # Nm³/s per m; the formulas hold below Q/D = 150 in Nm³/h and mm
MOST_LOW_PRESSURE = 50e2  # Pa above the atmosphere
_SI_CONSTANTS = {"renouard": 48_600 * 1e10 / 1e3, "renouard-low": 23_200 * 100.0}


def renouard(law: RenouardLaw, normal_flow: Array, bore: Array, relative_density: float) -> Array:
    """Calculate the fall over one metre, from Nm³/s and m: of p² in Pa² for "renouard", of p in Pa for "renouard-low".

    p₁² − p₂² [bar²] = 48,600 s L[km] Q^1.82 / D^4.82 and Δp [mbar] = 23,200 s L[m] Q^1.82 / D^4.82,
    with Q in Nm³/h and D in mm.

    >>> fall = renouard("renouard", np.array([1000 / 3600]), np.array([0.1]), 0.6)
    >>> round(fall.item() * 1e3 / 1e10, 3)
    1.927
    """
    shape = (normal_flow * HOUR) ** FLOW_POWER / (bore * 1e3) ** (FLOW_POWER + 3)
    return np.asarray(_SI_CONSTANTS[law] * relative_density * shape)

"""How a flow divides between two pipes laid side by side."""

import numpy as np

from flarekit.core.constants import Array
from flarekit.hydraulics.friction import Law, pipe_friction
from flarekit.hydraulics.march import Segment


def split(first: Segment, second: Segment, mass_flow: Array, viscosity: Array, law: Law) -> Array:
    """The share in the first pipe that makes (f L/D + K) G² equal in both, and with it the pressure drop."""

    def resistance(pipe: Segment, share: Array) -> Array:
        flux, bore, roughness = np.broadcast_arrays(mass_flow * share / pipe.area, pipe.bore, pipe.roughness)
        by_law = pipe_friction(law, flux, bore, roughness, viscosity)
        factor = np.where(np.isnan(pipe.friction_factor), by_law, pipe.friction_factor)
        return np.asarray((factor * pipe.length / pipe.bore + pipe.k) / pipe.area**2)

    share = np.full(mass_flow.shape, 0.5)
    for _ in range(40):
        share, earlier = 1 / (1 + np.sqrt(resistance(first, share) / resistance(second, 1 - share))), share
        if not (np.abs(share - earlier) > 1e-12).any():
            break
    return share

"""How a flow divides between two pipes laid side by side."""

import numpy as np

from flarekit.core.constants import Array
from flarekit.core.iteration import fixed_point
from flarekit.hydraulics.friction import Law, pipe_friction
from flarekit.hydraulics.march import Segment


def split(first: Segment, second: Segment, mass_flow: Array, viscosity: Array, law: Law) -> Array:
    """Find the share of a mass flow that takes the first of two parallel pipes.

    It makes (f L/D + K) G² equal in both, and with it the pressure drop.
    """

    def resistance(pipe: Segment, share: Array) -> Array:
        flux, bore, roughness = np.broadcast_arrays(mass_flow * share / pipe.area, pipe.bore, pipe.roughness)
        by_law = pipe_friction(law, flux, bore, roughness, viscosity)
        factor = np.where(np.isnan(pipe.friction_factor), by_law, pipe.friction_factor)
        return np.asarray((factor * pipe.length / pipe.bore + pipe.k) / pipe.area**2)

    def balanced(share: Array) -> Array:
        return np.asarray(1 / (1 + np.sqrt(resistance(first, share) / resistance(second, 1 - share))))

    return fixed_point(balanced, np.full(mass_flow.shape, 0.5), most_steps=300)

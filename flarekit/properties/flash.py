"""How much of a mixture is vapour."""

import numpy as np

from flarekit.properties.composition import Composition
from flarekit.properties.envelope import envelope
from flarekit.properties.gerg import Gerg


def vapour_fraction(composition: Composition, pressure: float, temperature: float) -> float | None:
    """Flash a mixture at Pa and K for the mole fraction that is vapour; None where the answer cannot be trusted.

    Above the cricondenbar the fluid is one phase, and counts as vapour.
    """
    boundary = envelope(composition)
    dew_point = boundary.dew_point(np.array([pressure]))[0]
    if pressure <= boundary.known_to and not temperature < dew_point:
        return 1.0
    species = composition.species
    if len(species) == 1:
        return 0.0
    gerg = Gerg(species)
    state, library = gerg.state, gerg.library
    state.unspecify_phase()
    state.set_mole_fractions(list(species.values()))
    try:
        state.update(library.PT_INPUTS, pressure, temperature)
    except ValueError:
        return None
    if state.phase() == library.iphase_twophase:
        lighter = state.saturated_vapor_keyed_output(library.iDmass) < state.saturated_liquid_keyed_output(
            library.iDmass
        )
        return float(state.Q() if lighter else 1 - state.Q())
    # One phase on the cold side of the dew line is a liquid, unless the flash has missed a thin condensate.
    return 0.0 if state.rhomolar() > state.rhomolar_reducing() else None

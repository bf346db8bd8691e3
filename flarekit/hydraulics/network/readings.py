"""What instruments would show in the links of a solved network."""

from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Array
from flarekit.hydraulics.network.parts import Flow, Kind, Network
from flarekit.hydraulics.network.physics import Physics


class Readings(NamedTuple):
    """At the faster end of each link. NaN for a device with no bore, and for a regulator, which is meant to be fast."""

    velocity: Array
    mach: Array
    rho_v2: Array


def readings(network: Network, physics: Physics, flow: Flow) -> Readings:
    links = network.links
    lowest = np.minimum(flow.pressure[links.start], flow.pressure[links.end])
    medium = physics.real_medium(float(np.nanmax(flow.pressure)))
    assert medium is not None
    local = medium.at(medium.potential(np.nan_to_num(np.fmax(lowest, flow.exit_pressure))))
    heaviness = flow.heaviness(links)
    flux = np.where(links.kind == Kind.REGULATOR, np.nan, np.abs(flow.mass_flow) / links.area)
    velocity = flux / (local.density * heaviness)
    return Readings(velocity, velocity * np.sqrt(heaviness) / local.sound_speed, flux * velocity)

"""The usual spreadsheet method, so that an old calculation can be tied out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flarekit.core.constants import ATMOSPHERE, ZERO_CELSIUS, Array
from flarekit.hydraulics.friction import Law, pipe_friction
from flarekit.hydraulics.march import Cases, LineSolution, Physics, Segment, march
from flarekit.properties.fluid import Liquid


def ideal_volume(normal_flow: Cases, pressure: Cases, temperature: Cases) -> Cases:
    """Convert Nm³/s to actual m³/s at a pressure in Pa and a temperature in K, by the ideal-gas law."""
    return normal_flow * ATMOSPHERE / pressure * temperature / ZERO_CELSIUS


def hand_march(
    segments: Sequence[Segment],
    normal_flow: Array,
    pressure: Array,
    temperature: Array,
    density: Array,
    viscosity: Array,
    law: Law,
) -> LineSolution:
    """Apply the usual spreadsheet method: Δp = (f L/D + ΣK) ρ v² / 2.

    The flow is in Nm³/s. One density and the inlet's ideal-gas volume hold throughout, which makes it the march of
    a liquid. That scales with density, so a liquid of unit density serves every case.
    """
    flow = np.asarray(ideal_volume(normal_flow, pressure, temperature))
    fixed = []
    for segment in segments:
        flux, bore, roughness = np.broadcast_arrays(
            density * flow * segment.flow_share / segment.area, segment.bore, segment.roughness
        )
        by_law = pipe_friction(law, flux, bore, roughness, viscosity)
        fixed.append(
            replace(
                segment,
                friction_factor=np.where(np.isnan(segment.friction_factor), by_law, segment.friction_factor),
            )
        )
    unit = march(Physics(Liquid(1.0, 1.0), "isothermal"), fixed, flow, pressure / density, temperature)
    scaled = ("pressure", "friction_loss", "fitting_loss", "elevation_loss", "inventory", "max_rho_v2")
    return unit._replace(
        reynolds=unit.reynolds * density / viscosity,
        **{name: getattr(unit, name) * density for name in scaled},
    )

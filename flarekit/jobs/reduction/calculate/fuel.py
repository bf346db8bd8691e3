"""A saved compressor's fuel limits, judged on whatever gas the other measures leave it."""

import numpy as np

from flarekit.core.constants import Array, Mask
from flarekit.economics.overlaps import Gate
from flarekit.jobs.compressor.calculate.intake import beyond_limits, wobbe_index
from flarekit.jobs.compressor.model import FuelLimits
from flarekit.jobs.flaring.calculate.ledger import MOLES
from flarekit.jobs.flaring.calculate.ledger.flows import NITROGEN_DENSITY
from flarekit.jobs.reduction.calculate.base import Base


def fuel_gate(base: Base, reach: Mask, limits: FuelLimits, purge: float) -> Gate | None:
    """Mix the streams' mean gases with some Nm³/s of nitrogen. None if the base does not tell what a limit needs."""
    each = base.each_nm3
    contents = np.where(reach, [each["volume"], _nitrogen(base), each["energy"], each["mass"]], 0.0)
    by_wobbe = limits.min_wobbe_index is not None or limits.max_wobbe_index is not None
    if np.isnan(contents[[False, limits.max_nitrogen is not None, by_wobbe, by_wobbe]]).any():
        return None
    purged = purge * np.array([1.0, 1.0, 0.0, NITROGEN_DENSITY])[:, None, None]

    def accepts(flows: Array) -> Mask:
        flows = flows + purged
        nitrogen, heat, density = flows[1:] / np.where(flows[0] > 0, flows[0], np.nan)
        return ~beyond_limits(limits, nitrogen, wobbe_index(heat, density))

    return Gate(np.nan_to_num(contents), accepts)


def _nitrogen(base: Base) -> Array:
    """Give each stream's mole fraction; NaN where its gas has no composition."""
    rows = base.rows[(base.rows["stream"] >= 0) & (base.rows["volume"] > 0)]
    moles = rows.filter(like=MOLES)
    fractions = (moles.get(MOLES + "nitrogen", 0.0) / moles.sum(axis=1)).where(rows["carbon"].notna())
    nitrogen, whole = (
        np.bincount(rows["stream"], rows["volume"] * part, len(base.streams)) for part in (fractions, 1.0)
    )
    return np.asarray(nitrogen / whole)

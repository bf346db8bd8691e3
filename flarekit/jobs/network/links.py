"""From the rows of the pipes table to the solver's links."""

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.hydraulics.friction import STEEL_ROUGHNESS
from flarekit.hydraulics.network.parts import Kind, Links
from flarekit.hydraulics.pipes import find_pipe
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.rows import Rows
from flarekit.properties.table import MAX_PRESSURE


def links_of(pipes: Rows, start: Index, end: Index, study: NetworkStudy) -> Links:
    kind = pipes.numbers("type", blank=0).astype(np.intp)
    length, k = pipes.numbers("length"), pipes.numbers("k", blank=0.0)
    pipes.blame(start == end, "goes from a node to itself. Correct one end, or delete the row.")
    pipes.blame(
        np.isnan(length) & (kind == Kind.PIPE), "has no length. Give one; 0 for a valve or a fitting."
    )
    pipes.blame(length > 2e7, "is too long to be real. Check the unit of its length.")
    length = np.where(np.isnan(length), 0.0, length)
    bore, roughness, unknown = _sizes(pipes, study)
    may_lack = unknown | (length + k == 0) | bool(study.sizing)
    pipes.blame(np.isnan(bore) & ~may_lack, 'has no size. Give a `bore`, or a `pipe` like "PE63".')
    pipes.blame((bore < 1e-3) | (bore > 20), "has a bore under 1 mm or over 20 m. Check its unit.")
    pipes.blame(roughness > 0.1 * bore, "is rougher than a tenth of its bore. Check the units of both.")
    set_pressure, ratio, rise = (pipes.numbers(name) for name in ("set_pressure", "ratio", "pressure_rise"))
    _check_settings(pipes, kind, length, set_pressure, ratio, rise)
    closed = pipes.numbers("closed", blank=0.0) > 0
    ratio, rise = np.where(np.isnan(ratio), 1.0, ratio), np.where(np.isnan(rise), 0.0, rise)
    return Links(start, end, length, bore, roughness, k, kind, closed, set_pressure, ratio, rise)


def _sizes(pipes: Rows, study: NetworkStudy) -> tuple[Array, Array, Mask]:
    """Bores, roughnesses, and the rows whose catalogue name was refused."""
    bore, usual = pipes.numbers("bore"), np.full(len(pipes.frame), STEEL_ROUGHNESS)
    unknown = np.zeros(len(bore), bool)
    codes, names = pipes.frame["pipe"].factorize() if "pipe" in pipes else (unknown, [])
    for code, name in enumerate(names):
        rows = codes == code
        try:
            pipe = find_pipe(name)
        except ValueError as error:
            unknown |= rows
            pipes.blame(rows, f"has an unknown `pipe`: {error}")
            if len(pipes.faults.found) > 100:
                pipes.faults.raise_any()
            continue
        differs = rows & (np.abs(bore / pipe.bore - 1) > 0.05)
        pipes.blame(
            differs, f"is {name}, of {pipe.bore * 1e3:.1f} mm inside, but has another bore. Keep one."
        )
        bore[rows & np.isnan(bore)], usual[rows] = pipe.bore, pipe.roughness
    stated = pipes.numbers("roughness")
    return (
        bore,
        np.where(np.isnan(stated), usual if study.roughness is None else study.roughness, stated),
        unknown,
    )


def _check_settings(
    pipes: Rows, kind: Index, length: Array, set_pressure: Array, ratio: Array, rise: Array
) -> None:
    settings = np.isfinite([set_pressure, ratio, rise]).sum(axis=0)
    if not (settings.any() or kind.any()):
        return
    regulator, booster = kind == Kind.REGULATOR, kind == Kind.BOOSTER
    pipes.blame(
        ~(regulator | booster) & (settings > 0),
        "has a setting. Give it the `type` regulator, compressor or pump.",
    )
    pipes.blame(regulator & (np.isnan(set_pressure) | (settings > 1)), "needs a `set pressure`, alone.")
    pipes.blame(booster & (settings != 1), "needs one of `set pressure`, `ratio` and `pressure rise`.")
    pipes.blame(
        (ratio < 1) | (ratio > 100), "has a ratio outside 1 to 100. Give its outlet over its inlet pressure."
    )
    pipes.blame(np.fmax(set_pressure, rise) > MAX_PRESSURE, "has a setting above 700 bar. Check its unit.")
    pipes.blame(
        (regulator | booster) & (length > 0), "has a length. Give the pipe beside it a row of its own."
    )

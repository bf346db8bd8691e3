"""Names to offer for keys that take free text."""

import zoneinfo
from functools import cache

from flarekit.hydraulics import fittings
from flarekit.hydraulics.pipes import GRADES, SCHEDULES, series
from flarekit.inputs.pipe import Fitting
from flarekit.properties.components import COMPONENTS, component_label
from flarekit.tables.source import SPANS
from flarekit.workspace.forms import Spec

_USUAL_SERIES = ("Sch 40", "Sch 40S", "Sch 80", "Sch 10S", "STD", "XS", "PE")


@cache
def _pipes() -> tuple[str, ...]:
    pipes = [pipe for name in _USUAL_SERIES for pipe in series(name)]
    return tuple(pipe.name for pipe in sorted(pipes, key=lambda pipe: (not pipe.is_steel, pipe.size)))


@cache
def _zones() -> tuple[str, ...]:
    return tuple(sorted(zoneinfo.available_timezones()))


def suggestions(spec: Spec, holder: Spec | None = None) -> tuple[str, ...]:
    """`holder` is the key whose rows have this one as a column."""
    if spec.name == "per" and holder:
        flows = getattr(holder.owner, "FLOWS", {}) if holder.name == "operating" else {}
        return tuple(name for name in (*getattr(holder.owner, "STOCKS", {}), *flows) if " by " not in name)
    if spec.owner is Fitting and spec.name == "name":
        return tuple(fittings.NAMES)
    if spec.name == "pipe":
        return _pipes()
    if spec.name == "time_zone":
        return _zones()
    named = {
        "composition": tuple(map(component_label, COMPONENTS)),
        "grades": tuple(GRADES),
        "series": (*(f"Sch {name}" if name[0].isdigit() else name for name in SCHEDULES), "PE", "PE SDR17"),
        "span": SPANS,
    }
    return named.get(spec.name, ())

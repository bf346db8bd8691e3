"""Do the pipes of each option hold their design pressure?"""

from collections.abc import Iterable
from typing import Any

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import text
from flarekit.core.result import Column
from flarekit.hydraulics.pipes import process_pipe_wall
from flarekit.jobs.recovery.model import Alternative
from flarekit.jobs.recovery.plant import Build, Plant

# Allowable stress and corrosion allowance where the study states none: as for TP304L, and for A106 B.
_STAINLESS, _CARBON_STEEL = (115e6, 0.0), (138e6, 1.5e-3)
_DESIGN_FACTOR = 1.1  # on the sender's gauge pressure
_COLUMNS = (
    Column("pipe", "Pipe"),
    Column("design_pressure"),
    Column("allowable_stress", "Allowable stress", m.STRESS),
    Column("corrosion_allowance", "Corrosion allowance", m.DIAMETER),
    Column("required_wall"),
    Column("wall"),
    Column("wall_ok"),
)


def _check(plant: Plant, candidate: Alternative, sender_pressure: float) -> dict[str, Any] | None:
    """None for a pipe whose steel wall is not known."""
    pipe, design, atmosphere = candidate.catalogue_pipe, plant.study.design, plant.study.reference.atmosphere
    if pipe is None or not pipe.is_steel:
        return None
    stress, allowance = _STAINLESS if pipe.is_stainless else _CARBON_STEEL
    stress = design.allowable_stress or stress
    allowance = allowance if design.corrosion_allowance is None else design.corrosion_allowance
    pressure = design.pressure or atmosphere + _DESIGN_FACTOR * max(sender_pressure - atmosphere, 0)
    needed = process_pipe_wall(max(pressure - atmosphere, 0), pipe.outside_diameter, stress, allowance)
    return {
        "pipe": pipe.name,
        "design_pressure": pressure,
        "allowable_stress": stress,
        "corrosion_allowance": allowance,
        "wall": pipe.wall,
        "required_wall": needed,
        "wall_ok": bool(pipe.wall >= needed and sender_pressure <= pressure),
    }


def _checks(plant: Plant, build: Build, sender_pressure: float) -> list[dict[str, Any] | None]:
    kept = [plant.builds[0]["header"]] if build["header"].parallel else []
    return [_check(plant, pipe, sender_pressure) for pipe in (*build.values(), *kept)]


def walls_hold(plant: Plant, build: Build, sender_pressure: float) -> bool | None:
    """None if no pipe fails but some cannot be checked."""
    checks = _checks(plant, build, sender_pressure)
    if any(check and not check["wall_ok"] for check in checks):
        return False
    return None if None in checks else True


def report_walls(builder: ResultBuilder, plant: Plant, uses: Iterable[tuple[Build, float]]) -> None:
    """Each pipe at the highest sender pressure that it is used with."""
    checks = [one for use in sorted(uses, key=lambda use: use[1]) for one in _checks(plant, *use)]
    if None in checks:
        builder.note(
            text("The wall of a pipe that is given by its bore alone, or is not steel, is not checked.")
        )
    highest = {check["pipe"]: check for check in checks if check}
    if not highest:
        return
    builder.table("walls", "Wall check", list(highest.values()), _COLUMNS, "detail")
    message = (
        "Walls follow ASME B31.3, 304.1.2: t = (P D / (2 (S + 0.4 P)) + c) / 0.875, for straight pipe "
        "under internal pressure only. The table has each pipe at its highest pressure."
    )
    builder.note(text(message))
    keys = ("pressure", "allowable_stress", "corrosion_allowance")
    if assumed := [name for name in keys if getattr(plant.study.design, name) is None]:
        message = "In the wall check these keys of [design] are assumed, at the values in its table: {keys}."
        builder.note(text(message, keys=assumed))
    if failing := [name for name, check in highest.items() if not check["wall_ok"]]:
        message = (
            "An option is not recommended where its wall is too thin or its sender is above the design "
            "pressure, as happens with {pipes}. Use a heavier schedule, or check [design]."
        )
        builder.warn_in_words("wall-too-thin", text(message, pipes=failing))

"""The ways to build and run the recovery, compared, and the one to recommend."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.constants import Array
from flarekit.hydraulics.catalogue import steel_per_length
from flarekit.hydraulics.walls import process_pipe_wall
from flarekit.inputs.costs import Bill
from flarekit.language import Text, text
from flarekit.measures import Quantity
from flarekit.recovery import inverses
from flarekit.recovery.appraisal import Appraiser
from flarekit.recovery.model import Alternative
from flarekit.recovery.plant import Build, Cases, Plant
from flarekit.recovery.startups import Year
from flarekit.recovery.transfers import Sweep

_PRESSURE_STEP = 1e3  # an operator sets pressures to 0.01 bar at best


@dataclass
class Option:
    build: Build
    change: str  # "none", "raise sender" or "lower receiver"
    cases: Cases  # a case a pair, at the design flow
    capacities: Array | None = None
    bill: Bill | None = None
    row: dict[str, Any] = field(default_factory=dict)

    @property
    def serves_all(self) -> bool:
        return bool(self.row["feasible_pairs"] == len(self.cases))


def find_options(plant: Plant, swept: Sweep, design_flow: float) -> list[Option]:
    """Each build at each listed pressure, and, where the limits allow, with just the change that it needs."""
    study, capacities = plant.study, swept.by_block("max_flow") * plant.normal_density
    options = [
        Option(build, "none", plant.cases(build, pressure, design_flow), capacities[number])
        for number, (build, pressure, _) in enumerate(swept.blocks)
        if number % len(plant.flows) == 0
    ]
    highest = int(np.argmax(study.sender_pressure))
    short = [
        one
        for one in options[highest :: len(study.sender_pressure)]
        if one.capacities is not None and one.capacities.min() < design_flow
    ]
    changed = []
    if short:
        cases = Cases.joined([one.cases for one in short])
        if ceiling := study.limits.max_sender_pressure:
            lacking = inverses.min_sender_pressure(plant, cases) - cases["sender_pressure"]
            changed += _shifted(short, lacking, "raise sender", "sender_pressure", ceiling)
        if floor := study.limits.min_receiver_pressure:
            lacking = plant.needed_pressure(cases) - plant.march(cases, quick=True).pressure[-1]
            changed += _shifted(short, lacking, "lower receiver", "receiver_pressure", floor)
    if changed:
        found = inverses.max_flow(plant, Cases.joined([one.cases for one in changed]))[0]
        for option, own in zip(changed, found.reshape(len(changed), -1), strict=True):
            option.capacities = own
    order = {id(build): number for number, build in enumerate(plant.builds)}
    return sorted(options + changed, key=lambda option: order[id(option.build)])


def _shifted(options: list[Option], lacking: Array, change: str, column: str, bound: float) -> list[Option]:
    """Move every train's pressure by what the worst pair lacks, but not past the bound."""
    shifted = []
    for option, own in zip(options, np.nan_to_num(lacking, nan=1e9).reshape(len(options), -1), strict=True):
        now, step = option.cases[column], max(math.ceil(own.max() / _PRESSURE_STEP), 0) * _PRESSURE_STEP
        moved = (
            np.maximum(np.minimum(now + step, bound), now)
            if column == "sender_pressure"
            else np.minimum(np.maximum(now - step, bound), now)
        )
        if (moved != now).any():
            shifted.append(Option(option.build, change, option.cases.changed(**{column: moved})))
    return shifted


def assess(plant: Plant, options: list[Option], year: Year | None, appraiser: Appraiser) -> None:
    """Fill in each option's row."""
    study, cases = plant.study, Cases.joined([option.cases for option in options])
    marched = plant.march(cases, quick=True)
    margins = (marched.pressure[-1] - cases["receiver_pressure"]).reshape(len(options), -1)
    feasible = np.array([why is None for why in plant.binding(cases, marched)]).reshape(len(options), -1)
    for number, option in enumerate(options):
        assert option.capacities is not None
        pressure = option.cases["sender_pressure"].max()
        option.row = {name: pipe.label for name, pipe in option.build.items()} | {
            "option": number + 1,
            "bore": option.build["header"].inside,
            "parallel": option.build["header"].parallel,
            "change": option.change,
            "sender_pressure": pressure,
            "receiver_pressure": option.cases["receiver_pressure"].min(),
            "flow": option.cases["flow"][0] / plant.normal_density,
            "feasible_pairs": feasible[number].sum(),
            "worst_margin": margins[number].min(),
            "max_flow": option.capacities.min() / plant.normal_density,
            "wall_ok": _walls_hold(plant, option.build, pressure),
        }
        quantities = new_pipe(plant, option.build)
        option.row["steel"] = quantities["steel"]
        if year:
            mean, worst, best = year.recovered(option.capacities) / plant.normal_density
            option.bill = study.costs.bill(quantities) if study.costs else None
            option.row |= appraiser.appraise(mean, option.bill)
            option.row |= {
                "recovered_worst_pair": worst,
                "recovered_best_pair": best,
                "recovered_share": mean * plant.normal_density / year.flared if year.flared else None,
            }
            if feed := study.plant_feed:
                saved = option.row["recovered_volume" if feed.measure is m.YEARLY_GAS else "recovered_energy"]
                option.row["self_consumption_change"] = -saved / feed


def design_pressure(plant: Plant, sender_pressure: float) -> float:
    atmosphere = plant.study.reference.atmosphere
    return plant.study.design.pressure or atmosphere + 1.1 * max(sender_pressure - atmosphere, 0)


def wall_check(plant: Plant, candidate: Alternative, sender_pressure: float) -> dict[str, Any] | None:
    """None for a pipe whose steel wall is not known."""
    pipe, design = candidate.catalogue_pipe, plant.study.design
    if pipe is None or not pipe.is_steel:
        return None
    stress = design.allowable_stress or (115e6 if pipe.is_stainless else 138e6)
    allowance = (
        (0.0 if pipe.is_stainless else 1.5e-3)
        if design.corrosion_allowance is None
        else design.corrosion_allowance
    )
    pressure = design_pressure(plant, sender_pressure)
    needed = process_pipe_wall(
        pressure - plant.study.reference.atmosphere, pipe.outside_diameter, stress, allowance
    )
    row = {
        "pipe": pipe.name,
        "design_pressure": pressure,
        "allowable_stress": stress,
        "corrosion_allowance": allowance,
    }
    return row | {
        "wall": pipe.wall,
        "required_wall": needed,
        "wall_ok": bool(pipe.wall >= needed and sender_pressure <= pressure),
    }


def _walls_hold(plant: Plant, build: Build, sender_pressure: float) -> bool | None:
    pipes = [*build.values(), *[plant.builds[0]["header"]] * build["header"].parallel]
    checks = [wall_check(plant, pipe, sender_pressure) for pipe in pipes]
    return (
        False if any(check and not check["wall_ok"] for check in checks) else None if None in checks else True
    )


def new_pipe(plant: Plant, build: Build) -> dict[str, float]:
    """What must be bought: both lines of every train, and the header unless it is the present one."""
    trains = plant.study.trains
    positions = [train.position for train in trains.values()]
    quantities = dict.fromkeys(("length", "steel", "nominal_size_and_length", "volume"), 0.0) | {
        "train": len(trains)
    }
    for name, candidate in build.items():
        if name == "header" and candidate is plant.builds[0]["header"]:
            continue
        length = (
            max(positions) - min(positions)
            if name == "header"
            else len(trains) * getattr(plant.lines[name], "length", 0)
        )
        pipe = candidate.catalogue_pipe
        quantities["length"] += length
        quantities["volume"] += length * math.pi / 4 * candidate.inside**2
        quantities["steel"] += length * (
            steel_per_length(pipe.outside_diameter, pipe.wall) * pipe.is_steel if pipe else math.nan
        )
        quantities["nominal_size_and_length"] += length * (pipe.size if pipe else math.nan)
    return quantities


def describe(plant: Plant, option: Option) -> Text:
    header = option.build["header"]
    if header is plant.builds[0]["header"]:
        parts = [text("keep the {name} header", name=header.label)]
    elif header.parallel:
        parts = [text("lay a second header of {name} beside the present one", name=header.size_label())]
    else:
        parts = [text("replace the header with {name}", name=header.label)]
    parts += [
        text("with the {line} in {name}", line=name.replace("_", " "), name=pipe.label)
        for name, pipe in option.build.items()
        if name != "header" and plant.lines[name].alternatives
    ]
    if option.change == "lower receiver":
        parts.append(
            text(
                "and lower the receiver to {pressure}",
                pressure=Quantity(option.row["receiver_pressure"], m.PRESSURE),
            )
        )
    elif option.change == "raise sender" or len(plant.study.sender_pressure) > 1:
        parts.append(
            text("and send at {pressure}", pressure=Quantity(option.row["sender_pressure"], m.PRESSURE))
        )
    return text("{parts}", parts=parts)


def recommend(plant: Plant, options: list[Option]) -> tuple[Option | None, Text]:
    """The best option whose walls hold, and the sentence that says so."""
    sound = [one for one in options if one.row["wall_ok"] is not False]
    useful = [one for one in sound if one.capacities is not None and one.capacities.any()]
    if not useful:
        return None, text("No option is recommended: none passes any gas.") if sound else text(
            "No option is recommended: none passes the wall check."
        )

    def effort(option: Option) -> tuple[float, ...]:
        return new_pipe(plant, option.build)["volume"], option.change != "none", option.row["sender_pressure"]

    first = useful[0].row
    if "npv" in first:
        best = min(useful, key=lambda option: (-round(option.row["npv"], 2), effort(option)))
        npv = Quantity(best.row["npv"], m.MONEY)
        if npv <= 0:
            return None, text(
                "No option pays at these prices; the nearest is to {option}, with an NPV of {npv}.",
                option=describe(plant, best),
                npv=npv,
            )
        why = text(
            "it has the highest NPV, {npv}, and recovers {volume}",
            npv=npv,
            volume=Quantity(best.row["recovered_volume"], m.YEARLY_GAS),
        )
    elif "recovered_volume" in first:
        most = max(option.row["recovered_volume"] for option in useful)
        best = min(
            (option for option in useful if option.row["recovered_volume"] >= 0.995 * most), key=effort
        )
        why = text(
            "it recovers {volume}, and no option recovers over 0.5 % more or as much with less new pipe",
            volume=Quantity(best.row["recovered_volume"], m.YEARLY_GAS),
        )
    else:
        best = min(useful, key=lambda option: (-option.row["feasible_pairs"], effort(option)))
        if not best.row["feasible_pairs"]:
            return None, text("No option is recommended: none serves any pair at this flow.")
        why = text(
            "it serves {count} of {pairs} pairs with the least new pipe",
            count=int(best.row["feasible_pairs"]),
            pairs=len(plant.pairs),
        )
    return best, text("Recommended: {option}; {why}.", option=describe(plant, best), why=why)

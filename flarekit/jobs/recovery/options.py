"""The ways to build and run the recovery, with what each recovers and costs."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Array, Mask
from flarekit.hydraulics.pipes import steel_per_length
from flarekit.inputs.costs import Bill
from flarekit.jobs.recovery import inverses
from flarekit.jobs.recovery.appraisal import Appraiser
from flarekit.jobs.recovery.plant import Build, Cases, Plant
from flarekit.jobs.recovery.startups import Year
from flarekit.jobs.recovery.transfers import Sweep
from flarekit.jobs.recovery.walls import walls_hold

_PRESSURE_STEP = 1e3  # an operator sets pressures to 0.01 bar at best


@dataclass
class Option:
    build: Build
    pressure: float  # of every sender that has none of its own
    change: str  # "none", "raise sender" or "lower receiver"
    cases: Cases  # a case a pair, at the design flow
    capacities: Array  # each pair's largest mass flow
    floors: Array  # and its least
    shift: float = 0.0  # the most that the change moves a pressure
    bill: Bill | None = None
    row: dict[str, Any] = field(default_factory=dict)

    @property
    def highest_pressure(self) -> float:
        return float(self.cases["sender_pressure"].max())

    @property
    def running_flows(self) -> Array:
        """Each pair takes the design flow, or as much of it as it can."""
        flows = np.minimum(self.cases["flow"], self.capacities)
        return np.where(flows < self.floors, 0.0, flows)


def find_options(plant: Plant, swept: Sweep, design_flow: float) -> list[Option]:
    """Each build at each listed pressure, and, where the limits allow, with just the change that it needs."""
    study = plant.study
    most, least = (swept.by_block(name) * plant.normal_density for name in ("max_flow", "min_flow"))
    options = [
        Option(
            build, pressure, "none", plant.cases(build, pressure, design_flow), most[number], least[number]
        )
        for number, (build, pressure, _) in enumerate(swept.blocks)
        if number % len(plant.flows) == 0
    ]
    highest = int(np.argmax(study.sender_pressure))
    short = [
        one for one in options[highest :: len(study.sender_pressure)] if one.capacities.min() < design_flow
    ]
    changed = []
    if short:
        cases = Cases.joined([one.cases for one in short])
        if ceiling := study.limits.max_sender_pressure:
            lacking = inverses.min_sender_pressure(plant, cases, ceiling) - cases["sender_pressure"]
            changed += _shifted(short, lacking, "raise sender", "sender_pressure", ceiling)
        if floor := study.limits.min_receiver_pressure:
            lacking = plant.needed_pressure(cases) - plant.march(cases, quick=True).pressure[-1]
            changed += _shifted(short, lacking, "lower receiver", "receiver_pressure", floor)
    if changed:
        cases = Cases.joined([one.cases for one in changed])
        most = inverses.max_flow(plant, cases)[0].reshape(len(changed), -1)
        least = inverses.min_flow(plant, cases, most.ravel()).reshape(most.shape)
        for option, capacities, floors in zip(changed, most, least, strict=True):
            option.capacities, option.floors = capacities, floors
    order = {id(build): number for number, build in enumerate(plant.builds)}
    return sorted(options + changed, key=lambda option: order[id(option.build)])


def _shifted(options: list[Option], lacking: Array, change: str, column: str, bound: float) -> list[Option]:
    """Move every train's pressure by what the worst pair lacks, but not past the bound."""
    shifted = []
    for option, own in zip(options, np.nan_to_num(lacking, nan=1e9).reshape(len(options), -1), strict=True):
        now, step = option.cases[column], max(math.ceil(own.max() / _PRESSURE_STEP), 0) * _PRESSURE_STEP
        if column == "sender_pressure":
            moved = np.maximum(np.minimum(now + step, bound), now)
        else:
            moved = np.minimum(np.maximum(now - step, bound), now)
        if (moved != now).any():
            cases = option.cases.changed(**{column: moved})
            shifted.append(
                replace(option, change=change, cases=cases, shift=np.abs(moved - now).max(), row={})
            )
    return shifted


def _plain_pairs(plant: Plant, key: str, end: int) -> Mask:
    """The pairs whose train at one end takes the study's pressure, which the options vary; all if none does."""
    plain = np.array([getattr(plant.study.trains[pair[end]], key) is None for pair in plant.pairs])
    return plain if plain.any() else ~plain


def assess(plant: Plant, options: list[Option], year: Year | None, appraiser: Appraiser) -> None:
    """Fill in each option's row."""
    study, cases = plant.study, Cases.joined([option.cases for option in options])
    marched = plant.march(cases, quick=True)
    margins = (marched.pressure[-1] - cases["receiver_pressure"]).reshape(len(options), -1)
    feasible = np.array([why is None for why in plant.binding(cases, marched)]).reshape(len(options), -1)
    senders, receivers = (
        _plain_pairs(plant, "sender_pressure", 0),
        _plain_pairs(plant, "receiver_pressure", 1),
    )
    for number, option in enumerate(options):
        option.row = {name: pipe.label for name, pipe in option.build.items()} | {
            "option": number + 1,
            "bore": option.build["header"].inside,
            "parallel": option.build["header"].parallel,
            "change": option.change,
            "sender_pressure": option.cases["sender_pressure"][senders].max(),
            "receiver_pressure": option.cases["receiver_pressure"][receivers].min(),
            "flow": option.cases["flow"][0] / plant.normal_density,
            "feasible_pairs": feasible[number].sum(),
            "worst_margin": margins[number].min(),
            "max_flow": option.capacities.min() / plant.normal_density,
            "wall_ok": walls_hold(plant, option.build, option.highest_pressure),
        }
        quantities = new_pipe(plant, option.build)
        option.row["steel"] = quantities["steel"]
        if year:
            mean, worst, best = year.recovered(option.capacities, option.floors) / plant.normal_density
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

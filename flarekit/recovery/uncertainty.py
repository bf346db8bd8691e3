"""How sure the answer is: seeded samples of the ranges that a study gives."""

from dataclasses import dataclass

import numpy as np

from flarekit import measures as m
from flarekit.constants import Array, Index
from flarekit.errors import Faults, refuse
from flarekit.language import text
from flarekit.measures import Quantity
from flarekit.recovery import inverses
from flarekit.recovery.model import Uncertainty
from flarekit.recovery.options import Option
from flarekit.recovery.plant import Cases, Plant
from flarekit.recovery.startups import Year
from flarekit.result import Column, Draft

_INPUTS = {
    "flow": ("Flow", m.GAS_FLOW),
    "sender_pressure": ("Sender pressure", m.PRESSURE),
    "receiver_pressure": ("Receiver pressure", m.PRESSURE),
    "temperature": ("Temperature", m.TEMPERATURE),
    "roughness": ("Roughness", m.ROUGHNESS),
    "fitting_losses": ("Fitting losses", m.SHARE),
}
_CLOSE_ENOUGH = 1e-3
_PILOT = 64  # samples that are solved first, to teach a first guess for the rest
_CASES_AT_A_TIME = 50_000
_MOST_PAIR_SAMPLES = 20_000_000  # held at once
_MOST_CASES = 200_000_000  # over all options


@dataclass(frozen=True)
class Spread:
    low: float
    nominal: float
    high: float


def spreads(plant: Plant, spec: Uncertainty, design_flow: float) -> dict[str, Spread]:
    study = plant.study
    nominal = {
        "flow": design_flow / plant.normal_density,
        "sender_pressure": max(study.sender_pressure),
        "receiver_pressure": study.receiver_pressure,
        "temperature": study.temperature,
        "roughness": study.header.wall_roughness,
        "fitting_losses": 1.0,
    }
    found, faults = {}, Faults()
    for name, value in nominal.items():
        if ends := getattr(spec, name):
            low, high = map(plant.gas.normal_flow if name == "flow" else float, ends)
            if not value:
                faults.add(
                    f"uncertainty.{name}",
                    "the header's roughness is zero, so it cannot be scaled. Give it a value.",
                )
            found[name] = Spread(low, float(value), high)
    if not found:
        faults.add("uncertainty", f"no range is given. Add one for any of: {', '.join(_INPUTS)}.")
    faults.raise_any()
    return found


def varied_cases(cases: Cases, ranges: dict[str, Spread], values: dict[str, Array]) -> Cases:
    """Each case under each sample. Pressures move together by the sample's distance from the study's own."""
    count = len(next(iter(values.values())))
    varied = cases.take(np.tile(np.arange(len(cases)), count))
    changes = {}
    for name, drawn in values.items():
        drawn, nominal = np.repeat(drawn, len(cases)), ranges[name].nominal
        if name.endswith("pressure") or name == "temperature":
            changes[name] = np.maximum(varied[name] + drawn - nominal, 1.0)
        else:
            column = {"roughness": "roughness_scale", "fitting_losses": "k_scale"}.get(name, name)
            changes[column] = varied[column] * drawn / nominal
    return varied.changed(**changes)


def _refined(plant: Plant, cases: Cases, guess: Array) -> Array:
    """Capacities to 0.1 %: by scaling where that settles, and by the full search elsewhere."""
    found, open_cases = np.full(len(cases), np.nan), np.arange(len(cases))
    for _ in range(3):
        trial = np.maximum(np.nan_to_num(guess), 1e-6)
        guess, error = inverses.scaled_capacity(plant, cases.take(open_cases).changed(flow=trial))
        settled = error < _CLOSE_ENOUGH
        found[open_cases[settled]] = guess[settled]
        open_cases, guess = open_cases[~settled], guess[~settled]
        if not len(open_cases):
            return found
    found[open_cases] = inverses.max_flow(plant, cases.take(open_cases))[0]
    return found


def _driving(plant: Plant, cases: Cases) -> Array:
    return np.sqrt(np.maximum(cases["sender_pressure"] ** 2 - plant.needed_pressure(cases) ** 2, 1.0))


def _distinct_pairs(cases: Cases) -> tuple[Index, Index]:
    """One of each group of pairs that are alike, lengths within 0.2 %, and each pair's group."""
    own = ("rise", "sender_pressure", "receiver_pressure", "spare_capacity")
    keys = np.array([np.round(np.log(cases["length"]) * 500), *(cases[name] for name in own)])
    _, first, alike = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return first, alike


def _doubtful(plant: Plant, cases: Cases, ranges: dict[str, Spread], values: dict[str, Array]) -> Index:
    """The pairs that may fail in some sample.

    Capacity is monotonic in each input, so one that passes at the worst corners passes throughout.
    That is not so under a limit on temperature or dew point.
    """
    limits = plant.study.limits
    if limits.min_dew_margin is not None or limits.min_temperature is not None:
        return np.arange(len(cases))
    worst = {
        name: np.full(2, drawn.min() if name == "sender_pressure" else drawn.max())
        for name, drawn in values.items()
    }
    if "temperature" in values:
        worst["temperature"][0] = values["temperature"].min()
    corners = varied_cases(cases, ranges, worst)
    fails = np.array([why is not None for why in plant.binding(corners, plant.march(corners, quick=True))])
    return np.flatnonzero(fails.reshape(2, -1).any(axis=0))


def sampled_capacities(
    plant: Plant, option: Option, ranges: dict[str, Spread], values: dict[str, Array]
) -> Array:
    """A row a sample and a column a pair; infinite for a pair that takes the whole flow in every sample."""
    first, alike = _distinct_pairs(option.cases)
    count = len(next(iter(values.values())))
    capacities = np.full((count, len(first)), np.inf)
    doubtful = _doubtful(plant, option.cases.take(first), ranges, values)
    if not len(doubtful):
        return capacities[:, alike]
    some = option.cases.take(first[doubtful])
    features = np.column_stack(
        [np.ones(count), *(drawn / ranges[name].nominal - 1 for name, drawn in values.items())]
    )
    # Capacity is near a conductance times √(p₁² − p₂²), and the conductance near linear in the inputs.
    nominal = option.capacities[first[doubtful]] / _driving(plant, some)
    slopes = np.vstack([nominal, np.zeros((features.shape[1] - 1, len(some)))])
    starts = [0, *range(_PILOT, count, max(_CASES_AT_A_TIME // len(some), 1)), count]
    for rows in map(slice, starts, starts[1:]):
        cases = varied_cases(some, ranges, {name: drawn[rows] for name, drawn in values.items()})
        driving = _driving(plant, cases).reshape(-1, len(some))
        found = _refined(plant, cases, (features[rows] @ slopes * driving).ravel()).reshape(driving.shape)
        capacities[rows, doubtful] = found
        flowing = (found > 0).all(axis=1)
        if rows.start == 0 and flowing.sum() > 2 * features.shape[1]:
            slopes = np.linalg.lstsq(features[rows][flowing], (found / driving)[flowing], rcond=None)[0]
    return capacities[:, alike]


def draw(ranges: dict[str, Spread], spec: Uncertainty) -> dict[str, Array]:
    values = {}
    for name, one in ranges.items():
        # Each input has its own stream, so adding a range leaves the others' samples as they were.
        random = np.random.default_rng([spec.seed, list(_INPUTS).index(name)])
        peaked = one.low < one.high and one.low <= one.nominal <= one.high
        values[name] = (
            random.triangular(one.low, one.nominal, one.high, spec.samples)
            if peaked
            else random.uniform(one.low, one.high, spec.samples)
        )
    return values


def report_uncertainty(
    draft: Draft, plant: Plant, spec: Uncertainty, options: list[Option], chosen: Option, year: Year | None
) -> None:
    most = min(_MOST_PAIR_SAMPLES, _MOST_CASES // len(options)) // len(plant.pairs)
    if spec.samples > most:
        advice = f"with {len(plant.pairs):,} pairs and {len(options):,} options, give at most {most:,}."
        raise refuse("uncertainty.samples", advice)
    design_flow = float(chosen.cases["flow"][0])
    ranges = spreads(plant, spec, design_flow)
    for name, one in ranges.items():
        if not one.low * (1 - 1e-9) <= one.nominal <= one.high * (1 + 1e-9):
            message = (
                "The range uncertainty.{name} leaves out the {value} at which the options are compared, so "
                "it is sampled uniformly. Check that this is meant."
            )
            draft.warn(
                "uncertainty-range", text(message, name=name, value=Quantity(one.nominal, _INPUTS[name][1]))
            )
    values = draw(ranges, spec)
    scale = values["flow"] / ranges["flow"].nominal if "flow" in values else np.ones(spec.samples)
    for number, option in enumerate(options):
        draft.progress("Sampling the options", number / len(options))
        capacities = sampled_capacities(plant, option, ranges, values)
        option.row["probability"] = np.mean(capacities.min(axis=1) >= design_flow * scale)
        if year:
            recovered = year.recovered(capacities, scale)[0] / plant.normal_density
            option.row |= {f"recovered_p{rank}": np.percentile(recovered, rank) for rank in (10, 50, 90)}
    message = (
        "Uncertainty: {samples} samples with seed {seed}. Inputs are independent, and triangular with the "
        "study's value as the likeliest (uniform if it lies outside the range). An option works if every "
        "pair takes the sampled flow. A pressure that an option moves keeps its spread. "
        "P10 is the low case: one sample in ten is below it."
    )
    draft.note(text(message, samples=spec.samples, seed=str(spec.seed)))
    _tornado(draft, plant, chosen, ranges, year)


def _tornado(
    draft: Draft, plant: Plant, option: Option, ranges: dict[str, Spread], year: Year | None
) -> None:
    """Each input alone at each end of its range."""
    ends = [(name, end) for name in ranges for end in ("low", "high")]
    values = {
        name: np.array([getattr(one, end if varied == name else "nominal") for varied, end in ends])
        for name, one in ranges.items()
    }
    cases = varied_cases(option.cases, ranges, values)
    capacities = inverses.max_flow(plant, cases)[0].reshape(len(ends), -1)
    scale = values["flow"] / ranges["flow"].nominal if "flow" in values else np.ones(len(ends))
    recovered = year.recovered(capacities, scale)[0] / plant.normal_density if year else [None] * len(ends)
    rows = [
        {"input": name, "label": _INPUTS[name][0], "end": end, "option": option.row["option"]}
        | {"value": text("{value}", value=Quantity(getattr(ranges[name], end), _INPUTS[name][1]))}
        | {"max_flow": capacities[number].min() / plant.normal_density, "recovered_volume": recovered[number]}
        for number, (name, end) in enumerate(ends)
    ]
    columns = [
        Column("option", "Option", m.COUNT),
        Column("input", "Key", brief=False),
        Column("label", "Input"),
        Column("end", "End"),
        Column("value", "Value"),
    ]
    columns += [
        Column("max_flow", "Worst-pair capacity", m.GAS_FLOW),
        Column("recovered_volume", "Recovered", m.YEARLY_GAS),
    ]
    draft.table("tornado", "One input at a time", rows, columns, "detail")

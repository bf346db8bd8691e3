"""How sure the answer is: seeded samples of the ranges that a study gives."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Array
from flarekit.core.errors import Faults, refuse
from flarekit.core.language import text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.recovery import inverses
from flarekit.jobs.recovery.model import Uncertainty
from flarekit.jobs.recovery.options import Option
from flarekit.jobs.recovery.plant import Plant
from flarekit.jobs.recovery.sampling import Spread, sampled_capacities, sampled_floors, varied_cases
from flarekit.jobs.recovery.startups import Year

_INPUTS = {
    "flow": ("Flow", m.GAS_FLOW),
    "sender_pressure": ("Sender pressure", m.PRESSURE),
    "receiver_pressure": ("Receiver pressure", m.PRESSURE),
    "temperature": ("Temperature", m.TEMPERATURE),
    "roughness": ("Roughness", m.ROUGHNESS),
    "fitting_losses": ("Fitting losses", m.SHARE),
}
_MOST_PAIR_SAMPLES = 20_000_000  # held at once
_MOST_CASES = 200_000_000  # over all options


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
    builder: ResultBuilder,
    plant: Plant,
    spec: Uncertainty,
    options: list[Option],
    chosen: Option,
    year: Year | None,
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
            builder.warn_in_words(
                "uncertainty-range", text(message, name=name, value=Quantity(one.nominal, _INPUTS[name][1]))
            )
    values = draw(ranges, spec)
    scale = values["flow"] / ranges["flow"].nominal if "flow" in values else np.ones(spec.samples)
    for number, option in enumerate(options):
        builder.progress("Sampling the options", number / len(options))
        capacities = sampled_capacities(plant, option, ranges, values)
        floors, flows = sampled_floors(plant, option, ranges, values, capacities), design_flow * scale
        option.row["probability"] = np.mean((floors.max(axis=1) <= flows) & (flows <= capacities.min(axis=1)))
        if year:
            recovered = year.recovered(capacities, floors, scale)[0] / plant.normal_density
            option.row |= {f"recovered_p{rank}": np.percentile(recovered, rank) for rank in (10, 50, 90)}
    message = (
        "Uncertainty: {samples} samples with seed {seed}. Inputs are independent, and triangular with the "
        "study's value as the likeliest (uniform if it lies outside the range). An option works if every "
        "pair takes the sampled flow. A pressure that an option moves keeps its spread. "
        "P10 is the low case: one sample in ten is below it."
    )
    builder.note(text(message, samples=spec.samples, seed=str(spec.seed)))
    _tornado(builder, plant, chosen, ranges, year)


def _tornado(
    builder: ResultBuilder, plant: Plant, option: Option, ranges: dict[str, Spread], year: Year | None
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
    floors = inverses.min_flow(plant, cases, capacities.ravel()).reshape(capacities.shape)
    recovered = (
        year.recovered(capacities, floors, scale)[0] / plant.normal_density if year else [None] * len(ends)
    )
    rows = [
        {"input": name, "label": _INPUTS[name][0], "end": end, "option": option.row["option"]}
        | {"value": text("{value}", value=Quantity(getattr(ranges[name], end), _INPUTS[name][1]))}
        | {"max_flow": capacities[number].min() / plant.normal_density, "recovered_volume": recovered[number]}
        for number, (name, end) in enumerate(ends)
    ]
    columns = [
        Column("option"),
        Column("input", brief=False),
        Column("label"),
        Column("end", "End"),
        Column("value", "Value"),
    ]
    columns += [
        Column("max_flow"),
        Column("recovered_volume"),
    ]
    builder.table("tornado", "One input at a time", rows, columns, "detail")

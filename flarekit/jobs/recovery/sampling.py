"""The capacity of every pair under many samples of the inputs, without a full search for each."""

from dataclasses import dataclass

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.jobs.recovery import inverses
from flarekit.jobs.recovery.options import Option
from flarekit.jobs.recovery.plant import Cases, Plant

_CLOSE_ENOUGH = 1e-3
_PILOT = 64  # samples that are solved first, to teach a first guess for the rest
_CASES_AT_A_TIME = 50_000
_ALIKE = (
    "rise",
    "sender_pressure",
    "receiver_pressure",
    "spare_capacity",
)  # pairs that differ only in length


@dataclass(frozen=True)
class Spread:
    low: float
    nominal: float
    high: float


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
    keys = np.array([np.round(np.log(cases["length"]) * 500), *(cases[name] for name in _ALIKE)])
    _, first, alike = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return first, alike


def _next_longer(plant: Plant, pairs: Cases) -> Index:
    """For each pair, the next longer one that is otherwise alike, and so carries no more; −1 if none is sure to."""
    longer, order = np.full(len(pairs), -1), np.lexsort([pairs[name] for name in ("length", *_ALIKE)])
    # Cooling, or fittings that shift the flow between two headers, can favour the longer pipe.
    shifts = pairs["parallel"].any() and plant.study.header.total_k(1.0).any()
    if not (shifts or plant.limits_temperature or plant.study.thermal_model == "exchange"):
        alike = np.all([pairs[name][order[1:]] == pairs[name][order[:-1]] for name in _ALIKE], axis=0)
        longer[order[:-1][alike]] = order[1:][alike]
    return longer


def _where_short(plant: Plant, cases: Cases, guess: Array, longer: Index) -> Array:
    """Capacities, a row a sample; infinite where a longer pair was found to take the whole flow."""
    found, flows = np.full(guess.shape, np.nan), cases["flow"].reshape(guess.shape)

    def solve(wanted: Mask) -> None:
        if wanted.any():
            found[wanted] = _refined(plant, cases.take(np.flatnonzero(wanted)), guess[wanted])

    solve((longer < 0) | ~(guess[:, longer] > 1.02 * flows))
    for pair in np.argsort(-cases["length"][: len(longer)]):
        if longer[pair] >= 0:
            found[np.isnan(found[:, pair]) & (found[:, longer[pair]] >= flows[:, pair]), pair] = np.inf
    solve(np.isnan(found))
    return found


def _doubtful(plant: Plant, cases: Cases, ranges: dict[str, Spread], values: dict[str, Array]) -> Index:
    """The pairs that may fail in some sample.

    Capacity is monotonic in each input, so one that passes at the worst corners passes throughout.
    That is not so under a limit on temperature or dew point.
    """
    if plant.limits_temperature:
        return np.arange(len(cases))
    worst = {
        name: np.full(2, drawn.min() if name == "sender_pressure" else drawn.max())
        for name, drawn in values.items()
    }
    if "temperature" in values:
        worst["temperature"][0] = values["temperature"].min()
    return np.flatnonzero(~plant.holds(varied_cases(cases, ranges, worst)).reshape(2, -1).all(axis=0))


def sampled_floors(
    plant: Plant, option: Option, ranges: dict[str, Spread], values: dict[str, Array], capacities: Array
) -> Array:
    """The least flow that goes with each sampled capacity."""
    if not plant.can_be_too_slow:
        return np.broadcast_to(0.0, capacities.shape)
    first, alike = _distinct_pairs(option.cases)
    floors, step = np.zeros((len(capacities), len(first))), max(_CASES_AT_A_TIME // len(first), 1)
    for rows in (slice(start, start + step) for start in range(0, len(floors), step)):
        some = {name: drawn[rows] for name, drawn in values.items()}
        cases = varied_cases(option.cases.take(first), ranges, some)
        floors[rows] = inverses.min_flow(plant, cases, capacities[rows, first].ravel()).reshape(
            -1, len(first)
        )
    return floors[:, alike]


def sampled_capacities(
    plant: Plant, option: Option, ranges: dict[str, Spread], values: dict[str, Array]
) -> Array:
    """A row a sample and a column a pair; infinite may stand for any that takes the sample's whole flow."""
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
        longer = _next_longer(plant, some) if rows.start else np.full(len(some), -1)
        found = _where_short(plant, cases, features[rows] @ slopes * driving, longer)
        capacities[rows, doubtful] = found
        flowing = (found > 0).all(axis=1)
        if rows.start == 0 and flowing.sum() > 2 * features.shape[1]:
            slopes = np.linalg.lstsq(features[rows][flowing], (found / driving)[flowing], rcond=None)[0]
    return capacities[:, alike]

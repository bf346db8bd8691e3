"""The ledger: every piece of flared gas, in one month, with its labels. All totals are sums over it."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from flarekit.core import bounds
from flarekit.core import measures as m
from flarekit.core.constants import Array
from flarekit.core.errors import Place, finding, refusal
from flarekit.core.measures import Quantity
from flarekit.jobs.flaring.calculate.gases import Gases
from flarekit.jobs.flaring.calculate.log import LABELS, Log
from flarekit.jobs.flaring.calculate.meters.meter import Meter
from flarekit.jobs.flaring.model import Correction, FlaringStudy
from flarekit.tables.cells import identity

UNSPECIFIED, UNATTRIBUTED = "Unspecified", "Unattributed"
OWN_LABELS = (UNSPECIFIED, UNATTRIBUTED)
UNCLASSIFIED = "unclassified"
CATEGORIES = ("routine", "safety", "non-routine", UNCLASSIFIED)
AMOUNTS = ("volume", "mass", "energy", "co2", "methane", "n2o", "co2e", "nox", "co")
_BLANK = {
    "month": "",
    "source": UNSPECIFIED,
    "train": UNSPECIFIED,
    "flare": UNSPECIFIED,
    "category": "",
    "method": "",
    "correction": "",
    "origin": "log",
    "entry": -1,  # which record of the log's table
    "start": np.nan,
    "end": np.nan,
    "timed": False,
    "metered": 0.0,  # the share of a logged piece that the meters saw too
    "volume": 0.0,
}


def nm3_in_a_unit(gases: Gases, meter: Meter, month: str) -> float:
    density = (
        gases.normal_density(meter.tag.source or "", month, f"meters.tags.{meter.name}")
        if meter.by_mass
        else 1.0
    )
    return meter.unit.factor / density


def build_ledger(
    study: FlaringStudy, log: Log | None, meters: list[Meter], gases: Gases, undated_month: str
) -> pd.DataFrame:
    """A piece of the log is labelled `origin` "log"; what the meters add to it, "meters"."""
    logged = _logged(log, gases, undated_month) if log else pd.DataFrame([_BLANK])[:0]
    rows = [
        _BLANK
        | {"month": one.month, "source": one.source, "correction": one.reason, "origin": "study"}
        | {"volume": one.volume / _density(gases, one, number)}
        for number, one in enumerate(study.corrections, 1)
    ]
    rows += _metered(logged, meters, gases) if meters else []
    parts = [one for one in (logged, pd.DataFrame(rows, columns=list(_BLANK))) if len(one)]
    if not parts:
        return logged
    ledger = pd.concat(parts, ignore_index=True)
    for label in ("source", "train", "flare"):
        ledger[label] = _one_spelling(ledger[label])
    ledger["category"] = _categories(ledger, study)
    pairs, distinct = pd.MultiIndex.from_frame(ledger[["source", "month"]]).factorize()
    keys = [gases.key(*pair) for pair in distinct]
    ledger["gas"] = np.array(keys, object)[pairs]
    factors = np.array([[gases.factors[key].get(amount, np.nan) for amount in AMOUNTS[1:]] for key in keys])
    return ledger.join(pd.DataFrame(factors[pairs] * ledger[["volume"]].to_numpy(), columns=AMOUNTS[1:]))


def _density(gases: Gases, correction: Correction, number: int) -> float:
    if correction.volume.measure is not m.MASS:
        return 1.0
    return gases.normal_density(correction.source, correction.month, f"corrections[{number}]")


def _logged(log: Log, gases: Gases, undated_month: str) -> pd.DataFrame:
    """The log's events, cut at the month ends in proportion to time."""
    events, clocks = log.events, log.clocks
    records, start, end = events.index.to_numpy(), events["start"].to_numpy(), events["end"].to_numpy()
    first = clocks.months(start, records)
    counts = np.where(np.isnan(start), 1, np.maximum(clocks.months(end - 1e-3, records) - first, 0) + 1)
    if counts.sum() - len(counts) > bounds.ROWS:
        raise refusal(finding("log-too-long", Place(key="log"), most=bounds.ROWS))
    at = np.repeat(np.arange(len(events)), counts)
    months = first[at] + np.arange(len(at)) - np.repeat(np.cumsum(counts) - counts, counts)
    is_cut = counts[at] > 1
    opening, closing = start[at], end[at]
    edges = (clocks.month_starts(months[is_cut] + later, records[at[is_cut]]) for later in (0, 1))
    opening[is_cut], closing[is_cut] = (
        np.maximum(opening[is_cut], next(edges)),
        np.minimum(closing[is_cut], next(edges)),
    )
    share = np.divide(closing - opening, (end - start)[at], out=np.ones(len(at)), where=is_cut)
    numbers, which = np.unique(months, return_inverse=True)
    names = numbers.astype("datetime64[M]").astype(str).astype(object)[which]
    pieces = pd.DataFrame(
        _BLANK
        | {name: _or_blank(events[name], name)[at] for name in LABELS}
        | {"month": np.where(np.isnan(opening), undated_month, names), "entry": records[at]}
        | {"start": opening, "end": closing, "timed": events["timed"].to_numpy()[at]}
        | {"volume": events["amount"].to_numpy()[at] * share}
    )
    by_mass = pieces[events["by_mass"].to_numpy()[at]]
    densities = np.ones(len(pieces))
    for (source, month), own in by_mass.groupby(["source", "month"], sort=False).indices.items():
        needed_by = log.table.place(by_mass["entry"].iat[own[0]])
        densities[by_mass.index[own]] = gases.normal_density(source, month, needed_by)
    return pieces.assign(volume=pieces["volume"] / densities)


def _or_blank(labels: pd.Series, name: str) -> Any:
    return np.where(labels.to_numpy() == "", str(_BLANK[name]), labels.to_numpy())


def _metered(logged: pd.DataFrame, meters: list[Meter], gases: Gases) -> list[dict[str, Any]]:
    """The meters' volume, less what the log already explains while they were running. Marks that in `logged`."""
    flares, has_log = {identity(meter.flare) for meter in meters}, len(logged) > 0
    events = logged[logged["correction"] == ""]
    named = set(map(identity, events["flare"].unique()))
    # A flare that the log names and no meter watches keeps the log's own volume.
    by_flare = not has_log or (bool(named & flares) and identity(UNSPECIFIED) not in named)
    rest: dict[tuple[str, str, str], float] = defaultdict(float)
    spans: dict[str, tuple[float, float, str]] = {}
    for meter in meters:
        flare = meter.flare if by_flare else UNSPECIFIED
        start, end, flare = spans.get(identity(flare), (np.inf, -np.inf, flare))
        spans[identity(flare)] = min(start, meter.tally.start), max(end, meter.tally.end), flare
        source = UNATTRIBUTED if has_log else meter.tag.source or UNATTRIBUTED
        for day, values in meter.tally.days.items():
            month = day.isoformat()[:7]
            rest[month, flare, source] += values[0] * nm3_in_a_unit(gases, meter, month)
    for (month, own_flare), own in events.groupby(["month", "flare"]):
        start, end, flare = spans.get(identity(own_flare if by_flare else UNSPECIFIED), (0.0, 0.0, ""))
        if (month, flare, UNATTRIBUTED) in rest:
            inside = share_inside(own, start, end)
            rest[month, flare, UNATTRIBUTED] -= inside @ own["volume"]
            logged.loc[own.index, "metered"] = inside
    return [
        _BLANK
        | {"month": month, "flare": flare, "source": source}
        | {"origin": "meters", "method": "measured", "volume": volume}
        for (month, flare, source), volume in rest.items()
    ]


def share_inside(events: pd.DataFrame, start: float, end: float) -> Array:
    """How much of each event lies between two instants. An undated one is taken to."""
    opening, closing, timed = (events[name].to_numpy() for name in ("start", "end", "timed"))
    overlap, lasted = np.minimum(closing, end) - np.maximum(opening, start), closing - opening
    by_time = np.maximum(overlap, 0) / np.where(lasted > 0, lasted, 1.0)
    return np.select([np.isnan(opening), lasted == 0, timed], [1.0, overlap >= 0, by_time], overlap > 0)


def _one_spelling(labels: pd.Series) -> pd.Series:
    """Give spellings that differ only by case, accents or spaces the commonest of them."""
    codes, spellings = pd.factorize(labels)
    chosen: dict[str, str] = {}
    for spelling in spellings[np.argsort(-np.bincount(codes), kind="stable")]:
        chosen.setdefault(identity(spelling), spelling)
    return pd.Series(pd.array([chosen[identity(one)] for one in spellings], "str").take(codes))


def _categories(ledger: pd.DataFrame, study: FlaringStudy) -> pd.Series:
    """The log's own word, else the study's mapping, in which what is not listed is non-routine."""
    mapping, stated = study.categories, ledger[ledger["category"] != ""]
    if mapping is None and stated.empty:
        return ledger["category"]
    usual = {
        source: kinds.iloc[0]
        for source, kinds in stated.groupby("source")["category"]
        if kinds.nunique() == 1
    }

    def fallback(source: str) -> str:
        if mapping is None:
            return UNCLASSIFIED
        return mapping.of(source) or (
            UNCLASSIFIED if source in (UNSPECIFIED, UNATTRIBUTED) else "non-routine"
        )

    categories = ledger["category"].where(
        ledger["category"] != "", ledger["source"].map({s: fallback(s) for s in ledger["source"].unique()})
    )
    # A correction belongs with the rows that it corrects.
    inherits = (ledger["correction"] != "") & (ledger["category"] == "") & ledger["source"].isin(list(usual))
    return categories.mask(inherits, ledger["source"].map(usual))


def _amounts(pieces: pd.DataFrame) -> Array:
    """A row an amount. No gas has no emissions, whether or not its composition is known."""
    amounts = np.array([pieces[amount].to_numpy(float) for amount in AMOUNTS])
    known = ~np.isnan(amounts).all(axis=1)
    return np.where((amounts[0] == 0) & known[:, None], 0.0, amounts)


def totals(pieces: pd.DataFrame) -> dict[str, float]:
    """The sum of each amount. One that some piece lacks is unknown as a whole, never a partial sum."""
    return dict(zip(AMOUNTS, _amounts(pieces).sum(axis=1).tolist(), strict=True))


def grouped(pieces: pd.DataFrame, *labels: str) -> pd.DataFrame:
    """The totals for each value of some labels, with their share of the volume."""
    by_labels = pieces.groupby(list(labels))
    groups, keys = by_labels.ngroup().to_numpy(), by_labels.size().index.to_frame(index=False)
    sums = {
        amount: np.bincount(groups, values, len(keys))
        for amount, values in zip(AMOUNTS, _amounts(pieces), strict=True)
        if amount == "volume" or not np.isnan(values).all()
    }
    names = {label: keys[label].tolist() for label in labels}
    return pd.DataFrame(names | sums | {"share": sums["volume"] / (sums["volume"].sum() or np.nan)})


PRICED_BY = {m.ENERGY_PRICE: "energy", m.GAS_PRICE: "volume", m.MASS_PRICE: "mass"}


def value_of(amounts: dict[str, float], price: Quantity, key: str) -> float:
    """Price some gas by its energy, volume or mass, as the price's unit says."""
    amount = amounts.get(PRICED_BY[price.measure], math.nan)
    if math.isnan(amount):
        raise refusal(finding("price-needs-gas", key))
    return amount * price

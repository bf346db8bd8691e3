"""The ledger: every piece of flared gas, in one month, with its labels. All totals are sums over it."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from flarekit import bounds
from flarekit import measures as m
from flarekit.constants import DAY, Array
from flarekit.errors import refuse
from flarekit.flaring.gases import Gases
from flarekit.flaring.log import Entry
from flarekit.flaring.meters.meter import Meter
from flarekit.flaring.model import FlaringStudy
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
    "entry": -1,  # which row of the log
    "start": np.nan,
    "end": np.nan,
    "timed": False,
    "metered": 0.0,  # the share of a logged piece that the meters saw too
    "volume": 0.0,
}


def nm3_in_a_unit(gases: Gases, meter: Meter, month: str) -> float:
    density = (
        gases.normal_density(meter.tag.source or "", month, f"the tag {meter.name}") if meter.by_mass else 1.0
    )
    return meter.unit.factor / density


def build_ledger(
    study: FlaringStudy, entries: list[Entry], meters: list[Meter], gases: Gases, undated_month: str
) -> pd.DataFrame:
    """A piece of the log is labelled `origin` "log"; what the meters add to it, "meters"."""
    rows: list[dict[str, Any]] = []
    if sum(entry.end - entry.start for entry in entries if entry.start is not None) > bounds.ROWS * 31 * DAY:
        raise refuse(
            "log", f"its rows last more than {bounds.ROWS:,} months in all. Check their dates, or split it."
        )
    for number, entry in enumerate(entries):
        parts = (
            [(undated_month, np.nan, np.nan)]
            if entry.start is None
            else entry.clock.by_month(entry.start, entry.end)
        )
        for month, start, end in parts:
            share = (end - start) / (entry.end - (entry.start or 0.0)) if len(parts) > 1 else 1.0
            density = (
                gases.normal_density(entry.labels.get("source", ""), month, entry.place)
                if entry.by_mass
                else 1.0
            )
            rows.append(
                _BLANK
                | entry.labels
                | {
                    "month": month,
                    "entry": number,
                    "start": start,
                    "end": end,
                    "timed": entry.timed,
                    "volume": entry.amount * share / density,
                }
            )
    for number, one in enumerate(study.corrections, 1):
        density = (
            gases.normal_density(one.source, one.month, f"corrections[{number}]")
            if one.volume.measure is m.MASS
            else 1.0
        )
        rows.append(
            _BLANK
            | {
                "month": one.month,
                "source": one.source,
                "correction": one.reason,
                "origin": "study",
                "volume": one.volume / density,
            }
        )
    rows += _metered(rows, meters, gases, has_log=bool(entries))
    ledger = pd.DataFrame(rows, columns=list(_BLANK))
    for label in ("source", "train", "flare"):
        ledger[label] = _one_spelling(ledger[label])
    ledger["category"] = _categories(ledger, study)
    pairs = list(zip(ledger["source"].tolist(), ledger["month"].tolist(), strict=True))
    keys = {pair: gases.key(*pair) for pair in set(pairs)}
    ledger["gas"] = [keys[pair] for pair in pairs]
    factors = {
        name: [own.get(amount, np.nan) for amount in AMOUNTS[1:]] for name, own in gases.factors.items()
    }
    amounts = np.array([factors[keys[pair]] for pair in pairs]) * ledger[["volume"]].to_numpy()
    return ledger.join(pd.DataFrame(amounts, columns=AMOUNTS[1:]))


def _metered(
    logged: list[dict[str, Any]], meters: list[Meter], gases: Gases, has_log: bool
) -> list[dict[str, Any]]:
    """The meters' volume, less what the log already explains while they were running."""
    flares = {identity(meter.flare) for meter in meters}
    logged = [row for row in logged if not row["correction"]]
    named = {identity(row["flare"]) for row in logged}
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
    for row in logged:
        start, end, flare = spans.get(identity(row["flare"] if by_flare else UNSPECIFIED), (0.0, 0.0, ""))
        if (row["month"], flare, UNATTRIBUTED) in rest:
            inside = _share_inside(row, start, end)
            rest[row["month"], flare, UNATTRIBUTED] -= inside * row["volume"]
            row["metered"] = inside
    return [
        _BLANK
        | {
            "month": month,
            "flare": flare,
            "source": source,
            "origin": "meters",
            "method": "measured",
            "volume": volume,
        }
        for (month, flare, source), volume in rest.items()
    ]


def _share_inside(row: dict[str, Any], start: float, end: float) -> float:
    if np.isnan(row["start"]):
        return 1.0
    overlap = min(row["end"], end) - max(row["start"], start)
    if row["end"] == row["start"]:
        return float(overlap >= 0)
    return float(max(overlap, 0) / (row["end"] - row["start"]) if row["timed"] else overlap > 0)


def _one_spelling(labels: pd.Series) -> pd.Series:
    """Give spellings that differ only by case, accents or spaces the commonest of them."""
    chosen: dict[str, str] = {}
    counts = Counter(labels.tolist())
    for spelling, _ in counts.most_common():
        chosen.setdefault(identity(spelling), spelling)
    return labels.map({spelling: chosen[identity(spelling)] for spelling in counts})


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
    keys = list(zip(*(pieces[label].tolist() for label in labels), strict=True))
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    groups = np.array([places[key] for key in keys], np.intp)
    sums = {
        amount: np.bincount(groups, values, len(places))
        for amount, values in zip(AMOUNTS, _amounts(pieces), strict=True)
        if amount == "volume" or not np.isnan(values).all()
    }
    names = {label: [key[at] for key in places] for at, label in enumerate(labels)}
    return pd.DataFrame(names | sums | {"share": sums["volume"] / (sums["volume"].sum() or np.nan)})

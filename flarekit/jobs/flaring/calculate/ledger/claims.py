"""Which rows of the log and which valves' estimates claim gas from which meters."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from flarekit.core.constants import DAY, HOUR, Array, Mask
from flarekit.core.errors import Finding, finding
from flarekit.jobs.flaring.calculate.ledger import UNSPECIFIED, stack
from flarekit.jobs.flaring.calculate.ledger.attribution import LONG
from flarekit.jobs.flaring.calculate.ledger.estimates import labels_of
from flarekit.jobs.flaring.calculate.ledger.flows import MeterFlow
from flarekit.jobs.flaring.calculate.ledger.gases import each_value
from flarekit.jobs.flaring.calculate.log import LABELS, Log
from flarekit.jobs.flaring.calculate.meters.reader import Metering
from flarekit.jobs.flaring.model import FlaringStudy, flare_key
from flarekit.jobs.flaring.periods import Clock

CLAIM_LABELS = ("source", "train", "flare", "category", "entry", "event", "valve", "basis", "molar_mass")


class Gathered(NamedTuple):
    claims: pd.DataFrame  # with the fields of `attribution.Claims`, and `CLAIM_LABELS`
    pools: list[list[int]]  # the meters of each value of `pool`
    stated: (
        pd.DataFrame
    )  # with the share of each row that is `inside` the meters' time, and whether it should be
    unknown: pd.DataFrame  # the events with no quantity that no meter covers


@dataclass
class Claimants:
    study: FlaringStudy
    log: Log | None
    metering: Metering | None
    flows: list[MeterFlow]
    clock: Clock
    undated_month: str
    warnings: list[Finding] = field(default_factory=list)

    def meter_times(self, rows: pd.DataFrame) -> tuple[Array, Array]:
        """Put rows on the meters' clock. Where only one of the two states its offset, the wall clocks agree."""
        start, end, entry = (rows[name].to_numpy(copy=True) for name in ("start", "end", "entry"))
        if self.log and self.metering and not self.study.time_zone:
            lead = np.append(self.log.clocks.leads, 0.0)[entry]
            shift = np.where((lead != 0) & self.metering.has_offsets, 0.0, lead - self.clock.lead(0.0)) * (
                entry >= 0
            )
            start, end = start + shift, end + shift
        if self.undated_month:
            start[np.isnan(end)], end[np.isnan(end)] = self.clock.month(self.undated_month)
        return start, end

    def _pools(self, flares: list[str]) -> dict[str, list[int]]:
        """Find the meters that may have seen the gas of each flare that the log or a valve names."""
        keys = [flare_key(one.meter.flare) for one in self.flows]
        every = [n for n, one in enumerate(self.flows) if not self.study.flare(one.meter.flare).vent]
        pools = {name: [n for n, key in enumerate(keys) if key == flare_key(name)] for name in flares}
        listed = set(map(flare_key, self.study.flares))
        # If no name is a meter's, the two only call the flares differently, and nothing may count twice.
        strangers = [] if any(pools.values()) else [one for one in flares if flare_key(one) not in listed]
        named = [one for one in strangers if one != UNSPECIFIED]
        if named and (len(named) > 1 or len(set(keys)) > 1 or self.flows[0].meter.tag.flare):
            metered = list(dict.fromkeys(one.meter.flare for one in self.flows))
            self.warnings.append(finding("flares-differ", logged=named, metered=metered))
        return pools | dict.fromkeys([*strangers, UNSPECIFIED], every or list(range(len(keys))))

    def _inside(self, rows: pd.DataFrame, pools: dict[str, list[int]]) -> Array:
        """Find the share of each row's time that its meters cover. One dated by its day or month is in or out."""
        ends = {
            name: [edge for n in pool for edge in self.flows[n].net.edges[[0, -1]]]
            for name, pool in pools.items()
        }
        first = each_value(rows["flare"], lambda name: min(ends.get(name, ()), default=np.nan), float)
        last = each_value(rows["flare"], lambda name: max(ends.get(name, ()), default=np.nan), float)
        start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
        overlap, lasted = np.minimum(end, last) - np.maximum(start, first), end - start
        by_time = np.nan_to_num(np.maximum(overlap, 0) / np.where(lasted > 0, lasted, 1.0))
        inside = np.select([lasted == 0, rows["timed"].to_numpy()], [overlap >= 0, by_time], overlap > 0)
        return np.asarray(inside, float)

    def of_log(self, rows: pd.DataFrame, name: str, default: bool) -> Mask:
        """Look up a flag of the log's records. Rows from elsewhere have the default."""
        flags = np.full((len(self.log.table) if self.log else 0) + 1, default)
        for events in (self.log.events, self.log.unquantified) if self.log else ():
            flags[events.index] = events[name]
        return np.asarray(flags[rows["entry"].to_numpy()])

    def gather(self, stated: pd.DataFrame, untold: pd.DataFrame) -> Gathered:
        """Make one claim of each logged event, and of each day of a valve's opening.

        `stated` are the ledger's rows for the log and the valves; `untold` the log's events that have no quantity.
        """
        rows = pd.concat([stated, self._rows_of_untold(untold)], ignore_index=True)
        rows["start"], rows["end"] = self.meter_times(rows)
        passes = self.of_log(rows, "metered", True) & (rows["correction"] == "")
        passes &= each_value(rows["valve"], lambda name: not name or self.study.valves[name].metered, bool)
        pools = self._pools(list(rows.loc[passes, "flare"].unique()))
        inside = self._inside(rows, pools) * passes.to_numpy()
        inside[len(stated) :] *= self._has_own_time(untold)
        listed = set(map(flare_key, self.study.flares))
        is_unmetered = each_value(
            rows["flare"], lambda name: flare_key(name) in listed and not pools.get(name), bool
        )
        expected = (passes & ~is_unmetered & (rows["entry"] >= 0)).to_numpy()
        return Gathered(
            self._claims(rows.assign(inside=inside)).assign(
                pool=lambda one: each_value(one["flare"], list(pools).index)
            ),
            list(pools.values()),
            stated.assign(inside=inside[: len(stated)], is_expected_inside=expected[: len(stated)]),
            untold[inside[len(stated) :] == 0],
        )

    def _rows_of_untold(self, untold: pd.DataFrame) -> pd.DataFrame:
        labels = {name: labels_of(untold, name) for name in LABELS} if len(untold) else {}
        parts = (
            [dict(untold.items()) | labels | {"entry": untold.index, "event": untold.index}]
            if len(untold)
            else []
        )
        return stack(parts).assign(volume=np.nan, mass=np.nan)

    def _has_own_time(self, untold: pd.DataFrame) -> Mask:
        """Tell which events have more of a date than a month."""
        if self.log is None or untold.empty:
            return np.zeros(len(untold), bool)
        start, end, clocks = untold["start"].to_numpy(), untold["end"].to_numpy(), self.log.clocks
        months = clocks.months(start, untold.index)
        edges = [clocks.month_starts(months + later, untold.index) for later in (0, 1)]
        return np.asarray(~np.isnan(start) & (untold["timed"] | (start != edges[0]) | (end != edges[1])))

    def _claims(self, rows: pd.DataFrame) -> pd.DataFrame:
        events = rows.groupby("event")
        whole = events["end"].transform("max") - events["start"].transform("min")
        is_daily_rate = self.of_log(rows, "is_rate", False) & (whole > DAY - 2 * HOUR)
        rows = rows.assign(
            volume=rows["volume"] * rows["inside"],
            mass=rows["mass"] * rows["inside"],
            exact=rows["timed"] | (rows["start"] == rows["end"]),
            steady=np.where(rows["valve"] == "", is_daily_rate, whole > LONG),
        )[(rows["inside"] > 0) & (rows["amount"] != 0)]
        groups = rows.groupby(np.where(rows["entry"] >= 0, rows["entry"], -1 - rows.index), sort=False)
        firsts = dict.fromkeys((*CLAIM_LABELS, "month", "start", "exact", "steady"), "first")
        claims = groups.agg(firsts | {"end": "last"}).join(groups[["volume", "mass"]].sum(min_count=1))
        # A quantity at one instant may be that of the hour or the shift around it.
        points = (claims["start"] == claims["end"]) & claims["volume"].notna()
        claims.loc[points, ["start", "end"]] += [-DAY / 2, DAY / 2]
        claims.loc[points, "exact"] = False
        return claims.reset_index(drop=True)

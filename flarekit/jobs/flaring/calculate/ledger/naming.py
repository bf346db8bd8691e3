"""The causes that a study gives to metered events that nobody logged."""

import numpy as np
import pandas as pd

from flarekit.core.errors import Finding, finding
from flarekit.jobs.flaring.calculate.ledger import UNSPECIFIED
from flarekit.jobs.flaring.calculate.ledger.gases import each_value
from flarekit.jobs.flaring.model import FlaringStudy, flare_key, wall_seconds
from flarekit.jobs.flaring.periods import Clock, to_wall


def name_events(
    rows: pd.DataFrame, study: FlaringStudy, clock: Clock
) -> tuple[pd.DataFrame, dict[int, str], list[Finding]]:
    """Give each unlogged event, whole, the cause that overlaps it longest. Also give the comments, by event."""
    if not study.named_events:
        return rows, {}, []
    unlogged = rows[(rows["tag"] != "") & (rows["event"] >= 0) & (rows["entry"] < 0) & (rows["valve"] == "")]
    start, end = (to_wall(clock, unlogged[name].to_numpy()) for name in ("start", "end"))
    flares, events = each_value(unlogged["flare"], flare_key, object), unlogged["event"].to_numpy()
    overlaps = []
    for number, named in enumerate(study.named_events):
        shared = np.minimum(end, wall_seconds(named.end)) - np.maximum(start, wall_seconds(named.start))
        touched = (shared > 0) & (named.flare is None or flares == flare_key(named.flare))
        overlaps += [(shared[touched & (events == one)].sum(), number, one) for one in set(events[touched])]
    numbers = {event: number for _, number, event in sorted(overlaps)}
    causes = {event: study.named_events[number] for event, number in numbers.items()}
    own = unlogged["event"][unlogged["event"].isin(causes)]
    rows = rows.copy()
    rows.loc[own.index, "source"] = [causes[event].source for event in own]
    rows.loc[own.index, "train"] = [causes[event].train or UNSPECIFIED for event in own]
    warnings = [
        finding("named-event-unused", source=named.source, start=named.start)
        for number, named in enumerate(study.named_events)
        if number not in numbers.values()
    ]
    return rows, {event: cause.comment or "" for event, cause in causes.items()}, warnings

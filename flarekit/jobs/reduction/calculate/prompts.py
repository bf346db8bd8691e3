"""The usual measures for the sources that a ledger has. They are prompts: none comes with a share or a price."""

import re
from typing import NamedTuple

from flarekit.jobs.flaring.calculate.ledger import PILOTS
from flarekit.jobs.reduction.calculate.base import Base
from flarekit.jobs.reduction.calculate.effects import Effect
from flarekit.tables.cells import words

# By what a source's name says, in English or French.
_USUAL = {
    "Start-up header": r"start ?up|restart|demarrage",
    "Valve repair": r"\b(passing|leak|fuite|valves?\b|vannes?\b|soupape|psv|prv)",
    "Purge reduction": r"\b(purge|sweep|balayage)",
    "Boil-off compression": r"boil ?off|\bbog\b|evaporation|flash gas|gaz de flash",
    "Jetty recovery": r"\b(jetty|ship|loading|cargo|berth|chargement|navire|methanier|jetee|appontement)",
    "Trip prevention": r"\b(trips?\b|declenchement|upset)",
    "Defrost gas recovery": r"defrost|derim|degivrage",
    "Refrigerant recovery": r"refrigerant|\bmcr\b|propane",
    "Compressor reliability": r"compress",
}


class Prompt(NamedTuple):
    measure: str
    source: str
    volume: float  # of the source, in Nm³/s


def prompts(base: Base, effects: list[Effect]) -> list[Prompt]:
    """Offer a measure for the sources that none of the study's names yet, those with the most gas first."""
    named = [source for one in effects for source in one.sources or ()]
    free = base.streams[~base.reach([PILOTS, *named], None)].groupby("source")["volume"].sum()
    return [
        Prompt(measure, source, volume)
        for source, volume in free.sort_values(ascending=False, kind="stable").items()
        for measure, pattern in _USUAL.items()
        if re.search(pattern, words(source))
    ]

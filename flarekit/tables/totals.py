"""Total rows and columns: never counted, always compared."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flarekit.tables.cells import words

_TOTAL = (
    r"(?:(?:grand|sous|sub|s|running|monthly|annual|yearly|daily) ?)?(?:totals?|totaux|totale|totales)|sum|"
    r"somme|cumul|cumule|cumulee|cumulatif|cumulative|cumulated|[ym]td|(?:year|month) to date|ensemble|"
    r"overall|all sources|toutes sources|tous sieges|gesamt|summe|soma|t o t a l|tot$|ttl$"
)
_OPENS_WITH_TOTAL = re.compile(rf"(?:{_TOTAL})(?: (.*)|(\d.*))?")
_ENDS_WITH_TOTAL = re.compile(rf"(.*) (?:{_TOTAL})")
_MENTIONS_TOTAL = re.compile(
    r"\b((sub)?total[es]{0,2}|totaux|cum|cumul\w*|[ym]td)\b|^(all|tous|toutes|tout|global)$"
    r"|^(all|combined) flar(e|es|ing)$|^combined$"
)
_RUNNING = re.compile(r"\b(cum|cumul\w*|[ym]td|to date|index|totali[sz]\w+|counter)\b")
_ASIDE = re.compile(
    r"(monthly )?(targets?|objectifs?|budget|ecart|variance|difference)( mensuel)?"
    r"|(previous|last) (month|year)|(mois|annee) precedente?|(dont|of which) .*"
    r"|(brought|carried) (forward|over)|a reporter|report( a nouveau| du mois precedent)"
)
_SHARE = re.compile(r"\b(share|percent|percentage|pct|pourcentage|fraction|part (du|dans|of))\b")
_SUMMARY = re.compile(r"\b(summary|recap\w*|synthese|resume|pivot|tcd)\b")
_QUARTER = re.compile(r"(\d{4} )?([qt][1-4]|[sh][12]|(quarter|trimestre|semestre) [1-4])( ?\d{2,4})?")
_STATISTIC = re.compile(
    r"(monthly |daily )?(average|avg|mean|moyenne|moy|min|max|minimum|maximum|median)( mensuelle| "
    r"journaliere)?"
)


@lru_cache(maxsize=4096)
def total_label(text: str) -> str | None:
    """What follows the word, if a label opens with "Total" or the like.

    >>> total_label("Sous-total janvier"), total_label("YTD"), total_label("TotalEnergies")
    ('janvier', '', None)
    """
    found = _OPENS_WITH_TOTAL.fullmatch(words(text.lower()))
    return (found[1] or found[2] or "") if found else None


@lru_cache(maxsize=4096)
def trailing_total(text: str) -> str | None:
    """What precedes the word in a label like Excel's "Trip Total"."""
    found = _ENDS_WITH_TOTAL.fullmatch(words(text))
    return found[1] if found else None


@lru_cache(maxsize=4096)
def is_statistic(text: str) -> bool:
    return bool(_STATISTIC.fullmatch(words(text)))


@lru_cache(maxsize=4096)
def is_aside(text: str) -> bool:
    """Whether a label is that of a target, a comparison, a share or a part of the row above."""
    return bool(_ASIDE.fullmatch(words(text)) or re.search(r"^%|[(\[]%[)\]]$", text))


@lru_cache(maxsize=4096)
def mentions_total(text: str) -> bool:
    return bool(_MENTIONS_TOTAL.search(words(text.lower())))


def is_share(header: str) -> bool:
    """
    >>> is_share("% of total"), is_share("Part du total"), is_share("Total")
    (True, True, False)
    """
    return "%" in header or bool(_SHARE.search(words(header)))


def is_summary(heading: str) -> bool:
    return bool(_SUMMARY.search(words(heading)))


@lru_cache(maxsize=4096)
def is_quarter(text: str) -> bool:
    """Whether a label names a quarter or half of a year."""
    return bool(_QUARTER.fullmatch(words(text)))


def is_running_count(header: str) -> bool:
    return bool(_RUNNING.search(words(header)))


def last_digit(number: float) -> float:
    """The place of the last digit written: 0.01 for 2.25, and 1 for any whole number."""
    mantissa, _, exponent = f"{abs(number):.12g}".partition("e")
    return min(1.0, 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2])))


class Sum(NamedTuple):
    value: float = 0.0
    terms: int = 0  # that are not zero

    @classmethod
    def of(cls, parts: Iterable[float]) -> "Sum":
        values = parts if isinstance(parts, np.ndarray) else np.fromiter(parts, float)
        return cls(float(values.sum()), int(np.count_nonzero(values)))

    def plus(self, part: float) -> "Sum":
        return Sum(self.value + part, self.terms + bool(part))

    def over(self, factor: float) -> "Sum":
        return Sum(self.value / factor, self.terms)

    def agrees(self, total: float, step: float) -> bool:
        """Whether a total is this sum, but for rounding each term to `step`."""
        count = self.terms + 1
        rounding = 0.5 * step * min(count, 3 * math.sqrt(count)) + 0.5 * max(last_digit(total) - step, 0)
        return abs(self.value - total) <= rounding + 1e-9 * abs(total)


@dataclass(frozen=True)
class Total:
    position: int  # how many data rows come before it
    groups: tuple[Hashable, ...]  # the months and labels that it names


class Scopes:
    """The sets of data rows that a total row could be the total of, likeliest first."""

    def __init__(
        self, groups: Sequence[Sequence[Hashable]], years: Sequence[int], totals: Sequence[Total]
    ) -> None:
        self.count, self.years = len(groups), np.array(years)
        self.breaks = np.array(sorted({0, self.count, *(total.position for total in totals)}))
        self.members: dict[Hashable, set[int]] = defaultdict(set)
        for row, names in enumerate(groups):
            for name in names:
                self.members[name].add(row)

    def of(self, total: Total) -> list[slice | list[int]]:
        at = int(np.searchsorted(self.breaks, total.position))
        since = int(self.breaks[max(at - 1, 0)])
        until = int(self.breaks[min(at + 1, len(self.breaks) - 1)])
        named = [self.members[name] for name in total.groups if name in self.members]
        scopes: list[slice | list[int]] = [sorted(set.intersection(*named))] if named else []
        scopes += [slice(since, total.position)] if since < total.position else []
        scopes += [slice(0, self.count), slice(0, total.position), slice(total.position, until)]
        scopes += [sorted(rows) for rows in named]
        if total.position:
            same_year = np.flatnonzero(self.years[: total.position] == self.years[total.position - 1])
            scopes.append(same_year.tolist())
        return scopes

"""What a label suggests of its row or column. It only suggests: the arithmetic has the last word."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

from flarekit.tables.cells import words
from flarekit.tables.headers import LONGEST, is_unit, key_of
from flarekit.tables.values.dates import MONTHS, parse_stamp

Summary = Literal["sum", "mean", "median", "max", "min", "aside"]

_TOTAL = re.compile(
    r"\b(?:(?:grand|sous|sub|s|running) ?)?(?:totals?|totaux|totales?)(?![a-z])"
    r"|\b(?:sum|somme|cum|cumul(?:s|ee?s?|atif|ative|ated)?|[ym]td"
    r"|(?:year|month) to date|ensemble|overall|gesamt|summe|soma|t o t a l|^tot$|^ttl$"
    r"|^(?:all|tous|toutes)(?= (?:sources|sieges)))\b"
)
_ALL = re.compile(r"(all|tous|toutes|tout|global|combined)\b ?(.*)")  # a purge may be that of "All" trains
# In French the word follows a noun as its adjective: "Arrêt total" is a full shutdown.
_ADJECTIVE = re.compile(
    r"(?i:arr[eê]t|d[eé]clenchement|panne|perte|coupure|d[eé]compression|vidange)s? totale?s?"
)
_STATISTICS: dict[Summary, str] = {
    "mean": "average|avg|mean|moyenne|moy",
    "median": "median|mediane",
    "max": "max|maxi|maximum|peak|pointe|highest",
    "min": "min|mini|minimum|lowest",
}
_PERIOD = re.compile(
    r"month(ly)?|annual|year(ly)?|daily|day|week(ly)?|wk|quarter(ly)?|shift|period|date|mensuel(le)?|annuel(le)?"
    r"|journalier|journaliere|mois|annee|an|jour|journee|semaine|trimestre|semestre|periode|hebdo\w*"
    r"|[qt][1-4]|[sh][12]|w\d\d?|\d\d?|(19|20)\d\d|fy\d*"
)
_WHOLE = re.compile(  # the quantity, or all of the plant
    r"gas|gaz|flare[ds]?|flaring|torche(e?s)?|torchee|torchage|vol|volumes?|quantit\w+|qty|amount|mass|masse|flow|rate"
    r"|debit|energy|energie|general|geral|global|site|plant|usine|complexe?|field|facility|refinery|net|gross|brut"
    r"|all|tous|toutes|sources?|sieges?|causes?|events?|evenements?|trains|units|sites|result|resultat|page|partiel"
    r"|above|of|the|for|to|so|far|per|by|par|de|du|des|d|la|le|l|en|in|a|pour|au"
)
_ASIDE = re.compile(
    r"(monthly )?(targets?|objectifs?|budget|ecart|variance|difference)( mensuel)?"
    r"|(previous|last) (month|year)|(mois|annee) precedente?|(dont|of which) .*"
    r"|(brought|carried) (forward|over)|a reporter|report( a nouveau| du mois precedent)"
)
_RUNNING = re.compile(
    r"\b(cum|cumul(s|ee?s?|atif|ative|ated)?|running|[ym]td|to date|index|totali[sz]\w+|counter)\b"
)
_SHARE = re.compile(r"\b(share|percent|percentage|pct|pourcentage|fraction|part (du|dans|of))\b")
_SUMMARY = re.compile(r"\b(summary|recap\w*|synthese|resume|pivot|tcd)\b")
_QUARTER = re.compile(r"(\d{4} )?([qt][1-4]|[sh][12]|(quarter|trimestre|semestre) [1-4])( ?\d{2,4})?")


@lru_cache(maxsize=8192)
def summary_in(label: str) -> tuple[Summary, str] | None:
    """The kind of summary that a label is named like, and the rest of its words.

    >>> summary_in("Sous-total janvier"), summary_in("Daily max"), summary_in("TotalEnergies")
    (('sum', 'janvier'), ('max', 'daily'), None)
    """
    plain = words(label[:LONGEST].lower())
    if _ASIDE.fullmatch(plain) or re.search(r"^%|[(\[]%[)\]]$", label):
        return "aside", ""
    for kind, pattern in _STATISTICS.items():
        rest, found = re.subn(rf"\b({pattern})\b", "", plain)
        if found and all(map(_qualifies, rest.split())):
            return kind, " ".join(rest.split())
    if (
        (every := _ALL.fullmatch(plain))
        and all(map(_qualifies, every[2].split()))
        and not _TOTAL.search(plain)
    ):
        return "sum", every[2]
    rest, found = _TOTAL.subn(" ", plain)
    return ("sum", " ".join(rest.split())) if found else None


def _qualifies(word: str) -> bool:
    return word in MONTHS or bool(_PERIOD.fullmatch(word) or _WHOLE.fullmatch(word)) or _is_a_unit(word)


def _is_a_unit(word: str) -> bool:
    return is_unit(word) and bool(re.search(r"m3|cf|^(t|tonnes?|kg|h)$", word))


def is_plain_total(label: str, groups: Collection[str] = ()) -> bool:
    """Whether a label is the word alone, or with a period, the quantity or one of the table's own `groups`.

    >>> [is_plain_total(label, {"trip"}) for label in ("Trip Total", "Total flared, Q1", "Total power failure")]
    [True, True, False]
    """
    kind, rest = summary_in(label) or ("", "")
    if kind != "sum" or _ADJECTIVE.fullmatch(label) or not _TOTAL.search(words(label[:LONGEST].lower())):
        return False
    own = [word for word in rest.split() if not _qualifies(word)]
    # "Total train 1" may stand under rows of "Train 1" or of "1".
    spans = (" ".join(rest.split()[start:end]) for start in range(6) for end in range(start + 1, 9))
    named = {word for span in spans if span in groups or key_of(span) in groups for word in span.split()}
    return named.issuperset(own) or parse_stamp(rest, True) is not None


def is_nobodys_name(label: str) -> bool:
    """Whether a label could not name a source: "Max" could, and "Daily max" or "Target" could not."""
    kind, rest = summary_in(label) or ("sum", "")
    measured = any(
        _PERIOD.fullmatch(word) or word in ("volume", "flow", "rate", "debit") for word in rest.split()
    )
    return kind == "aside" or (kind != "sum" and measured and not rest.isdigit())


def is_share(header: str) -> bool:
    """
    >>> is_share("% of total"), is_share("Part du total"), is_share("Total")
    (True, True, False)
    """
    return "%" in header or bool(_SHARE.search(words(header)))


def heads_a_summary(heading: str) -> bool:
    return bool(_SUMMARY.search(words(heading[:LONGEST])))


def is_quarter(label: str) -> bool:
    """Whether a label names a quarter or half of a year."""
    return bool(_QUARTER.fullmatch(words(label[:LONGEST])))


def is_running_count(label: str) -> bool:
    return bool(_RUNNING.search(words(label[:LONGEST])))

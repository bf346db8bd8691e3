"""Names that tell flared gas from the other things that plants list beside it. They take a header's `key`."""

import re

from flarekit.tables.headers import Header, is_unit
from flarekit.tables.totals import is_running_count, is_statistic

_NOT_GAS = re.compile(
    r"(?!(high|low|medium|over|haute|basse|moyenne) )(.* )?(temperature|temp|pressure|pression|speed|"
    r"vitesse|share|taux|price|prix|cost|cout|heating value|pcs|pci|hhv|lhv)|(temperature|taux|vitesse|prix) .*"
)
_NEVER_FLARED = re.compile(
    r"(.* )?(target|objectif|budget|forecast|prevision|design|ecart|variance|limit|limite|setpoint|consigne)"
    r"|(.* )?(consent|permit|permitted|allowance|allowable|quota|(hi|high|hh) alarm|threshold|seuil)"
    r"|.* sp|((flar|torch)\w+ |volume )?(plan|prevue?)"
    r"|(gn|ga[sz]|ga[sz] naturel) (entree|traite|processed|inlet|import|imported)|autoconsommation|throughput"
    r"|objectif .*|(ga[sz] )?(feed|charge|prod|production|produced|produit|injected|injecte|injection|sold|sale|"
    r"vendu|export|exported|consumed|consumption|consommation)( ga[sz])?"
    r"|(\w+ ){1,2}(production|produced|produit|consumed|consumption|shipped)|(production|consommation) .*"
    r"|(emission )?(co2( ?eq?)?|ch4|n2o|nox|so2|ghg|ges)( emission| emitted| emi)?|emission"
    r"|(.* )?(co2( ?eq?)?|ghg) (released|emitted|emission|emi)( .*)?"
    r"|(oil|huile|crude|water|eau|(assist )?(steam|air)|vapeur)( volume| flow| rate)?"
)
_NOT_THE_SUM = re.compile(
    r"(peak|max|maximum) (rate|flow|flow rate)|debit (max\w*|pointe)|.* (min|max|minimum|maximum)"
    r"|(previou|last) (day|month|year)|.* precedente?|(dont|which) .*"
    r"|.* ((previou|last|prior) (day|week|month|year)|n 1|\d+ ?(d|day) (avg|average))|(rolling|moving) .*"
    r"|(meter|compteur) (start|end|debut|fin)"
    r"|.* (per event|par evenement|unitaire|each)"
    r"|(.* )?(opening|closing)( .*)?|(start|end|initial|final|previou|current) reading|releve (debut|fin)"
)
# Beside a flare these are other outlets; with none, they may be where the flared gas came from.
_OTHER_OUTLET = re.compile(
    r"(ga[sz] )?(fuel|combustible|lift|lng|gnl|lpg|gpl|condensate?)"
    r"( ga[sz])?( volume| flow| rate)?|ga[sz]"
)
_NOT_BURNT = re.compile(
    r"(ga[sz] )?((to |cold |atmospheric )?vent(ed|ing)?|(flare ga[sz] )?recovered|recupere|to (fgr[us]?|vru))"
    r"( ga[sz])?( volume| flow| rate)?"
)
# Words that tell apart two figures for the same gas.
_VERSION = re.compile(
    r"gros|net|brut|raw|(un)?corrected|corrige|adjusted|allocated|reconciled|reported|declare|metered|measured"
    r"|mesure|calculated|calcule|estimated|estime|(19|20)\d\d"
)
_MEASURE = re.compile(r"vol|volume|quantity|quantite|mas|masse|tonnage")
BARE_FLARE = ("flare", "torche")
_FLARE = re.compile(r"\b(flar|torch)")


def names_a_flare(key: str) -> bool:
    return bool(_FLARE.search(key))


def is_never_flared(key: str) -> bool:
    return bool(_NEVER_FLARED.fullmatch(key))


def is_other_outlet(key: str) -> bool:
    return bool(_OTHER_OUTLET.fullmatch(key)) or is_vented_or_recovered(key)


def is_vented_or_recovered(key: str) -> bool:
    return bool(_NOT_BURNT.fullmatch(key))


def without_measure(key: str) -> str:
    """The same for "HP flare volume" and "HP flare mass"."""
    return " ".join(word for word in key.split() if not _MEASURE.fullmatch(word))


def without_version(key: str) -> str:
    """The same for "Flare, metered" and "Flare, allocated"."""
    return " ".join(word for word in without_measure(key).split() if not _VERSION.fullmatch(word))


def could_be_flared(header: Header) -> bool:
    """Whether a column may hold an amount of flared gas."""
    key = header.key
    other = is_never_flared(key) or _NOT_THE_SUM.fullmatch(key) or is_statistic(header.name)
    return not (
        other or is_running_count(header.name) or (not is_unit(header.unit) and _NOT_GAS.fullmatch(key))
    )

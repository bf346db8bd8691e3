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
    r"|objectif .*|(ga[sz] )?(feed|charge|production|produced|produit|injected|injecte|injection|sold|sale|"
    r"vendu|export|exported|consumed|consumption|consommation)( ga[sz])?"
    r"|(\w+ ){1,2}(production|produced|produit|consumed|consumption|shipped)|(production|consommation) .*"
    r"|(emission )?(co2( ?eq?)?|ch4|n2o|nox|so2|ghg|ges)( emission| emitted| emi)?|emission"
    r"|(oil|huile|crude|water|eau|(assist )?(steam|air)|vapeur)( volume| flow| rate)?"
)
_NOT_THE_SUM = re.compile(
    r"(peak|max|maximum) (rate|flow|flow rate)|debit (max\w*|pointe)|.* (min|max|minimum|maximum)"
    r"|(previou|last) (day|month|year)|.* precedente?|(dont|which) .*"
    r"|.* (per event|par evenement|unitaire|each)"
    r"|(.* )?(opening|closing)( .*)?|(start|end|initial|final|previou|current) reading|releve (debut|fin)"
)
# Beside a flare these are other outlets; with none, they may be where the flared gas came from.
_OTHER_OUTLET = re.compile(
    r"(ga[sz] )?(fuel|combustible|(cold )?vent(ed|ing)?|lift|lng|gnl|lpg|gpl|condensate?)"
    r"( ga[sz])?( volume| flow| rate)?|ga[sz]"
)
BARE_FLARE = ("flare", "torche")
_FLARE = re.compile(r"\b(flar|torch)")


def names_a_flare(key: str) -> bool:
    return bool(_FLARE.search(key))


def is_never_flared(key: str) -> bool:
    return bool(_NEVER_FLARED.fullmatch(key))


def is_other_outlet(key: str) -> bool:
    return bool(_OTHER_OUTLET.fullmatch(key))


def could_be_flared(header: Header) -> bool:
    """Whether a column may hold an amount of flared gas."""
    key = header.key
    other = is_never_flared(key) or _NOT_THE_SUM.fullmatch(key) or is_statistic(header.name)
    return not (
        other or is_running_count(header.name) or (not is_unit(header.unit) and _NOT_GAS.fullmatch(key))
    )

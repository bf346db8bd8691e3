"""Names that tell flared gas from the other things that plants list beside it."""

import re

from flarekit.tables.headers import AMOUNTS, Header, fits, key_of, without_equipment
from flarekit.tables.schema import Relevance

_FLARE = re.compile(r"\b(flar|torch)")
# What goes to a flare, or is a part of its gas, and is not more flared gas.
_SUBSTANCE = re.compile(
    r"steam|stm|vapeur|n2|nitrogen|azote|gan|inert|air|\w*water|eau|h2o|methane|ch4|c1|h2s|co2|vocs?|cov"
)
_NEUTRAL = re.compile(
    r"flar\w*|torch\w*|to|ver|in|into|within|dan|from|for|a|au|ga[sz]|[hlmb]p|assist\w*"
    r"|purge|sweep|balayage|seal|blanket\w*"
    r"|flow|flowrate|rate|debit|volume|vol|mas|masse|quantity|quantite|content|teneur|part|portion|component|fraction"
    r"|tip|ring|center|centre|upper|lower|header|stack|supply|injection|injected|smokeles|effacement|used|consumed"
    r"|consumption|total|meter|main|\d+|[a-z]|sent|contained|contenu|emitted|released|emission|unburnt|slip|north|south"
)
_VESSEL = re.compile(
    r"(.* )?(vessel|drum|ballon|capacite|equipment|equipement|system|section|piping"
    r"|internal|interne|geometric\w*|isolated)"
    r" (own |internal |free )?(volume|vol|capacity|size|inventory)"
    r"|(volume|vol) (vessel|drum|ballon|capacite|equipment|equipement|interne|geometri\w+)|(\w+ )?(capacity|capacite)"
)
_NOT_AN_AMOUNT = re.compile(  # only where the header has no unit of gas
    r"(?!(high|low|medium|over|haute|basse|moyenne) )(.* )?(temperature|temp|pressure|pression|speed|vitesse|share|taux"
    r"|price|prix|cost|cout|heating value|pcs|pci|hhv|lhv|mw|density|densite|efficiency|duration|duree)"
    r"|(temperature|taux|vitesse|prix|cost|cout|pression|wind|vent) .*"
    r"|(.* )?(lat|lon|long|lng|latitude|longitude|easting|northing|utm|gps|coord\w*"
    r"|elevation|altitude)( [xyne]| dd| deg)?|[xyz]"
    r"|(.* )?(code|id|no|nr|num|numero|number|count|ref|reference|order|ordre|wo|ot|ticket|permit|notification|api"
    r"|cost cent\w+|account|compte|priority|severity|rank|flag|statut?|quality|version|rev|revision|badge|matricule)"
    r"|(code|id|n|no|num|numero|number|nombre|nbre?|nb|ordre|work order|wo|ot|bon|centre) .*"
    r"|n|std|index|unnamed \d+|row|ligne|week|semaine|shift|quart|poste|day|jour|nombre|event|wind"
    r"|train (running|en service|online)"
    r"|(hour|day) (on|online|producing)|(run|running|operating|on ?stream) (hour|day|time)"
    r"|(up|down|run) ?time|hour|hrs?"
    r"|comment|commentaire|remark|remarque|note|observation|(\w+ )?[ptal]d?i?[ti] ?\d+\w*"
)
_NEVER_FLARED = re.compile(
    r"(.* )?(target|objectif|budget|forecast|prevision|design|ecart|variance|limit|limite|setpoint|consigne)"
    r"|(.* )?(consent|permit|permitted|allowance|allowable|quota|(hi|high|hh) alarm|threshold|seuil)"
    r"|.* sp|((flar|torch)\w+ |volume )?(plan|prevue?)"
    r"|(gn|ga[sz]|ga[sz] naturel) (entree|traite|processed|inlet|import|imported)|autoconsommation|throughput"
    r"|objectif .*|(ga[sz] )?(feed|charge|prod|production|produced|produit|injected|injecte|injection|sold|sale|"
    r"vendu|export|exported|consumed|consumption|consommation)( ga[sz])?"
    r"|(\w+ ){1,2}(production|produced|produit|consumed|consumption|shipped)|(production|consommation) .*"
    r"|(emission )?(co2( ?eq?)?|n2o|nox|so2|ghg|ges)( emission| emitted| emi)?|emission"
    r"|(.* )?(co2( ?eq?)?|ghg) (released|emitted|emission|emi)( .*)?|(oil|huile|crude)( volume| flow| rate)?"
)
_NOT_THE_SUM = re.compile(
    r"(peak|max|maximum) (rate|flow|flow rate)|debit (max\w*|pointe)|.* (min|max|minimum|maximum)"
    r"|(.* )?(std ?dev|stdev|standard deviation|ecart type|sigma|range)"
    r"|(previou|last) (day|month|year)|.* precedente?|(dont|which) .*"
    r"|.* ((previou|last|prior) (day|week|month|year)|n 1|\d+ ?(d|day) (avg|average))|(rolling|moving) .*"
    r"|(meter|compteur) (start|end|debut|fin)|.* (per event|par evenement|unitaire|each)"
    r"|(.* )?(opening|closing)( .*)?|(start|end|initial|final|previou|current) reading|releve (debut|fin)"
)
_ABOUT_FLARING = re.compile(  # in any order of words
    r"\b(quota|seuil|ecart|objectif|limite|plafond|autorisation|avoided|evite|saved|saving|reduction|baseline|taxable"
    r"|exempt|uncertainty|incertitude)\b|^(count|size)$|\b(ancien|nouveau|nouvel) (releve|index)"
)
_ELSEWHERE = re.compile(r"\b(fuel|combustible|vent|vented|recovered|recupere|fgr[us]|vru)\b")
# Beside a flare these are other outlets; with none, they may be where the flared gas came from.
_OTHER_OUTLET = re.compile(
    r"(ga[sz] )?(fuel|combustible|lift|lng|gnl|lpg|gpl|condensate?)( ga[sz])?( volume| flow| rate)?|ga[sz]"
)
_NOT_BURNT = re.compile(
    r"atmosphere|atm|recovered .*|(ga[sz] )?((to |cold |atmospheric )?vent(ed|ing)?"
    r"|(flare ga[sz] |fgr[us]? |vru )?recovered|fgr[us]|recupere|to (fgr[us]?|vru))"
    r"( ga[sz])?( volume| flow| rate)?"
)


def relevance(header: Header) -> Relevance:
    """By a header's name, or where that says nothing, by the description that a historian gives its tag."""
    has_unit = fits(header.unit, AMOUNTS, True)
    if re.search(r"(?i)\bco2", header.unit):  # (t CO2)
        return Relevance.OTHER
    by_group = _relevance(header.group, True)
    if (
        by_group in (Relevance.OTHER, Relevance.SIBLING)
        and not _FLARE.search(key_of(header.own))
        and key_of(header.group) not in ("gas", "gaz")
    ):
        return by_group
    names = ((header.name, has_unit), (header.own, has_unit), (header.description, True))
    found = (_relevance(name, with_unit) for name, with_unit in names if name)
    return next(
        (one for one in found if one is not Relevance.UNKNOWN),
        Relevance.NAMED if by_group is Relevance.NAMED else Relevance.UNKNOWN,
    )


def _relevance(name: str, has_unit: bool) -> Relevance:
    key = key_of(name[:200])
    if (
        is_never_flared(name)
        or _NOT_THE_SUM.fullmatch(key)
        or _VESSEL.fullmatch(key)
        or _ABOUT_FLARING.search(key)
    ):
        return Relevance.OTHER
    if not has_unit and (_NOT_AN_AMOUNT.fullmatch(key) or "#" in name):
        return Relevance.OTHER
    if _OTHER_OUTLET.fullmatch(key) or _NOT_BURNT.fullmatch(key):
        return Relevance.SIBLING
    if any(map(_SUBSTANCE.fullmatch, key.split())):
        # What is said to go to a flare is its steam or its purge, whatever else the name says.
        is_utility = _FLARE.search(key) and re.search(
            r"\b(steam|vapeur|n2|nitrogen|azote)\b.* (to|ver|for|pour|a|au) ", key
        )
        return Relevance.OTHER if is_utility else Relevance.SUSPECT
    if _FLARE.search(key):
        return Relevance.NAMED
    return Relevance.SUSPECT if _ELSEWHERE.search(key) else Relevance.UNKNOWN


def is_never_flared(name: str) -> bool:
    return is_other_substance(name) or bool(_NEVER_FLARED.fullmatch(key_of(name[:200])))


def is_other_substance(name: str) -> bool:
    """
    >>> [is_other_substance(name) for name in ("FI-9101 N2 purge", "Steam to HP flare", "Steam cracker")]
    [True, True, False]
    """
    own = [word for word in key_of(name[:200]).split() if _SUBSTANCE.fullmatch(word)]
    rest = key_of(
        without_equipment(re.sub(r"(?i)\b(n2|ch4|c1|h2s|h2o|co2)\b", "", name[:200].replace("_", " ")))
    ).split()
    is_a_tag = own == ["c1"] and not rest  # C1 alone is as often a compressor
    return (
        bool(own)
        and not is_a_tag
        and all(_SUBSTANCE.fullmatch(word) or _NEUTRAL.fullmatch(word) for word in rest)
    )


def is_other_outlet(name: str) -> bool:
    return bool(_OTHER_OUTLET.fullmatch(key_of(name))) or is_not_burnt(name)


def is_not_burnt(name: str) -> bool:
    return bool(_NOT_BURNT.fullmatch(key_of(name)))

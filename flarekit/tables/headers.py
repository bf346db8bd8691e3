"""Column headers and titles: the name in them, and the unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone
from functools import cached_property, lru_cache

from flarekit.core import measures as m
from flarekit.core.measures import Measure
from flarekit.core.numerals import tidy
from flarekit.core.units import AmbiguousUnitError, UnitError, parse_unit
from flarekit.tables.cells import Cell, as_text, fold, words
from flarekit.tables.values.dates import MONTHS

AMOUNTS = (m.GAS_VOLUME, m.MASS, m.GAS_FLOW, m.MASS_FLOW)
LONGEST = 300  # letters of a header or a title that are looked at
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))[\s*:]*")
_QUANTITY = (
    r"vol|volumes?|quantit\w+|qty|qte|amount|flared|flaring|torchees?|torchage|flow|rate|debit|mass|masse|gas|gaz"
    r"|totals?|en|in|per|par"
)
_SCALE = re.compile(
    r"thousand|milli(er|on)|billion|milliard|\bmille\b|(?<![\w-])[x×*] ?(1[ ,.']?000|10\^?[36]|100?)(?!\d)"
    r"|(?<![\w.,-])(?<!\d )'?000s?\b|(?<![\w-])(10\^[369]|10?e[369])\b"
    rf"|(^|[(\[:=] ?|\b({_QUANTITY})[ _])1[ ,.']?000s?\b(?![-/])"
)
_EQUIPMENT = re.compile(
    r"\b(?i:unit[eé]?|train|area|zone|tank|bac|well|puits|pad|line|ligne|plant|usine|blo[cq]k?|section|module|"
    r"platform|site|station|drum|ballon|vessel|valve|vanne|compressor|compresseur|meter|tag|no|n°)[ ._#-]{0,2}\d+"
    r"|(?<![^\W_])[A-Z]{1,4}[-_]?\d+|(?<![^\W_])(?![HLMB]P |LNG |GNL |YTD |FY )[A-Z]{1,4} \d+"
    r"|(?<![^\W_])[a-z]{1,3}[-_]?\d+"
)
_CONDITIONS = re.compile(r",? ?(@|\bat\b|\bà|\bref\b\.?|[,;(]) ?(?=\d).*", re.I)
_ZONE = re.compile(
    r"(?:(?<![a-z])(?:utc|gmt)|(?-i:(?<=[a-z])UTC|\bTU))(?![a-z])(?: ?([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?)?",
    re.I,
)
_PER_DAY = re.compile(r"(.*[)\]]) ?(?:/|per |par ) ?(?:day|jour|d|j)", re.I)
_PER_MONTH = re.compile(r"\s*(/|per |par )\s*(month|mois|mo)$", re.I)
_WORDS_TOO = ("in", "an", "day", "year", "min")  # units that more often end a name
_FILLERS = frozenset(("de", "du", "des", "d", "la", "le", "l", "of", "the"))


@dataclass(frozen=True)
class Header:
    text: str
    name: str  # without the unit
    unit: str = ""  # as typed; it may not be a unit at all
    own: str = ""  # in a header of two rows: the name without that of its group
    group: str = ""  # and the name of that group
    description: str = ""  # what a historian writes under a tag
    may_be_scaled: bool = False  # in "Purge 1000 Nm3" the number may be a scale or a part of the name

    @cached_property
    def key(self) -> str:
        return key_of(self.name)

    @property
    def is_per_month(self) -> bool:
        return bool(_PER_MONTH.search(self.text[-LONGEST:].rstrip(")] ")))

    @property
    def has_loose_scale(self) -> bool:
        """Whether a scale stands apart from the unit, as in "Volume x 1000 (Nm3)"."""
        return self.may_be_scaled or (self.name != self.unit and mentions_scale(self.name))

    @cached_property
    def zone(self) -> timezone | None:
        """The clock that a header like "Start (UTC)" states."""
        return zone_in(f"{self.text} {self.unit}")


def key_of(name: str) -> str:
    """A name's words without plurals, articles, a clock, or the "Sum of" of a pivot table."""
    every = re.sub("^(sum of|somme de) ", "", words(_ZONE.sub("", name))).split()
    kept = [word for word in every if word not in _FILLERS] or every
    return " ".join(word.removesuffix("s") if len(word) > 3 else word for word in kept)


def zone_in(text: str) -> timezone | None:
    found = _ZONE.search(text)
    if not found:
        return None
    lead = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-lead if found[1] == "-" else lead)


def without_equipment(text: str) -> str:
    """A text without its tags and equipment numbers, whose digits are neither a scale nor a year.

    >>> without_equipment("PSV-2001, Unit 1000: Jan-2024 x1000")
    ', : Jan-2024 x1000'
    """

    def unless_a_date_or_scale(found: re.Match[str]) -> str:
        letters = fold(re.sub(r"[\W\d_]", "", found[0]))
        return found[0] * (letters in MONTHS or bool(re.fullmatch("x|e|fy|en|in|[a-z]?[nsc]?m", letters)))

    return _EQUIPMENT.sub(unless_a_date_or_scale, text[:LONGEST])


def mentions_scale(text: str) -> bool:
    return bool(_SCALE.search(fold(tidy(without_equipment(text)))))


def respelt(unit: str) -> str:
    """Nm3h as Nm3/h, m3 @ 0 °C as Nm3, and a scale in front of its unit."""
    unit = re.sub(r"(?i)(m[3³]|kg)(h|hr|d|j)$", r"\1/\2", _PER_MONTH.sub("", unit))
    unit = re.sub(r"(?i)^(m|ft) ?(a\.?m?\.?s\.?l\.?|ngf|nga)$", r"\1", unit)  # above sea level
    unit = re.sub(r"^['’]?000s? (.*)|^(.*) ['’]000s?$", r"1000 \1\2", unit)
    unit = re.sub(r"(?i)^dam[3³]", "e3m3", re.sub(r"(?i)^(mln|mio|mill)\.? (?=[ns]?m[3³])", "million ", unit))
    if stated := re.fullmatch(r"m[3³](/\w+)?,? ?(?:@|at|à) ?(0|15) ?°?C", unit):
        return f"{'N' if stated[2] == '0' else 'S'}m3{stated[1] or ''}"
    if not is_unit(unit) and re.search("m[3³]|cf", bare := _CONDITIONS.sub("", unit), re.I) and is_unit(bare):
        return bare  # the conditions stay in the header's text, and are compared with the unit's own
    return re.sub(r"^(\D\S*) ?[x×*] ?(1[ ,.]?000|10\^?[36³⁶])$", r"\2 \1", unit)


def is_unit(text: str) -> bool:
    """Whether a text is a unit, even an ambiguous one. Three capitals are more often a name than a currency."""
    if len(text) > 40:
        return False
    try:
        unit = parse_unit(_PER_MONTH.sub("", text))
    except UnitError as error:
        return isinstance(error, AmbiguousUnitError)
    return bool(unit.name) and unit.currency in ("", "USD", "EUR", "DZD", "GBP") and text != "HP"


def _may_scale(name: str, unit: str) -> bool | None:
    """Whether the digits that open a unit are its scale, and not the end of the name before; None if either."""
    digits = re.match(r"1[ ,.]?000|10[36]", unit)
    if not digits or re.search(rf"(^|[,:=(\[]|\b({_QUANTITY}))[ _]*$", fold(name).replace("_", " ")):
        return True
    numbered = f"{name}{digits[0]}"
    return None if "000" in digits[0] and without_equipment(numbered).endswith(digits[0]) else False


@lru_cache(maxsize=4096, typed=True)
def split_header(cell: Cell) -> Header:
    """
    >>> [split_header(text).unit for text in ("Elevation (m a.s.l.)", "rate_nm3_h", "Volume en 1000 Sm3", "Train A")]
    ['m', 'nm3/h', '1000 Sm3', '']
    >>> [(one.name, one.unit) for one in map(split_header, ("FT_103 Nm3/h", "Unit 1000 Nm3", "bcm"))]
    [('FT_103', 'Nm3/h'), ('Unit 1000', 'Nm3'), ('bcm', 'bcm')]
    """
    text = as_text(cell)
    if len(text) > LONGEST:
        return Header(text, text[:LONGEST])
    if (daily := _PER_DAY.fullmatch(text)) and is_unit(rate := f"{split_header(daily[1]).unit}/d"):
        return Header(text, split_header(daily[1]).name, rate)
    if bracketed := _BRACKETED.fullmatch(text):
        name, unit = (
            bracketed[1],
            respelt(re.sub(r"^(en|in) (?=\S)", "", (bracketed[2] or bracketed[3] or "").strip())),
        )
        if not is_unit(unit) and fits((inner := split_header(name)).unit, AMOUNTS, True):
            # "Volume Nm3 ('000)", or "Volume Sm3 (20 °C)"
            scaled = respelt(f"{unit} {inner.unit}")
            return Header(
                text,
                inner.name,
                scaled if is_unit(scaled) else inner.unit,
                may_be_scaled=mentions_scale(unit) and not is_unit(scaled),
            )
        # In "pressure bar(g)" the bracket is part of the unit.
        if not (len(unit) == 1 and is_unit(f"{name.rpartition(' ')[2]}({unit})")):
            return Header(text, name, unit)
    if len(text) > 2 and is_unit(text) and fits(text, AMOUNTS, True) and text != text.title().rstrip("3³"):
        return Header(text, text, text)
    either = False
    for gap in re.finditer(r"[\s_,:/]+", text):
        name, rest = text[: gap.start()], text[gap.end() :].rstrip("_")
        unit = respelt(re.sub("_(per_)?", "/", re.sub(r"(?i)^(1000|thousands?|millions?)_", r"\1 ", rest)))
        is_word = (len(unit) == 1 and unit not in "mth%") or unit.lower() in _WORDS_TOO
        if name and not is_word and is_unit(unit):
            if scales := _may_scale(text[: gap.end()], unit):
                return Header(
                    text, re.sub(r"[\s_]+(en|in)$", "", name, flags=re.I), unit, may_be_scaled=either
                )
            either = scales is None
        elif name and unit.lower() in ("in", "min") and words(name) in ("duration", "duree", "size", "bore"):
            return Header(text, name, unit)
    return Header(text, text)


def fits(unit: str, measures: Sequence[Measure], plain_m3_is_gas: bool) -> bool:
    """Whether a text is a unit of one of the measures, or an ambiguous one that could be."""
    if not unit or len(unit) > 40:
        return False
    try:
        dimension = parse_unit(unit).dimension
    except UnitError as error:
        return isinstance(error, AmbiguousUnitError) and "$" not in unit
    as_gas = frozenset(("gas" if kind == "volume" else kind, power) for kind, power in dimension)
    wanted = {parse_unit(measure.unit).dimension for measure in measures}
    return dimension in wanted or (plain_m3_is_gas and "m3" in parse_unit(unit).name and as_gas in wanted)


def is_plain_m3(unit: str) -> bool:
    """Whether a unit counts cubic metres and does not say at which conditions."""
    try:
        return parse_unit(unit).name.partition("/")[0] == "m3"
    except UnitError:
        return False


def units_in_titles(titles: Iterable[str], measures: Sequence[Measure], plain_m3_is_gas: bool) -> list[str]:
    """The units that title lines state. A title with a scale that no unit takes in comes back whole, to be refused."""
    found: dict[str, str] = {}
    for title in titles:
        spans = list(re.finditer(r"[^\s()\[\]:;=]+", title[:LONGEST]))
        tokens = [span[0].strip(".,") for span in spans]
        start, rest = 0, title[:LONGEST]
        while start < len(tokens):
            for end in range(min(len(tokens), start + 4), start, -1):
                unit = _PER_MONTH.sub("", " ".join(tokens[start:end]))
                announced = start > 0 and fold(tokens[start - 1]) in ("en", "in", "unit", "units", "unite")
                plain = len(unit) > 2 or announced or f"({unit})" in title or f"[{unit}]" in title
                is_own = _may_scale(title[: spans[start].start()], unit) is not False
                if plain and is_own and fits(unit, measures, plain_m3_is_gas):
                    found.setdefault(fold(unit), unit)
                    first, last = spans[start].start(), spans[end - 1].end()
                    rest, start = rest[:first] + "." * (last - first) + rest[last:], end
                    break
            else:
                start += 1
        if mentions_scale(rest):
            found[title] = title
    return list(found.values())

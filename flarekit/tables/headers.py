"""Column headers and titles: the name in them, and the unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone
from functools import cached_property

from flarekit.measures import Measure
from flarekit.tables.cells import Cell, as_text, fold, words
from flarekit.tables.schema import singular
from flarekit.units import AmbiguousUnitError, UnitError, parse_unit

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))[\s*:]*")
_SCALE_WORD = re.compile(
    r"thousand|mill?i(er|on)|\bmille\b|(?<![a-z0-9-])x? ?1?[ ,.']?000s?\b|\b10[\^e]?[36]\b(?![-/])"
)
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([+-]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?)?", re.I)
_CONDITIONS = re.compile(r"(?:@|\bat|\bà|\()\s?(\d\d?(?:[.,]\d+)?)\s?(?:°|º|deg)?\s?([CF])\b")
_PRESSURE_BASE = re.compile(r"(?<![\d.,])(1[45][.,]\d+) ?psi", re.I)
_PER_MONTH = re.compile(r"\s*(/|per |par )\s*(month|mois|mo)$", re.I)


@dataclass(frozen=True)
class Header:
    cell: Cell
    name: str  # without the unit
    unit: str = ""  # as typed; it may not be a unit at all

    @property
    def text(self) -> str:
        return as_text(self.cell)

    @cached_property
    def key(self) -> str:
        return singular(
            re.sub("^(sum of|somme de) ", "", words(_ZONE.sub("", self.name)))
        )  # of a pivot table

    @property
    def is_per_month(self) -> bool:
        return bool(_PER_MONTH.search(self.text.rstrip(")] ")))

    @cached_property
    def zone(self) -> timezone | None:
        """The clock that a header like "Start (UTC)" states."""
        return zone_in(f"{self.text} {self.unit}")


def zone_in(text: str) -> timezone | None:
    found = _ZONE.search(text)
    if not found:
        return None
    lead = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-lead if found[1] == "-" else lead)


def _respelt(unit: str) -> str:
    """Nm3h as Nm3/h, m3 @ 0 °C as Nm3, and a scale in front of its unit."""
    unit = re.sub(r"(?i)(m[3³]|kg)(h|hr|d|j)$", r"\1/\2", _PER_MONTH.sub("", unit))
    unit = re.sub(r"(?i)^(m|ft) ?(a\.?m?\.?s\.?l\.?|ngf|nga)$", r"\1", unit)  # above sea level
    unit = re.sub(r"^['’]?000s? ", "1000 ", unit)
    if stated := re.fullmatch(r"m[3³](/\w+)?,? ?(?:@|at|à) ?(0|15) ?°?C", unit):
        return f"{'N' if stated[2] == '0' else 'S'}m3{stated[1] or ''}"
    return re.sub(r"^(\D\S*) ?[x×*] ?(1[ ,.]?000|10\^?[36³⁶])$", r"\2 \1", unit)


def is_unit(text: str) -> bool:
    """Whether a text is a unit, even an ambiguous one. Three capitals are more often a name than a currency."""
    try:
        unit = parse_unit(_PER_MONTH.sub("", text))
    except UnitError as error:
        return isinstance(error, AmbiguousUnitError)
    return bool(unit.name) and unit.currency in ("", "USD", "EUR", "DZD", "GBP") and text != "HP"


def mentions_scale(text: str) -> bool:
    return bool(_SCALE_WORD.search(fold(text)))


def split_header(cell: Cell) -> Header:
    """
    >>> split_header("Elevation (m a.s.l.)").unit
    'm'
    >>> [split_header(text).unit for text in ("Quantités (CM³)", "rate_nm3_h", "Volume en 1000 Sm3", "Train A")]
    ['CM³', 'nm3/h', '1000 Sm3', '']
    """
    text = as_text(cell)
    if bracketed := _BRACKETED.fullmatch(text):
        name, unit = bracketed[1], (bracketed[2] or bracketed[3] or "").strip()
        # In "pressure bar(g)" the bracket is part of the unit.
        if not (len(unit) == 1 and is_unit(f"{name.rpartition(' ')[2]}({unit})")):
            return Header(cell, name, _respelt(re.sub(r"^(en|in) (?=\S)", "", unit)))
    for gap in re.finditer(r"[\s_,:/]+", text):
        name, rest = text[: gap.start()], text[gap.end() :]
        unit = _respelt(re.sub("_(per_)?", "/", rest))
        lone_letter = len(unit) == 1 and unit not in "mth%"
        if (
            name
            and not lone_letter
            and unit.lower() not in ("in", "an", "day", "year", "min")
            and is_unit(unit)
        ):
            return Header(cell, re.sub(r"[\s_]+(en|in)$", "", name, flags=re.I), unit)
        if name and unit.lower() in ("in", "min") and words(name) in ("duration", "duree", "size", "bore"):
            return Header(cell, name, unit)
    return Header(cell, text)


def fits(unit: str, measures: Sequence[Measure], plain_m3_is_gas: bool) -> bool:
    """Whether a text is a unit of one of the measures, or an ambiguous one that could be."""
    try:
        dimension = parse_unit(unit).dimension
    except UnitError as error:
        return isinstance(error, AmbiguousUnitError)
    as_gas = frozenset(("gas" if kind == "volume" else kind, power) for kind, power in dimension)
    wanted = {parse_unit(measure.unit).dimension for measure in measures}
    return bool(unit) and (dimension in wanted or (plain_m3_is_gas and as_gas in wanted))


def units_in_titles(titles: Iterable[str], measures: Sequence[Measure], plain_m3_is_gas: bool) -> list[str]:
    """The units that title lines state. A title with a scale that no unit takes in comes back whole, to be refused."""
    found: dict[str, str] = {}
    for title in titles:
        tokens = [token.strip(".,") for token in re.findall(r"[^\s()\[\]:;=]+", title)]
        start, rest = 0, []
        while start < len(tokens):
            for end in range(min(len(tokens), start + 4), start, -1):
                unit = _PER_MONTH.sub("", " ".join(tokens[start:end]))
                announced = start > 0 and fold(tokens[start - 1]) in ("en", "in", "unit", "units", "unite")
                plain = len(unit) > 2 or announced or f"({unit})" in title or f"[{unit}]" in title
                if plain and fits(unit, measures, plain_m3_is_gas):
                    found.setdefault(fold(unit), unit)
                    start = end
                    break
            else:
                rest.append(tokens[start])
                start += 1
        if mentions_scale(" ".join(rest)):
            found[title] = title
    return list(found.values())


def contradicting(remarks: Iterable[str], used: set[str], measures: Sequence[Measure]) -> list[str]:
    """The titles and notes that speak of a scale, or only of units, that the columns were not read in."""

    def is_used(typed: str) -> bool:
        try:
            name = parse_unit(typed).name.partition("/")[0]
        except UnitError:
            return mentions_scale(typed) and any(re.match("e[369]|k[tSN]|M", one) for one in used)
        return any(name in (bare := one.partition("/")[0], bare[1:]) for one in used)  # plain m³ is any basis

    stated = {remark: units_in_titles([remark], measures, True) for remark in set(remarks)}
    return sorted(remark for remark, units in stated.items() if units and not any(map(is_used, units)))


def other_conditions(remarks: Iterable[str], used: set[str]) -> list[str]:
    """Those that count the gas otherwise than its unit does, as with Sm³ at 20 °C or scf at 15.025 psia."""
    bases = [0 if "Nm3" in name else 15.3 for name in used if re.search("m3|cf|bcm", name)]

    def differs(remark: str) -> bool:
        if (found := _PRESSURE_BASE.search(remark)) and abs(
            float(found[1].replace(",", ".")) - 14.696
        ) > 0.01:
            return True
        found = _CONDITIONS.search(remark)
        stated = _celsius(float(found[1].replace(",", ".")), found[2]) if found else None
        return stated is not None and all(abs(stated - base) > 0.5 for base in bases)

    return [remark for remark in remarks if bases and differs(remark)]


def _celsius(degrees: float, scale: str) -> float:
    return degrees if scale == "C" else (degrees - 32) / 1.8

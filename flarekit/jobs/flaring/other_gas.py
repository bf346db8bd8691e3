"""Rows and columns of a log that are not flared gas, or that would change how much of it there is."""

import re

import numpy as np

from flarekit.core import measures as m
from flarekit.core.constants import Mask
from flarekit.core.errors import finding, refusal
from flarekit.jobs.flaring.vocabulary import (
    is_never_flared,
    is_not_burnt,
    is_other_outlet,
    is_other_substance,
)
from flarekit.tables.account import Reading
from flarekit.tables.apply.body import NO, YES
from flarekit.tables.cells import identity, words
from flarekit.tables.headers import key_of, split_header
from flarekit.tables.propose.units import is_definite, stated_unit
from flarekit.tables.table import Table
from flarekit.tables.values.times import MONTH

_MOST_KINDS = 300  # of a column that could tell flaring from other accounts
_COUNT = re.compile(r"(event )?count|occurrence|frequency|frequence|(nombre|nbre?|nb)( .*)?|(number|no) .*")
_FACTOR = re.compile(r"((meter|scale|scaling) )?(multiplier|factor)|facteur|coefficient|multiplicateur")
_THE_FLARING = re.compile(r"(ga[sz] )?(flare|flared|flaring|torche|torchage)( ga[sz])?|actual|realise|reel")
_NOT_THIS_FLARING = re.compile(
    r"^recovered|\b(same (month|period)|(last|previou|prior) year|meme mois|n 1)\b"
)
_ROUTE = re.compile(
    r"destination|(routed|sent|went) to|route|disposal|disposition|fluide?|medium|produit|product|ga[sz] type"
)
_A_FLARE = re.compile(r"(\w+ ){1,2}flare|torche \w+")
_DAILY_MEAN = re.compile(
    r"daily (average|avg|mean|rate)|(average|avg|mean) daily|moyen(ne)? (journali|quotidien)|per day|par jour"
)
_TIME_UNIT = re.compile(
    r"((duration|duree) )?(day|jour|hour|heure|hrs?|minute|min|mn|second|seconde|sec)|duration|duree"
)
_WEIGHT = re.compile(
    r"(ga[sz] )?(mw|mol(ecular|ar|e)? (weight|wt|mas)|masse (molaire|volumique)|densit[ye]|sg)"
)


def check_other_gas(table: Table) -> Mask:
    """Refuse a table of several accounts, and warn of what may not be flared gas. Gives the records to leave out."""
    left_out, sources = np.zeros(len(table), bool), table.texts("source")
    for sheet, reading in enumerate(table.readings):
        layout, own = reading.layout, table.sheets == sheet
        _refuse_mixed_accounts(reading)
        _warn_of_factors(table, reading, own)
        _refuse_daily_means(table, reading, own)
        if "source" not in layout.columns:
            continue
        included = set(map(identity, layout.source.include))
        names = [
            one
            for one in dict.fromkeys(sources[own])
            if one and len(one) < 60 and identity(one) not in included
        ]
        others = [one for one in names[: 20 * _MOST_KINDS] if _is_doubtful(split_header(one).name)]
        # Under a column a month, a row of steam is a series of its own, as a column of steam is elsewhere.
        apart = [
            one
            for one in others
            if layout.spread and layout.spread.across == "date" and is_other_substance(split_header(one).name)
        ]
        if apart:
            rows = own & np.isin(sources, apart)
            left_out |= rows
            (place,) = table.places(rows)
            reading.used, reading.skipped["not flared gas"] = reading.used - len(place.rows), list(place.rows)
            reading.doubts.append(
                finding("rows-not-counted", place, layout.remedy("include", apart), labels=apart)
            )
        if counted := [one for one in others if one not in apart]:
            remedies = (layout.remedy("include", counted), layout.remedy("ignore", counted))
            reading.doubts.append(finding("rows-may-be-other-gas", layout.place(), *remedies, labels=counted))
    return left_out


def _is_doubtful(source: str) -> bool:
    return is_never_flared(source) or bool(_NOT_THIS_FLARING.search(key_of(source)))


def _refuse_mixed_accounts(reading: Reading) -> None:
    """A table of flare, vent and fuel, or of actual and budget, must not be added up whole."""
    layout = reading.layout
    assert reading.block is not None and reading.data is not None
    included, data = set(map(identity, layout.source.include)), np.flatnonzero(reading.data)
    for column in (c for c in (*layout.of_kind("text"), *layout.spare) if c not in layout.filters):
        cells = reading.block[column].take(data).distinct[1]
        names = [
            one
            for one in dict.fromkeys(cells[:_MOST_KINDS])
            if isinstance(one, str) and len(one) < 40 and one[:1].isalpha()
        ]
        is_plain = True
        flaring = [one for one in names if _THE_FLARING.fullmatch(key_of(one))]
        others = [one for one in names if is_never_flared(one) or is_other_outlet(one)]
        header = layout.headers[column].key
        if _THE_FLARING.fullmatch(header.removesuffix(" y n").removesuffix(" ye no")):  # "Flared (Y/N)"
            flaring, others = ([one for one in names if words(one) in answers] for answers in (YES, NO))
        elif not flaring and _ROUTE.fullmatch(header):
            others = [
                one
                for one in names
                if is_not_burnt(one) or (is_other_substance(one) and words(one) != "methane")
            ]
            flaring = [
                one
                for one in names
                if one not in others and not is_never_flared(one) and not is_other_outlet(one)
            ]
            is_plain = all(_A_FLARE.fullmatch(key_of(one)) for one in flaring)
        elif not flaring and column != layout.columns.get(
            "source"
        ):  # where the gas went: "HP flare", "Cold vent"
            flaring = [one for one in names if _A_FLARE.fullmatch(key_of(one)) and one not in others]
            others = list(filter(is_not_burnt, others))
        others = [one for one in others if identity(one) not in included]
        if flaring and others:
            # With further kinds of row, or blank ones, only the user knows which to keep.
            is_known = is_plain and {*flaring, *others} >= set(cells)
            kept = (flaring if flaring[1:] else flaring[0]) if is_known else None
            remedies = (
                layout.remedy("where", kept, layout.title_of(column)),
                layout.remedy("include", others),
            )
            raise refusal(
                finding(
                    "mixed-accounts",
                    layout.header_place(column),
                    *remedies,
                    one=others[0],
                    flaring=flaring[0],
                )
            )


def _refuse_daily_means(table: Table, reading: Reading, own: Mask) -> None:
    """A "Daily average (Nm3)" for each month is a rate, though its unit does not say so."""
    layout = reading.layout
    is_monthly = (table.stamps("date").precision[own] == MONTH).any() and table.is_in(
        "volume", m.GAS_VOLUME, m.MASS
    )[own].any()
    for column in (one for one in layout.quantities if is_monthly and not stated_unit(layout, one)[0]):
        for remark in (
            one for one in (layout.headers[column].name, *layout.titles) if _DAILY_MEAN.search(words(one))
        ):
            unit = str(layout.units[column])
            remedies = (
                layout.remedy("units", one if is_definite(unit) else None, "volume")
                for one in (f"{unit}/d", unit)
            )
            raise refusal(finding("daily-mean", layout.header_place(column), *remedies, remark=remark[:120]))


def _warn_of_factors(table: Table, reading: Reading, own: Mask) -> None:
    """Unread columns that would change the gas of a row: a multiplier, the rest of its duration, its molar mass."""
    layout = reading.layout

    def has(*measures: m.Measure) -> bool:
        return any((table.is_in(name, *measures) & own).any() for name in layout.schema.quantities)

    by_rate = "duration" in layout.columns and has(m.GAS_FLOW, m.MASS_FLOW)
    each = any(
        re.search(r"\b(per|par|each|unitaire)\b", layout.headers[column].key) for column in layout.quantities
    )
    is_for_one = each or (by_rate and not has(m.GAS_VOLUME, m.MASS))
    for column in (column for column in layout.spare if layout.contents[column].has_numbers):
        key, header = layout.headers[column].key, layout.title_of(column)
        name = ""
        if _FACTOR.fullmatch(key) or (is_for_one and _COUNT.fullmatch(key)):
            name = "not-multiplied" if layout.contents[column].texts != ["1"] else ""
        elif by_rate and _TIME_UNIT.fullmatch(key) and layout.contents[column].texts != ["0"]:
            name = "duration-in-parts"
        elif _WEIGHT.fullmatch(key) and has(m.MASS, m.MASS_FLOW):
            name = "molar-mass-not-read"
        if name:
            reading.doubts.append(
                finding(name, layout.place(), layout.remedy("ignore", [header]), header=header)
            )

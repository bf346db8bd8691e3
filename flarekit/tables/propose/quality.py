"""Columns that say how good a reading is. They are known by what they hold, as well as by their headers."""

import re
from collections.abc import Callable, Collection

from flarekit.core.errors import Remedy, finding, refusal
from flarekit.tables.cells import Cell, as_text, is_empty, words
from flarekit.tables.headers import is_unit
from flarekit.tables.layout import Layout

_NAMED = re.compile(
    r"quality|qualite|statu|validit|confidence|questionable|\b(q|sts|etat|(is ?)?(good|valid|bad)|qual|fault)\b"
)
_OF_ANY_TAG = re.compile(
    r"q\d+|opc|ua|da|data|ip|trend|flags?|code|detail|value|pv|signal|reading|meter|flow|de|du|la|is|ind\w*"
)
_GOOD = re.compile(r"good(?!s\b).*|ok|bon|bonne|valid|valide|normal")
_NOT_GOOD = re.compile(
    r"(bad|uncertain|questionable|suspect|doubtful|invalid|mauvais|incertain|douteu).*"
    r"|.*(timeout|fail|error|no data|out of serv).*"
)
_OPC_GOOD, _OPC_UA_UNCERTAIN = 192, 2**30
_OPC_CODES = frozenset(
    status + limit for status in (*range(0, 36, 4), 64, 68, 80, 84, 88, 192, 216) for limit in range(4)
)
_TRUE, _FALSE = ("true", "1", "yes", "vrai", "y", "oui"), ("false", "0", "no", "faux", "n", "non")


def _states(layout: Layout, column: int) -> list[str]:
    header = layout.headers[column]
    return [
        words(cell[:60]) for cell in layout.contents[column].texts if cell not in (header.text, header.own)
    ]


def _code(state: str) -> int | None:
    return (
        int(state, 16 if "x" in state else 10) if re.fullmatch("[0-9]{1,10}|0x[0-9a-f]{1,8}", state) else None
    )


def _is_good_in_opc(code: int) -> bool:
    """The low byte is the quality, and above it a maker may put what it likes."""
    return code >= _OPC_GOOD and (
        code < 256 or (code < _OPC_UA_UNCERTAIN and code % 256 in _OPC_CODES and code % 256 >= _OPC_GOOD)
    )


def _codes(states: list[str]) -> set[int]:
    return {code for state in states if (code := _code(state)) is not None}


def is_quality(layout: Layout, column: int) -> bool:
    header, contents = layout.headers[column], layout.contents[column]
    states, is_named = _states(layout, column), bool(_NAMED.search(header.key))
    codes = _codes(states)
    if contents.has_more or (is_unit(header.unit) and not (is_named and header.unit == "%")):
        return "confidence" in header.key or (header.key == "good" and "%" in header.text)
    if any(re.fullmatch(r"\d+ \d+", state) for state in states):
        return False  # measurements
    is_opc = len(codes) == len(states) and codes <= _OPC_CODES and max(codes, default=0) >= _OPC_GOOD
    # A remark may say "ok" or "bad weather" too, so words must be a historian's: "Good", or nothing but verdicts.
    are_verdicts = bool(states) and all(_GOOD.fullmatch(one) or _NOT_GOOD.fullmatch(one) for one in states)
    is_remark = bool(re.match("comment|remar|note|obs", header.key))
    return is_named or is_opc or (not is_remark and (are_verdicts or "good" in states))


def _flag_values(layout: Layout, column: int) -> tuple[str, ...]:
    """The good values of a column of yes and no, by its header."""
    key = layout.headers[column].key
    if not set(_states(layout, column)) <= {*_TRUE, *_FALSE}:
        return ()
    return (
        _FALSE
        if re.search(r"questionable|bad|fault", key)
        else _TRUE
        if re.search(r"good|\bvalid\b|isvalid", key)
        else ()
    )


def has_known_scale(layout: Layout, column: int) -> bool:
    """Whether it is plain which of a column's values are good. Zero is good in some historians and bad in others."""
    states = _states(layout, column)
    codes = _codes(states)
    has_good = any(map(_GOOD.fullmatch, states)) or 100 in codes or any(map(_is_good_in_opc, codes))
    return has_good or all(map(_NOT_GOOD.fullmatch, states)) or bool(_flag_values(layout, column))


def good_by(layout: Layout, column: int, stated: Collection[str], key: str) -> Callable[[Cell], bool]:
    """Tells a good quality from a bad one. `stated` is the user's own list, under the setting `key`."""
    listed = set(map(words, stated)) or {"", *_flag_values(layout, column)}
    if not stated and not has_known_scale(layout, column):
        remedy = Remedy(*key.rpartition(".")[::2])
        remedies = (remedy, layout.remedy("ignore", [layout.title_of(column)]))
        values = layout.contents[column].texts
        raise refusal(finding("quality-unknown", layout.header_place(column), *remedies, values=values))
    is_opc = any(code >= _OPC_GOOD for code in _codes(_states(layout, column)))

    def is_good(cell: Cell) -> bool:
        state = "" if is_empty(cell) and not stated else words(as_text(cell)[:60])
        if len(listed) > 1 or stated or state in listed:
            return state in listed
        if (code := _code(state)) is not None:
            return _is_good_in_opc(code) or (code == 100 and not is_opc)
        return bool(_GOOD.fullmatch(state))

    return is_good


def qualities_of(layout: Layout, values: list[int], qualities: list[int]) -> dict[int, list[int]]:
    """Each column of readings with its quality columns: those that share its name, else the nearest, else all."""
    names = {column: set(words(layout.headers[column].name).split()) for column in values}
    common = set.intersection(*names.values()) if len(names) > 1 else set()
    owned: dict[int, list[int]] = {column: [] for column in values}
    nameless = []
    for quality in qualities if values else ():
        own = {word for word in words(layout.headers[quality].name).split() if not _NAMED.search(word)}
        own = {word for word in own if not _OF_ANY_TAG.fullmatch(word)}
        # The best match shares the most words, and has the fewest others.
        scores = {column: (len(own & name - common), -len(name - own)) for column, name in names.items()}
        best = max(values, key=scores.__getitem__)
        tag = re.search(r"\b[a-z]{2,4} \d\d+", words(layout.headers[quality].name))  # AT-101 is not FT-101
        foreign = own - names[best]
        is_other = any(map(_names_an_instrument, foreign)) or bool(tag and foreign & set(tag[0].split()))
        if scores[best][0] and not is_other:
            owned[best].append(quality)
        elif not is_other or "tag" in layout.columns:
            nameless.append(quality)
    for quality, columns in _by_position(values, nameless, len(nameless) == len(qualities)):
        for column in columns:
            owned[column].append(quality)
    # Wonderware gives a 0 beside OPC's 192: the column whose meaning is plain speaks for both.
    return {
        column: [one for one in own if has_known_scale(layout, one)] or own[:1]
        for column, own in owned.items()
    }


def _names_an_instrument(word: str) -> bool:
    return bool(
        re.search(r"\d\d|[a-z]\d|analy|press|temp|pilot|flame|flamme|valve|vanne|steam|vapeur|purge", word)
    )


def _by_position(values: list[int], qualities: list[int], may_be_shared: bool) -> list[tuple[int, list[int]]]:
    """Each quality column, with the columns of readings that it speaks for."""
    is_apart = all(one > max(values) for one in qualities) or all(one < min(values) for one in qualities)
    if is_apart and len(qualities) == len(values):
        return [(quality, [column]) for quality, column in zip(qualities, values, strict=True)]
    if is_apart and may_be_shared:
        return [(quality, values) for quality in qualities]
    leads = bool(qualities) and qualities[0] < min(values)
    beside = ((quality, [one for one in values if (one > quality) == leads]) for quality in qualities)
    return [(quality, own[:1] if leads else own[-1:]) for quality, own in beside]

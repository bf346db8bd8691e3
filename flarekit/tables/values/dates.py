"""Dates and times as people write them, in English and French."""

import re
from datetime import datetime, timedelta, timezone
from typing import Literal, NamedTuple

from flarekit.tables.cells import Cell, fold

Precision = Literal["year", "month", "day", "time", "clock"]  # "clock" is a time of day with no date


class Stamp(NamedTuple):
    moment: datetime  # on the wall clock; aware only if the text gave an offset
    precision: Precision


CLOCK_DAY = datetime(1900, 1, 1)
NO_YEAR = 1900  # of a bare month or day, until the rest of the sheet completes it
EXCEL_EPOCH = datetime(1899, 12, 30)
_LONGEST = 60  # letters
SERIALS = (20_000, 80_000)  # spreadsheet day numbers from 1954 to 2119
_MONTH_NAMES = (
    "january janvier jan janv",
    "february fevrier feb fev fevr",
    "march mars mar",
    "april avril apr avr",
    "may mai",
    "june juin jun",
    "july juillet jul juil juill",
    "august aout aug aou",
    "september septembre sep sept",
    "october octobre oct",
    "november novembre nov",
    "december decembre dec",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_OF_THE_DOCUMENT = re.compile(  # the date of an issue or a revision, and not that of the figures
    r"\b(issued?|printed|exported|updated|rev|revised|revision|version|edite|emis|imprime|etabli)\b"
    r"[^a-z]{0,12}((on|le|in|en) )?[^a-z]{0,5}[a-z]{3,9}[ .]{1,2}(\d\d?,? )?\d{4}"
)
_WEEKDAY = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b[.,]? |(lun|mer(cre)?|jeu|ven(dre)?|"
    r"sam(e)?)(di)?\b[.,]? |(mardi|dim(anche)?)\b[.,]? "
)
_ISO_MINUTE = re.compile(r"\d{4}-\d\d-\d\d[ T]([01]\d|2[0-3]):\d\d(:[0-5]\d)?", re.ASCII)  # the fast path
_DOTTED_TIME = re.compile(r"(?<=\d )(\d\d)\.(\d\d)\.(\d\d)(?!\d)")
_LEADS = {
    "west": 1,
    "wat": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}  # hours
# These have other meanings elsewhere, so a time keeps its letters to be checked against the plant's zone.
# fmt: off
_LOCAL_LEADS = {
    "bst": 1, "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5,
    "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8,
}
# fmt: on
_TIME = re.compile(
    r"""(?:^|(?<=\d)t|(?<=\d{4}):|,?\s(?:a\s|at\s)?)
    (?P<hour>\d{1,2})(?:\s?h\s?(?P<french>\d\d)?|:(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]m))
    \s?(?P<half>[ap]\.?m\.?)?\s?(?P<zone>z|utc|gmt|[wce]es?t|wat|bst|(?:[naecmp]|ak)[sd]t)?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$""",
    re.VERBOSE,
)


def has_local_letters(moment: datetime) -> bool:
    """Whether a time's zone was given by letters, like CST, that mean another zone elsewhere."""
    return (moment.tzname() or "").lower() in _LOCAL_LEADS


def without_weekday(text: str) -> str:
    text = fold(text)
    weekday = _WEEKDAY.match(text) if text[:1].isalpha() else None
    return text[weekday.end() :] if weekday else text


def parse_stamp(cell: Cell, day_first: bool | None = None) -> Stamp | None:
    """A date, month, year or time of day; None if the cell is none of these.

    >>> parse_stamp("janv-19").moment.isoformat(), parse_stamp("31/01/2024 22h30").moment.isoformat()
    ('2019-01-01T00:00:00', '2024-01-31T22:30:00')
    """
    try:
        stamp = _parse(cell, day_first)
    except (ValueError, OverflowError):
        return None
    return stamp if stamp and (stamp.precision == "clock" or 1950 <= stamp.moment.year < 2200) else None


def _parse(cell: Cell, day_first: bool | None) -> Stamp | None:
    if isinstance(cell, float):
        return _from_number(cell)
    if len(cell) > _LONGEST:
        return None
    if _ISO_MINUTE.fullmatch(cell):
        return Stamp(datetime.fromisoformat(cell), "time")
    text = without_weekday(cell)
    if re.fullmatch(r"\d{4,6}|\d{8}|\d{5}[.,]\d+", text):
        return _from_number(float(text.replace(",", ".")))
    text = re.sub(r"^([a-z]{3} \d\d?) (\d\d:.*) (\d{4})$", r"\1 \3 \2", text)  # Mar 01 00:00:00 UTC 2025
    text = _DOTTED_TIME.sub(r"\1:\2:\3", text)
    clock = _TIME.search(text)
    if not clock:
        return _from_date(text, day_first)
    day = _from_date(text[: clock.start()], day_first) if clock.start() else Stamp(CLOCK_DAY, "clock")
    if day is None or day.precision not in ("day", "clock"):
        return None
    return Stamp(_at_time(day.moment, clock), "time" if day.precision == "day" else "clock")


def _at_time(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute = int(clock["hour"]), int(clock["minute"] or clock["french"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and hour > 12):
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].startswith("p") else 0)
    if clock["zone"] in _LOCAL_LEADS and not clock["sign"]:
        day = day.replace(
            tzinfo=timezone(timedelta(hours=_LOCAL_LEADS[clock["zone"]]), clock["zone"].upper())
        )
    elif clock["zone"] in _LOCAL_LEADS:
        raise ValueError
    elif clock["zone"] or clock["sign"]:
        hours = int(clock["hours"] or _LEADS.get(clock["zone"], 0))
        offset = timedelta(hours=hours, minutes=int(clock["minutes"] or 0))
        day = day.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset))
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


def _from_number(number: float) -> Stamp | None:
    if SERIALS[0] <= number < SERIALS[1]:
        moment = EXCEL_EPOCH + timedelta(seconds=round(number * 86400))
        return Stamp(moment, "day" if number.is_integer() else "time")
    digits = str(int(number)) if number.is_integer() else ""
    precisions: dict[int, Precision] = {4: "year", 6: "month", 8: "day"}
    if len(digits) not in precisions:
        return None
    return Stamp(
        datetime(int(digits[:4]), int(digits[4:6] or 1), int(digits[6:] or 1)), precisions[len(digits)]
    )


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 70 else 1900)


def _from_date(text: str, day_first: bool | None) -> Stamp | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text)
    if re.search(r"[^a-z0-9 ,./_'-]", text):
        return None
    parts = re.findall(r"[a-z]+|\d+", text)
    shape = "".join(
        "M" if p in MONTHS else "?" if p.isalpha() else "Y" if len(p) == 4 else "n" for p in parts
    )
    numbers = [MONTHS.get(part) or int(part) for part in parts] if "?" not in shape else []
    if shape == "n" and len(text) == 8:
        return _from_number(float(text))
    if shape in ("Yn", "YM"):
        return Stamp(datetime(numbers[0], numbers[1], 1), "month")
    if shape in ("nY", "MY", "Mn"):
        return Stamp(datetime(_year(parts[1]), numbers[0], 1), "month")
    if shape in ("Ynn", "YMn"):
        return Stamp(datetime(numbers[0], numbers[1], numbers[2]), "day")
    if shape in ("nnY", "nnn"):
        first, second = numbers[:2]
        if day_first is None and (max(first, second) > 12 or first == second or "." in text):
            day_first = second <= 12
        if day_first is None:
            return None
    elif shape in ("nMY", "nMn", "MnY", "Mnn"):
        day_first = shape.startswith("n")
    else:
        return None
    day, month = numbers[:2] if day_first else numbers[1::-1]
    return Stamp(datetime(_year(parts[2]), month, day), "day")


def month_in(text: str) -> Stamp | None:
    """The one month that a title or a sheet's name mentions.

    >>> month_in("Bilan de janvier 2019").moment.month
    1
    """
    text = fold(text[:300])
    if re.search(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}", text):
        return None  # a full date in a title is as often the day of the export
    text = _OF_THE_DOCUMENT.sub("", text)
    mentions = re.findall(r"(?<![a-z0-9])(?:[a-z]{3,9}[ ._-]{0,2}\d{4}|\d{4}-\d\d|\d\d[-/]\d{4})(?!\d)", text)
    stamps = {
        stamp for found in [text, *mentions] if (stamp := parse_stamp(found)) and stamp.precision == "month"
    }
    names = {MONTHS[word] for word in re.findall("[a-z]+", text) if word in MONTHS}
    return stamps.pop() if len(stamps) == 1 and len(names) <= 1 else None

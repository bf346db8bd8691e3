"""Months, reporting periods and the plant's clock."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from flarekit.core import bounds
from flarekit.core.constants import HOUR
from flarekit.core.errors import Place, as_fault, finding, nearest, refusal
from flarekit.core.language import Text, text
from flarekit.tables.account import Reading
from flarekit.tables.values.dates import CLOCK_DAY, parse_stamp

# fmt: off
MONTH_NAMES = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October",
    "November", "December",
)
# fmt: on


def _invalid(name: str, /, **values: object) -> ValueError:
    """For a validator, which adds the key."""
    return ValueError(as_fault(finding(name, Place(), **values)).message)


def month_of(moment: date) -> str:
    return f"{moment.year}-{moment.month:02}"


@cache
def month_start(month: str, later: int = 0) -> datetime:
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + later, 12)
    return datetime(year, index + 1, 1)


def month_name(month: str) -> Text:
    return text("{month} {year}", month=text(MONTH_NAMES[int(month[5:]) - 1]), year=month[:4])


@dataclass(frozen=True)
class Period:
    """Whole months, the last included."""

    first: str
    last: str

    @property
    def months(self) -> list[str]:
        count = (int(self.last[:4]) - int(self.first[:4])) * 12 + int(self.last[5:]) - int(self.first[5:]) + 1
        return [month_of(month_start(self.first, later)) for later in range(count)]

    @property
    def month_numbers(self) -> tuple[int, int]:
        """Of the first month and the last, since January 1970."""
        first, last = (12 * (int(month[:4]) - 1970) + int(month[5:]) - 1 for month in (self.first, self.last))
        return first, last

    def __str__(self) -> str:
        if self.first.endswith("-01") and self.last == f"{self.first[:4]}-12":
            return self.first[:4]
        return self.first if self.first == self.last else f"{self.first}..{self.last}"

    @property
    def name(self) -> Text:
        if self.first == self.last:
            return month_name(self.first)
        if len(str(self)) == 4:
            return text("{year}", year=str(self))
        return text("{first} to {last}", first=month_name(self.first), last=month_name(self.last))


def parse_period(typed: str) -> Period:
    """
    >>> [str(parse_period(text)) for text in ("2019", "2019-Q2", "janvier 2019", "2019-11..2020-02")]
    ['2019', '2019-04..2019-06', '2019-01', '2019-11..2020-02']
    """
    ends = [_one_period(part.strip()) for part in re.split(r"\.\.| to |(?<=-\d\d)/", typed, maxsplit=1)]
    if not ends[0] or not ends[-1] or ends[0].first > ends[-1].last:
        raise _invalid("not-a-period", typed=typed)
    period = Period(ends[0].first, ends[-1].last)
    if len(period.months) > bounds.MONTHS:
        raise _invalid("period-too-long", typed=typed, months=str(bounds.MONTHS))
    return period


def _one_period(typed: str) -> Period | None:
    if quarter := re.fullmatch(r"((?:19|20)\d\d)[- ]?[QT]([1-4])", typed.upper()):
        return Period(*(f"{quarter[1]}-{3 * int(quarter[2]) - back:02}" for back in (2, 0)))
    stamp = parse_stamp(typed)
    if stamp is None or stamp.precision not in ("year", "month"):
        return None
    month = month_of(stamp.moment)
    return Period(month, month if stamp.precision == "month" else f"{month[:4]}-12")


def parse_day_start(typed: str) -> float:
    """Seconds after midnight.

    >>> [parse_day_start(text) for text in ("06:00", "6h", "6:30", "06:00:00")]
    [21600.0, 21600.0, 23400.0, 21600.0]
    """
    found = re.fullmatch(r"([01]?\d|2[0-3]) ?(?:h|[:h] ?([0-5]\d)(?::00)?)", typed.strip().lower())
    if not found:
        raise _invalid("not-a-time-of-day", typed=typed)
    return int(found[1]) * HOUR + int(found[2] or 0) * 60


@cache
def find_zone(name: str) -> tzinfo:
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    zones = available_timezones()
    if name not in zones:
        near = [zone for zone in sorted(zones) if zone.lower().endswith(name.lower().replace(" ", "_"))]
        likely = near[0] if near else nearest(name, sorted(zones))
        raise _invalid("misspelt-zone" if likely else "unknown-zone", typed=name, likely=likely)
    return ZoneInfo(name)


@dataclass(frozen=True)
class Clock:
    """Converts between the plant's wall clock and seconds since 1970. With no zone the clock never changes."""

    zone: tzinfo = UTC
    day_start: float = 0.0  # seconds after midnight on the wall clock, at which days and months are cut

    def instant(self, moment: datetime) -> float:
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp()

    def wall(self, instant: float) -> datetime:
        return (
            (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=instant))
            .astimezone(self.zone)
            .replace(tzinfo=None)
        )

    def lead(self, instant: float) -> float:
        """How far the wall clock is ahead of UTC, in seconds."""
        return (self.wall(instant) - datetime(1970, 1, 1)).total_seconds() - instant

    def shown(self, instant: float) -> str:
        moment = self.wall(round(instant))
        return moment.isoformat(" ", "seconds" if moment.second else "minutes")

    def check_letters(self, reading: Reading) -> None:
        """CST is one zone in Chicago and another in Shanghai: the plant's own must bear the reading out."""
        for letters, moment in reading.times.lettered.items():
            year = moment.year if moment.year > CLOCK_DAY.year else 2020  # a time of day has no year
            if moment.utcoffset() not in {self.zone.utcoffset(datetime(year, month, 15)) for month in (1, 7)}:
                place, usual = reading.layout.place(), f"UTC{moment:%z}"
                raise refusal(
                    finding("zone-letters", place, letters=letters, usual=usual, zone=str(self.zone))
                )

    def day_of(self, instant: float) -> date:
        """The reporting day, which is named after the date on which it starts."""
        day = self.wall(instant).date()
        return day if instant >= self.start_of(day) else day - timedelta(1)

    def month_at(self, instant: float) -> str:
        return month_of(self.day_of(instant))

    def start_of(self, day: date) -> float:
        return self.instant(datetime.combine(day, time()) + timedelta(seconds=self.day_start))

    def month(self, month: str) -> tuple[float, float]:
        return self.start_of(month_start(month)), self.start_of(month_start(month, 1))

    def by_month(self, start: float, end: float) -> list[tuple[str, float, float]]:
        """An interval cut at the month ends."""
        month, parts = self.month_at(start), []
        while (edge := self.start_of(month_start(month, 1))) < end:
            parts.append((month, start, edge))
            month, start = month_of(month_start(month, 1)), edge
        return [*parts, (month, start, end)]

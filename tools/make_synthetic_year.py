"""Write the tables of data/synthetic-year: a year at an invented LNG plant. Run it with no argument."""

import csv
import random
import sys
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

SEED = 2025
FIRST, HOURS = datetime(2025, 1, 1), 8760
TRAINS = [f"T{number}00" for number in range(1, 7)]
PURGE = 450  # Nm³/h
# source -> events in the year, hours (least, most), Nm³/h (least, most), whether it belongs to a train
CAUSES = {
    "Start-up": (42, (5, 9), (60_000, 100_000), True),
    "Trip": (30, (1, 3), (70_000, 140_000), True),
    "Defrosting": (14, (12, 30), (15_000, 30_000), True),
    "Refrigerant venting": (22, (2, 6), (8_000, 20_000), True),
    "Excess boil-off": (48, (6, 20), (9_000, 18_000), False),
    "Emergency blowdown": (3, (1, 1), (180_000, 240_000), True),
}


class Event(NamedTuple):
    start: int  # hours since the year began
    hours: int
    source: str
    train: str
    flow: int


def between(chance: random.Random, least: int, most: int) -> int:
    # Of Python's generators, only random() is promised to give the same numbers in every version.
    return least + int(chance.random() * (most - least + 1))


def moment(hour: int) -> str:
    return f"{FIRST + timedelta(hours=hour):%Y-%m-%d %H:%M}"


def draw_events(chance: random.Random) -> list[Event]:
    events: list[Event] = []
    for source, (count, hours, flows, of_train) in CAUSES.items():
        while sum(event.source == source for event in events) < count:
            lasts, train = between(chance, *hours), TRAINS[between(chance, 0, 5)] if of_train else ""
            start = between(chance, 0, HOURS - lasts)
            same_place = (event for event in events if event.train == train)
            if all(start > one.start + one.hours or one.start > start + lasts for one in same_place):
                events.append(Event(start, lasts, source, train, round(between(chance, *flows), -2)))
    return sorted(events)


def log_rows(events: list[Event]) -> Iterator[list[object]]:
    yield ["start", "end", "source", "train", "rate [Nm3/h]"]
    edges = [(datetime(2025 + n // 12, n % 12 + 1, 1) - FIRST).days * 24 for n in range(13)]
    purges = [Event(edges[n], edges[n + 1] - edges[n], "Purge and pilots", "", PURGE) for n in range(12)]
    for event in sorted(events + purges):
        yield [moment(event.start), moment(event.start + event.hours), event.source, event.train, event.flow]


def meter_rows(chance: random.Random, events: list[Event]) -> Iterator[list[object]]:
    """The events as a meter sees them, on a steady flow of purge gas and of leaks that nobody logs."""
    flows = [PURGE + 700 + 250 * hour / HOURS + 160 * (chance.random() - 0.5) for hour in range(HOURS + 1)]
    for event in events:
        for hour in range(event.start, event.start + event.hours):
            flows[hour] += event.flow * (0.96 + 0.08 * chance.random())
    outages = {*range(1710, 1716), *range(5140, 5151)}
    yield ["time", "FT-9001 [Nm3/h]"]
    for hour, flow in enumerate(flows):
        yield [moment(hour), "I/O Timeout" if hour in outages else round(flow)]


def stream_rows(chance: random.Random) -> Iterator[list[object]]:
    yield ["month", "stream", "role", "quantity", "gross heating value"]
    for month in range(1, 13):
        feed = between(chance, 760, 860) * 10**6
        energy = feed * 42.3  # MJ
        fuel, stock = 0.135 + 0.012 * chance.random(), 0.02 * (chance.random() - 0.5)
        shipped = 1 - fuel - stock - 0.012 - 0.009 - 0.003 * chance.random()
        streams = [
            ("Feed gas", "feed", f"{feed} Nm3", "42.3 MJ/Nm3"),
            ("LNG shipped", "product", f"{shipped * energy / 24_400:.0f} m3", "24.4 GJ/m3"),
            ("LNG in tanks", "stock", f"{stock * energy / 24_400:.0f} m3", "24.4 GJ/m3"),
            ("Gasoline", "product", f"{0.012 * energy / 47_700:.0f} t", "47.7 MJ/kg"),
            ("Boiler fuel gas", "fuel", f"{fuel * energy / 39.5:.0f} Nm3", "39.5 MJ/Nm3"),
        ]
        yield from ([f"2025-{month:02}", *stream] for stream in streams)


def write(path: Path, rows: Iterable[list[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("# Synthetic data: no real plant\n")
        csv.writer(file, lineterminator="\n").writerows(rows)


def main(folder: Path) -> None:
    chance = random.Random(SEED)
    events = draw_events(chance)
    write(folder / "events.csv", log_rows(events))
    write(folder / "meters.csv", meter_rows(chance, events))
    write(folder / "streams.csv", stream_rows(chance))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "data" / "synthetic-year")

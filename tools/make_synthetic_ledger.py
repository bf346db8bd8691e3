"""Write the tables of data/synthetic-ledger: two months at an invented gas plant. Run it with no argument.

`simulate` also gives the true gas of each source, which tests set against the report.
"""

import csv
import math
import random
import sys
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

SEED = 2026
FIRST, STEP, STEPS = datetime(2026, 1, 1), timedelta(minutes=15), 59 * 96
HOURS_A_STEP = 0.25
# kg/kmol, and the summation factor from which Z at 0 °C is 1 − (Σ x s)², by ISO 6976.
COMPONENTS = {
    "C1": (16.042, 0.0489),
    "C2": (30.069, 0.0997),
    "C3": (44.096, 0.1465),
    "nC4": (58.122, 0.2022),
    "N2": (28.013, 0.0214),
    "CO2": (44.010, 0.0821),
    "H2S": (34.081, 0.1006),
}
Gas = dict[str, float]  # mol %
FEED: Gas = {"C1": 87, "C2": 6, "C3": 2.5, "nC4": 1, "N2": 2, "CO2": 1.5}
PROPANE: Gas = {"C2": 2, "C3": 97, "nC4": 1}
FLASH: Gas = {"C1": 52, "C2": 15, "C3": 13, "nC4": 7, "N2": 3, "CO2": 9, "H2S": 1}
NITROGEN: Gas = {"N2": 100}
# source -> events, hours (least, most), Nm³/h (least, most), its gas, what the operators write
CAUSES = {
    "Start-up": (5, (5, 9), (30_000, 50_000), FEED, "Off specification until cold"),
    "Compressor trip": (7, (1, 3), (40_000, 70_000), FEED, "High vibration"),
    "Propane depressuring": (3, (2, 4), (8_000, 15_000), PROPANE, "For maintenance"),
    "": (2, (2, 4), (9_000, 14_000), FEED, ""),  # nobody logs these
}


def kmol_in_a_nm3(gas: Gas) -> float:
    summed = sum(share * COMPONENTS[name][1] for name, share in gas.items()) / sum(gas.values())
    return 1 / (22.414 * (1 - summed**2))


def molar_mass(gas: Gas) -> float:
    return sum(share * COMPONENTS[name][0] for name, share in gas.items()) / sum(gas.values())


def moment(step: float) -> str:
    return f"{FIRST + step * STEP:%Y-%m-%d %H:%M}"


@dataclass
class Plant:
    chance: random.Random
    log: list[list[object]] = field(default_factory=list)
    samples: list[Gas] = field(default_factory=list)
    readings: list[list[object]] = field(default_factory=list)
    true_mass: Counter[str] = field(default_factory=Counter)  # kg, by source
    leak_from: int = 0  # the step at which a valve begins to pass

    def between(self, least: float, most: float) -> float:
        # Of Python's generators, only random() is promised to give the same numbers in every version.
        return least + self.chance.random() * (most - least)

    def wavering(self, mean: float, share: float = 0.04) -> float:
        return mean * self.between(1 - share, 1 + share)

    def draw_events(self) -> dict[int, tuple[str, Gas, float]]:
        """Give the source, gas and flow of each step that has an event. The log has only their rough times."""
        days, flows = sorted(range(1, 58, 2), key=lambda _: self.chance.random()), {}
        for source, (count, hours, peaks, gas, comment) in CAUSES.items():
            for _ in range(count):
                first, steps = days.pop() * 96 + int(self.between(0, 80)), round(4 * self.between(*hours))
                peak = self.between(*peaks)
                for step in range(steps):
                    shape = min(1, 0.3 + 3 * min(step, steps - 1 - step) / steps)
                    flows[first + step] = source or "Unattributed", gas, peak * shape
                if source:
                    start, end = (
                        moment(one + round(self.between(-1.5, 1.5))) for one in (first, first + steps)
                    )
                    train = f"Train {int(self.between(1, 3))}"
                    self.log.append([start, end, "HP", train, source, comment, *[""] * 5])
        return flows

    def run(self) -> None:
        events, self.leak_from = self.draw_events(), 96 * int(self.between(30, 44))
        self.samples = [{name: self.wavering(share, 0.15) for name, share in FLASH.items()} for _ in range(9)]
        outage, flame_out = range(96 * 20 + 40, 96 * 20 + 52), range(96 * 12 + 8, 96 * 12 + 32)
        for step in range(STEPS + 1):
            leak = self.wavering(700 if step >= self.leak_from else 220)
            streams = [("Passing valves", FEED, leak), *([events[step]] if step in events else [])]
            purge, sample, flash = (
                self.wavering(150, 0.01),
                self.samples[step // (7 * 96)],
                self.wavering(180),
            )
            moles = [(gas, flow * kmol_in_a_nm3(gas)) for _, gas, flow in (*streams, ("", NITROGEN, purge))]
            mean_mass = sum(molar_mass(gas) * kmol for gas, kmol in moles) / sum(kmol for _, kmol in moles)
            pressure, celsius = self.wavering(0.15, 0.2), 30 + 8 * math.sin(step * math.tau / 96)
            actual = (
                flash * kmol_in_a_nm3(sample) * 0.994 * 0.0831446 * (celsius + 273.15) / (pressure + 1.01325)
            )
            high = [round(purge + sum(flow for *_, flow in streams)), round(mean_mass, 2)]
            low = [
                round(actual, 1),
                round(pressure, 3),
                round(celsius, 1),
                "Off" if step in flame_out else "On",
            ]
            self.readings.append(
                [moment(step), *(["I/O Timeout"] * 2 if step in outage else high), round(purge), *low]
            )
            for source, gas, flow in (*streams, ("Flash gas", sample, flash)) if step < STEPS else ():
                self.true_mass[source] += flow * HOURS_A_STEP * kmol_in_a_nm3(gas) * molar_mass(gas)
        # A drier is emptied through a vent that has no meter.
        self.log.append(
            [moment(96 * 26 + 36), moment(96 * 26 + 40), "Cold vent", "Train 1", "Drier blowdown"]
        )
        self.log[-1] += ["Before changing the sieve", 45, 62, 0.5, 25, "no"]

    def write(self, folder: Path) -> None:
        tags = ["FT-501 [Nm3/h]", "AT-501 [kg/kmol]", "FI-511 [Nm3/h]", "FT-502 [Am3/h]", "PT-502 [barg]"]
        vessel = ["vessel volume [m3]", "start pressure [barg]", "end pressure [barg]", "temperature [degC]"]
        weeks = [moment(week * 7 * 96)[:10] for week in range(len(self.samples))]
        analyses = [
            [name, *(round(100 * one[name] / sum(one.values()), 3) for one in self.samples)] for name in FLASH
        ]
        tables = {
            "historian.csv": [["time", *tags, "TT-502 [degC]", "BS-502"], *self.readings],
            "shift-log.csv": [
                ["start", "end", "flare", "train", "cause", "comment", *vessel, "metered"],
                *sorted(self.log),
            ],
            "samples.csv": [["Component [mol %]", *weeks], *analyses],
        }
        for name, rows in tables.items():
            with (folder / name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)


def simulate(seed: int) -> Plant:
    plant = Plant(random.Random(seed))
    plant.run()
    return plant


if __name__ == "__main__":
    simulate(SEED).write(
        Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "data/synthetic-ledger"
    )

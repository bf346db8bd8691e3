"""Recovery: a large sweep, a study with eight headers and every limit, and uncertainty samples."""

from functools import partial

import numpy as np
import pandas as pd
from measure import peak_megabytes, timed

import flarekit
from flarekit import studies
from flarekit.examples import examples
from flarekit.inputs import document
from flarekit.jobs.recovery.calculate.plant import Plant

CASES, SAMPLES = 100_000, 10_000
STUDY, PROPOSAL = (examples()[name].study for name in ("gl1z-recovery", "gl1z-proposal"))
EIGHT_HEADERS = {
    "header.alternatives": [f"{size} in Sch 40S" for size in (3, 4, 5, 8, 10, 12, 14)],
    "limits": {
        "max_velocity": "30 m/s",
        "max_mach": 0.3,
        "max_rho_v2": "100 kPa",
        "max_erosional_ratio": "150 %",
        "min_temperature": "-46 degC",
        "min_dew_margin": "0.5 K",
        "spare_capacity": "120000 Nm3/h",
        "max_sender_pressure": "45 bara",
        "min_receiver_pressure": "40 bara",
    },
}


def load(path):
    return document.parse(path.read_text("utf-8"), path.name)


def sweep():
    plant, random = Plant(studies.validate(load(STUDY), STUDY.parent)), np.random.default_rng(0)
    pairs = plant.cases(plant.builds[0], 43e5, 1.0)
    cases = pairs.take(random.integers(len(pairs), size=CASES)).changed(
        mass_flow=random.uniform(5, 20, CASES),
        sender_pressure=random.uniform(40e5, 46e5, CASES),
        temperature=random.uniform(231, 243, CASES),
    )
    cases = plant.with_bore(cases, "header", random.uniform(0.15, 0.3, CASES))
    marched, first = timed(lambda: plant.march(cases))
    assert marched.passed.all()
    seconds = timed(lambda: plant.march(cases), 3)[1]
    print(
        f"{CASES:,} three-segment cases, dew point watched: {seconds:.2f} s "
        f"({first:.2f} s with an empty property table), {peak_megabytes():.0f} MB at the peak"
    )


def study(label, path, overrides):
    result, seconds = timed(lambda: flarekit.run(path, overrides), 3)
    print(f"{label}, {len(result.tables['options'])} options: {seconds:.2f} s")


def profile():
    """The proposal with 24 steps, each with its own pressure, temperature and gas, beside the steady one."""
    hours = np.arange(25) / 4
    steps = {
        "Time (h)": hours,
        "Flow (Nm3/h)": np.interp(hours, [0, 1, 3], [20e3, 60e3, 80e3]),
        "Pressure (bara)": np.interp(hours, [0, 1, 2], [34, 41, 43]),
        "Temperature (degC)": np.interp(hours, [0, 2, 6], [8, -12, -38]),
        "C5+ (mol %)": np.geomspace(0.5, 0.01, 25),
    }
    changes = {"startups": {"per_year": 48, "profile": pd.DataFrame(steps)}}
    steady, stepped = (timed(partial(flarekit.run, PROPOSAL, one), 3)[1] for one in ({}, changes))
    print(
        f"The GL1/Z proposal: {steady:.2f} s; with 24 steps: {stepped:.2f} s, {stepped / steady:.1f} times as long"
    )


def largest():
    """A whole study, every inverse included, at a tenth of the most cases that one may have and at the most."""
    trains = {f"T{number}": f"{17 * number} m" for number in range(25)}
    for pressures in (1, 10):
        changes = {
            "trains": trains,
            "flow": [f"{flow} Nm3/h" for flow in range(30_000, 62_000, 2_000)],
            "sender_pressure": [f"{43 + step / 10} bara" for step in range(pressures)],
        }
        result, seconds = timed(partial(flarekit.run, STUDY, changes))
        print(
            f"A study of {len(result.tables['transfers']):,} transfers: {seconds:.1f} s, {peak_megabytes():.0f} MB"
        )


profile()
sweep()
study("GL1/Z with eight headers and every limit", STUDY, EIGHT_HEADERS)
ranges = {"uncertainty": load(PROPOSAL)["uncertainty"] | {"samples": SAMPLES}}
study(f"GL1/Z with {SAMPLES:,} samples", STUDY, ranges)
study(f"The GL1/Z proposal with {SAMPLES:,} samples", PROPOSAL, ranges)
largest()

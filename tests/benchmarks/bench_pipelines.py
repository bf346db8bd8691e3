"""Pipelines: the six GR5 designs, and synthetic surveys of 10,000 and 100,000 points."""

import tempfile
from pathlib import Path

import numpy as np
from measure import peak_megabytes, timed

import flarekit
from flarekit.examples import examples

STUDIES = {name: examples()[name].study for name in ("gr5", "gr5-pipephase", "oz1", "ras-toumb")}
ONE_DESIGN = {"design.sizes": ["52 in"], "design.grades": ["X80"], "stations.trim_last": True}


def places(result):
    return result.tables["stations"]["distance"].to_numpy()


def survey(name, overrides, points, folder):
    """The example's route at many points. The same shape must leave the stations where they were."""
    distance, elevation = np.loadtxt(
        STUDIES[name].with_name("route.csv"), delimiter=",", skiprows=1, usecols=(0, 1)
    ).T
    at = np.union1d(distance, np.linspace(0, distance[-1], points).round(4))
    path, header = folder / f"{name}-{points}.csv", "distance [km],elevation [m]"
    np.savetxt(
        path,
        np.column_stack([at, np.interp(at, distance, elevation)]),
        "%.4f",
        ",",
        header=header,
        comments="",
    )
    result, seconds = timed(lambda: flarekit.run(STUDIES[name], overrides | {"route": str(path)}), 2)
    moved = np.abs(places(result) - places(flarekit.run(STUDIES[name], overrides))).max()
    assert moved < 0.1
    designs = len(result.tables["designs"])
    print(
        f"{name}, {designs} design{'s' * (designs > 1)}, {points:,} points: {seconds:.2f} s, "
        f"stations moved by {1e3 * moved:.1f} m, {peak_megabytes():.0f} MB at the peak"
    )


flarekit.run(STUDIES["gr5"])
gr5, seconds = timed(lambda: flarekit.run(STUDIES["gr5"]), 5)
assert gr5.tables["designs"]["stations"].tolist() == [3, 3, 2, 2, 1, 1]
print(f"The six GR5 designs, once loaded: {seconds:.2f} s")
with tempfile.TemporaryDirectory() as scratch:
    survey("gr5", {}, 10_000, Path(scratch))
    for count in (10_000, 100_000):
        survey("gr5", ONE_DESIGN, count, Path(scratch))
        survey("oz1", {}, count, Path(scratch))

"""Meter readings from CSV to monthly totals, against a plain pandas script; and a long flare log."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import peak_megabytes, timed

READINGS, LOG_ROWS = (1_000_000, 10_000_000), (10_000, 100_000)
STEP = 3  # seconds


def write_readings(path, count):
    chance = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("time,FT101 [Nm3/h]\n")
        for first in range(0, count, 100_000):
            times = np.datetime64("2024-01-01T00:00:00") + STEP * np.arange(first, first + 100_000)
            rows = zip(times.astype(str).tolist(), chance.lognormal(7, 1, len(times)).tolist(), strict=True)
            file.write("".join(f"{time},{flow:.2f}\n" for time, flow in rows).replace("T", " "))


def write_log(path, count):
    chance = np.random.default_rng(2)
    starts = np.datetime64("2020-01-01T00:00") + np.sort(chance.integers(0, 5 * 525_600, count))
    columns = {
        "start": starts,
        "end": starts + chance.integers(10, 600, count),
        "source": [f"Source {number}" for number in chance.integers(0, 40, count)],
        "rate [Nm3/h]": chance.integers(100, 90_000, count),
    }
    log = pd.DataFrame(columns)
    log.to_csv(path, index=False)
    return (log["rate [Nm3/h]"] * (log["end"] - log["start"]).dt.total_seconds()).sum() / 3600


def by_flarekit(**keys):
    import flarekit

    return flarekit.run({"kind": "flaring", **keys}).tables["by_month"]["volume"].tolist()


def by_pandas(path):
    flows = pd.read_csv(path, parse_dates=["time"], index_col="time")["FT101 [Nm3/h]"]
    return (flows.iloc[:-1].resample("MS").sum() * STEP / 3600).tolist()


JOBS = {
    "meters": lambda path: by_flarekit(meters={"readings": path}),
    "log": lambda path: by_flarekit(log=path),
    "pandas": by_pandas,
}


def measured(job, path):
    """The monthly totals, seconds and megabytes of a job, in a process of its own."""
    done = subprocess.run([sys.executable, __file__, job, path], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def main(path):
    for count in READINGS:
        write_readings(path, count)
        (ours, seconds, memory), (plain, plain_seconds, plain_memory) = (
            measured(job, path) for job in ("meters", "pandas")
        )
        np.testing.assert_allclose(ours, plain, rtol=1e-9)
        print(
            f"{count:,} readings: {seconds:.2f} s and {memory:.0f} MB; pandas {plain_seconds:.2f} s and "
            f"{plain_memory:.0f} MB; {plain_seconds / seconds:.1f} times as fast, with the same monthly "
            "totals"
        )
    for count in LOG_ROWS:
        total = write_log(path, count)
        months, seconds, memory = measured("log", path)
        np.testing.assert_allclose(sum(months), total, rtol=1e-9)
        print(f"{count:,} events in a log: {seconds:.2f} s and {memory:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps([*timed(lambda: JOBS[sys.argv[1]](sys.argv[2]), repeats=2), peak_megabytes()]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            main(Path(folder) / "table.csv")

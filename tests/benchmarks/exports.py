"""Write a large synthetic table, and print its true total in Nm³: python exports.py KIND PATH SIZE..."""

import sys

import numpy as np
import pandas as pd
import xlsxwriter

START = np.datetime64("2024-01-01T00:00:00")
CHANCE = np.random.default_rng(1)


def flows(*shape):
    return CHANCE.lognormal(7, 1, shape).round(2)


def clock(seconds):
    return np.char.replace((START + seconds).astype(str), "T", " ").tolist()


def one_tag(path, count, step):
    values = flows(count)
    with open(path, "w") as file:
        file.write("time,FT101 [Nm3/h]\n")
        for rows in np.array_split(np.arange(count), count // 100_000):
            pairs = zip(clock(step * rows), values[rows].tolist(), strict=True)
            file.write("".join(f"{time},{flow:.2f}\n" for time, flow in pairs))
    return values[:-1].sum() * step / 3600


def many_tags(path, count, tags):
    """A reading a minute for each tag, with the tags of one minute together."""
    values = flows(count // tags, tags)
    with open(path, "w") as file:
        file.write("tag,time,value [Nm3/h]\n")
        for time, row in zip(clock(60 * np.arange(len(values))), values, strict=True):
            file.write("".join(f"FT{100 + tag},{time},{flow:.2f}\n" for tag, flow in enumerate(row.tolist())))
    return values[:-1].sum() / 60


def workbook(path, minutes, tags):
    values = flows(minutes, tags)
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet, moment = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        sheet.write_row(0, 0, ["time", *(f"FT{100 + tag} [Nm3/h]" for tag in range(tags))])
        for minute, row in enumerate(values):
            sheet.write_number(minute + 1, 0, 45292 + minute / 1440, moment)
            for tag, flow in enumerate(row.tolist(), 1):
                sheet.write_number(minute + 1, tag, flow)
    return values[:-1].sum() / 60


def log(path, count):
    starts = START + 60 * np.sort(CHANCE.integers(0, 5 * 525_600, count))
    minutes, rates = CHANCE.integers(10, 600, count), CHANCE.integers(100, 90_000, count)
    sources = [f"Source {number}" for number in CHANCE.integers(0, 40, count)]
    columns = {"start": starts, "end": starts + 60 * minutes, "source": sources, "rate [Nm3/h]": rates}
    pd.DataFrame(columns).to_csv(path, index=False)
    return (rates * minutes).sum() / 60


if __name__ == "__main__":
    print(float(globals()[sys.argv[1]](sys.argv[2], *map(int, sys.argv[3:]))))

"""Synthetic flaring studies for the plans of these tests. All shares and prices are invented."""

import zipfile

import pandas as pd

import flarekit

LEAN = "gas.composition = { methane = 92, ethane = 5, nitrogen = 3 }\n"
TERMS = {"benefits": {"gas": "0.25 USD/Nm3"}, "costs": {"life": "10 yr", "discount_rate": "10 %"}}
ANNUITY = (1 - 1.1**-10) / 0.1


def write_flaring(folder, log, keys=LEAN, name="flaring.zip", kind="flaring", **tables):
    """A study and its tables as one zip file, whose ledger is then read only once."""
    with zipfile.ZipFile(folder / name, "w") as archive:
        archive.writestr("study.toml", f'kind = "{kind}"\n' + 'log = "log.csv"\n' * (log is not None) + keys)
        for table, frame in (tables if log is None else tables | {"log": log}).items():
            archive.writestr(f"{table}.csv", frame.to_csv(index=False))
    return folder / name


def monthly(volumes, months=range(1, 13)):
    rows = [(f"2025-{month:02}", source, volume) for month in months for source, volume in volumes.items()]
    return pd.DataFrame(rows, columns=["month", "source", "volume [Nm3]"])


def timed(events):
    """A log from (hour of 2025, hours, source, flare, Nm³/h)."""
    log = pd.DataFrame(events, columns=["start", "duration [h]", "source", "flare", "rate [Nm3/h]"])
    starts = pd.Timestamp("2025-01-01") + pd.to_timedelta(log["start"], unit="h")
    return log.assign(start=starts.dt.strftime("%Y-%m-%d %H:%M"))


def measure(name, source=None, share=None, investment=0, **more):
    stated = {"sources": source, "share": share and f"{share} %", "investment": f"{investment} USD"}
    return {"name": name} | {key: value for key, value in stated.items() if value} | more


def document(flaring, measures, **keys):
    study = {"kind": "reduction", "flaring": str(flaring), "measures": measures} | TERMS | keys
    return {key: value for key, value in study.items() if value is not None}


def plan(flaring, measures, **keys):
    return flarekit.run(document(flaring, measures, **keys))


def chosen(result):
    measures = result.tables["measures"]
    return set(measures.loc[measures["chosen"].astype(bool), "name"])

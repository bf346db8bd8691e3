"""Flaring studies on tables written in the test. In a table's text, ` // ` ends a row."""

import io
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

import flarekit

GAS = {"composition": {"methane": 90, "ethane": 5, "propane": 2, "carbon_dioxide": 1, "nitrogen": 2}}
SM3 = 273.15 / 288.15  # in Nm³
SCF = 0.3048**3 * 273.15 / (273.15 + (60 - 32) / 1.8)
HEAD = "Date,Source,Volume (Nm3) // "
_EXPECTED = {"no-gas", "meter-coverage", "interpolation-matters"}  # of any small table


def report(files, **study):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            data = content.replace(" // ", "\n").encode() if isinstance(content, str) else content
            Path(folder, name).write_bytes(data)
        return flarekit.run({"kind": "flaring", **study}, folder=folder)


def log(table, study=None, **settings):
    return report({"log.csv": table}, log={"file": "log.csv", **settings}, **study or {})


def meters(table, study=None, readings=None, **rules):
    spec = {"readings": {"file": "meters.csv", **(readings or {})}, **rules}
    return report({"meters.csv": table}, meters=spec, **study or {})


def series(values, header="time,FT1 (Nm3/h)", row="{t},{v}", start=datetime(2024, 1, 13), hours=1):
    rows = (row.format(t=start + timedelta(hours=n * hours), v=value) for n, value in enumerate(values))
    return " // ".join([header, *rows])


def workbook(sheets, touch=lambda book: None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    touch(book)
    book.save(saved)
    return saved.getvalue()


def flared(result):
    return pytest.approx(result.figures["flared_volume"].value, rel=1e-9, abs=1e-9)


def by(result, label, column="volume"):
    frame = result.tables[f"by_{label}"]
    return pytest.approx(dict(zip(frame[label], frame[column], strict=True)), rel=1e-9, abs=1e-6)


def doubts(result):
    return {warning.code for warning in result.warnings} - _EXPECTED


def refused(run, *arguments, **options):
    with pytest.raises(flarekit.InputError) as caught:
        run(*arguments, **options)
    return str(caught.value)

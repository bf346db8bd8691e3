"""Small helpers that tests share."""

import pytest

import flarekit
from flarekit.examples import examples


def run_example(name, overrides=None):
    return flarekit.run(examples()[name].study, overrides)


def figure(result, name):
    return result.figures[name].value


def codes(result):
    return {warning.code for warning in result.warnings}


def row(result, table, **where):
    """The one row of a table that has these values."""
    frame = result.tables[table]
    for column, value in where.items():
        frame = frame[frame[column] == value]
    assert len(frame) == 1, f"{len(frame)} rows match {where}"
    return frame.iloc[0]


def refusal(study, overrides=None, **options):
    """The message with which a study is refused."""
    with pytest.raises(flarekit.InputError) as caught:
        flarekit.run(study, overrides, **options)
    return str(caught.value)

"""Every example runs and exports, and every study saved in format 1 still opens with the same result names."""

import json
from pathlib import Path

import pytest
from support import run_example

import flarekit
from flarekit.examples import examples
from flarekit.reports.export import render
from flarekit.reports.terminal import show

FROZEN = Path(__file__).parent / "format1"
ONE_OF_EACH_KIND = {example.kind: name for name, example in examples().items()}.values()


def result_names(result):
    names = [f"{name} [{figure.unit}]" for name, figure in result.figures.items()]
    for table, frame in result.tables.items():
        names += [f"{table}.{column} [{frame.attrs['units'].get(column, '')}]" for column in frame]
    return names


@pytest.mark.parametrize("study", sorted(FROZEN.glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.every_case
def test_format_1_keeps_opening(study):
    result = flarekit.run(study, folder=examples()[study.stem].folder)
    promised = study.with_suffix(".names").read_text("utf-8").splitlines()
    assert promised
    assert set(promised) - set(result_names(result)) == set()


def test_every_example_is_frozen():
    assert set(examples()) <= {path.stem for path in FROZEN.glob("*.toml")}


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
@pytest.mark.slow
def test_every_kind_has_every_view(name, capsys):
    result = run_example(name)
    show(result, everything=True)
    assert capsys.readouterr().out.startswith(result.title)
    assert json.loads(render(result, ".json"))["summary"] == result.summary
    assert all(chart.to_dict()["title"] for chart in result.charts().values())  # which Altair validates
    assert render(result, ".xlsx").startswith(b"PK")
    assert render(result, ".pdf").startswith(b"%PDF")

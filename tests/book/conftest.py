"""A small plant in a folder. All its data is synthetic."""

import pytest

from flarekit.book import issuing
from flarekit.reports.export import render

STUDY = 'kind = "flaring"\nlog = "log.csv"\ngas.composition = { methane = 90, ethane = 10 }\n'
LOG = "month,source,volume [Nm3]\n2025-04,Trip,1000\n2025-04,Purge,200\n2025-05,Trip,3000\n"


@pytest.fixture
def typeset(tmp_path):
    """The study, issued with real documents."""
    folder = tmp_path / "plant"
    folder.mkdir()
    (folder / "log.csv").write_text(LOG)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture
def study(typeset, monkeypatch):
    """The same with stand-ins for the PDF and the workbook, which take most of the time."""
    monkeypatch.setattr(
        issuing, "render", lambda result, end: render(result, end) if end == ".json" else b"-"
    )
    return typeset

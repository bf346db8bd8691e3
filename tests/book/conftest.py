"""A small plant in a folder. All its data is synthetic."""

import shutil

import pytest

from flarekit import book
from flarekit.book import issuing, verifying
from flarekit.reports.export import render

STUDY = 'kind = "flaring"\nlog = "log.csv"\ngas.composition = { methane = 90, ethane = 10 }\n'
LOG = "month,source,volume [Nm3]\n2025-04,Trip,1000\n2025-04,Purge,200\n2025-05,Trip,3000\n"


def write_plant(folder):
    folder.mkdir()
    (folder / "log.csv").write_text(LOG)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def skip_documents(patch):
    """Put stand-ins for the PDF and the workbook, which take most of the time."""
    patch.setattr(issuing, "render", lambda result, end: render(result, end) if end == ".json" else b"-")


@pytest.fixture
def typeset(tmp_path):
    """The study, issued with real documents."""
    return write_plant(tmp_path / "plant")


@pytest.fixture
def study(typeset, monkeypatch):
    skip_documents(monkeypatch)
    return typeset


@pytest.fixture(scope="package")
def books(tmp_path_factory):
    """The plant after each of three issues, made once."""
    root = tmp_path_factory.mktemp("books")
    study = write_plant(root / "plant")
    with pytest.MonkeyPatch.context() as patch:
        skip_documents(patch)
        steps = (("2025-04", ""), ("2025-04", "A new title"), ("2025-05", ""))
        for number, (period, reason) in enumerate(steps):
            book.issue(study, period, "A", reason)
            shutil.copytree(study.parent / "issued", root / str(number))
    return root


@pytest.fixture
def april(study, books):
    """The study, with 2025-04/r1."""
    shutil.copytree(books / "0", study.with_name("issued"))
    return study


@pytest.fixture
def issued(study, books):
    """Its book, with 2025-04/r1, 2025-04/r2 and 2025-05/r1."""
    return shutil.copytree(books / "2", study.with_name("issued"))


_worked_out = {}


@pytest.fixture(autouse=True)
def each_revision_worked_out_once(monkeypatch):
    """Files are hashed every time. The figures of one study, inputs and period need working out only once."""
    check = verifying._check_figures

    def remembered(revision):
        record, numbers = revision.record, verifying.report_numbers(revision.report())
        about = repr([(revision.folder / "study.toml").read_bytes(), record.inputs, record.patterns, numbers])
        if about not in _worked_out:
            _worked_out[about] = list(check(revision))
        return _worked_out[about]

    monkeypatch.setattr(verifying, "_check_figures", remembered)
    return check

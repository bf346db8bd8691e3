"""Closing months without the pages. All data is synthetic."""

from datetime import date

import pytest
from support import figure

from flarekit.core.errors import InputError
from flarekit.jobs.flaring.periods import Period
from flarekit.workspace import closing

LOG = b"date,source,flare,volume [Nm3]\n2024-01-15,Trip,HP,1000\n2024-02-05,Trip,HP,1000\n2024-02-20,Trip,HP,1000\n"
JANUARY = Period("2024-01", "2024-01")


@pytest.fixture
def work(session):
    work = session.start_from({"log.csv": LOG})
    work.set(("gas",), {"composition": {"methane": 100}})
    work.save("north", session.folder)
    return work


def energies(session, case):
    """Each month's energy, as a share of that of 1,000 Nm³ of methane."""
    energy = session.outcome(case).result.tables["by_month"]["energy"]
    return pytest.approx(list(energy / energy[0]), rel=2e-3)  # the gases' Z differ a little


def test_an_analysis_holds_only_from_its_date(session, work):
    half = closing.shares_of("CH4\t50,0\nnitrogen = 50 %")
    assert energies(session, closing.with_gas_from(work.case, "2024-02", half)) == [1, 1]
    assert energies(session, closing.with_sample(work.case, "HP", date(2024, 2, 10), half)) == [1, 1.5]


@pytest.mark.parametrize("typed", ["", "methane", "C1 50\nC1 50", "methane 80", "methan 100"])
def test_a_bad_analysis_is_refused(work, typed):
    with pytest.raises(InputError):
        closing.with_sample(work.case, "HP", date(2024, 2, 10), closing.shares_of(typed))


def test_an_edited_gas_is_told_against_the_issue_and_can_be_dated(session, work):
    def headings(case):
        return list(closing.warnings_to_decide(session.outcome(case, saved_at=work.path).result))

    work.look_at("2024-01")
    assert not work.is_unsaved
    assert figure(session.outcome(work.case, saved_at=work.path).result, "status") == "draft"
    closing.issue(work, session.folder, JANUARY, "Engineer", "")
    assert figure(session.outcome(work.case, saved_at=work.path).result, "status") == "issued"
    work.set(("gas", "composition"), {"methane": 50, "nitrogen": 50})
    assert headings(work.case) == ["Changed since issue"]
    dated = closing.with_gas_change_dated(work, closing.first_open_month(work))
    assert headings(dated) == []
    assert energies(session, dated.changed(("period",), None)) == [1, 1]


@pytest.mark.parametrize("name", ["study.toml", "log.csv"])
def test_issuing_never_saves_over_what_someone_else_changed(session, work, name):
    path = work.path.with_name(name)
    path.write_bytes(theirs := path.read_bytes() + b"\n")
    with pytest.raises(InputError, match="changed since you opened it"):
        closing.issue(work, session.folder, JANUARY, "Engineer", "")
    assert (path.read_bytes(), closing.revisions(work)) == (theirs, [])


def test_a_file_that_was_replaced_under_its_own_name_is_issued(session, work):
    closing.issue(work, session.folder, JANUARY, "Engineer", "")
    work.upload(("log",), {"log.csv": LOG.replace(b"1000", b"900")}, replacing="log.csv")
    revision = closing.issue(work, session.folder, JANUARY, "Engineer", "Recounted")
    assert revision.report()["figures"]["flared_volume"]["value"] == pytest.approx(900)
    assert [one.faults for one in closing.verify(work)] == [(), ()]

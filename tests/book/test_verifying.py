"""Verifying names what was altered, and what a later version works out differently."""

import hashlib
import json
import re
import shutil
from pathlib import Path

import pytest
from support import figure, row

import flarekit
from flarekit import book
from flarekit.book import verifying
from flarekit.jobs.flaring.calculate import figures

# A book as it was stored. Never edit it: a change that breaks it needs a new format, and a reader for this one.
FORMAT_1 = Path(__file__).parent / "format1"


def faults(issued):
    checks = book.verify(issued.with_name("study.toml"))
    return {check.name: " ".join(map(str, check.faults)) for check in checks if check.faults}


def rewrite(path, old, new):
    """Change a file of a revision, and its checksum to match."""
    before, sums = path.read_bytes(), path.with_name("SHA256SUMS")
    assert old.encode() in before
    path.write_bytes(after := before.replace(old.encode(), new.encode()))
    sums.write_text(sums.read_text().replace(*(hashlib.sha256(one).hexdigest() for one in (before, after))))


def test_any_file_that_is_altered_or_gone_is_named(issued):
    files = [*(issued / "2025-05/r1").iterdir(), *(issued / "inputs").iterdir()]
    assert len(files) == 7
    for path in files:
        content, name = path.read_bytes(), path.relative_to(issued.parent).as_posix()
        path.write_bytes(content + b" ")
        assert re.search(f"{name}: .*altered", faults(issued)["2025-05/r1"])
        path.unlink()
        assert re.search(f"{name}: .*missing", faults(issued)["2025-05/r1"])
        path.write_bytes(content)
    assert faults(issued) == {}


def test_a_signed_scan_or_a_lock_file_beside_a_revision_is_no_fault(issued):
    for name in ("2025-05/r1/signed.pdf", "2025-05/r1/~$flaring-2025-05-r1.xlsx", "notes.txt"):
        (issued / name).write_text("x")
    assert faults(issued) == {}


@pytest.mark.parametrize(
    ("gone", "named"), [("2025-04/r1",) * 2, ("2025-04/r2",) * 2, ("2025-04", "2025-04/r2")]
)
def test_a_revision_that_is_gone_is_missed_by_a_later_one(issued, gone, named):
    shutil.rmtree(issued / gone)
    shutil.rmtree(issued / "register")
    assert "is gone" in faults(issued)[named]


def test_the_newest_revision_is_missed_by_the_register_and_its_number_is_not_used_again(study, issued):
    shutil.rmtree(issued / "2025-05")
    assert faults(issued).keys() == {"2025-05/r1"}
    shutil.rmtree(issued / "2025-04/r2")
    with pytest.raises(flarekit.InputError, match="Revision 2 of April 2025 was issued, and is gone"):
        book.issue(study, "2025-04", "A")
    revision = book.issue(study, "2025-04", "A", "There is no backup")
    assert (revision.name, "issued/2025-04/r2" in str(revision.report()["warnings"])) == ("2025-04/r3", True)
    assert faults(issued).keys() == {"2025-04/r2", "2025-05/r1"}
    shutil.rmtree(issued / "2025-04")
    assert len(faults(issued)) == 4


def test_the_newest_revision_cannot_be_made_anew_unseen(issued):
    (seal,) = (one.seal() for one in book.revisions(issued.with_name("study.toml"), "2025-05"))
    rewrite(issued / "2025-05/r1/revision.json", '"issued_by": "A"', '"issued_by": "B"')
    assert "that the register recorded" in faults(issued)["2025-05/r1"]
    shutil.rmtree(issued / "register")  # then only the seal on the signed pages tells
    assert book.verify(issued.with_name("study.toml"))[-1].revision.seal() != seal


@pytest.mark.parametrize("name", ["r2", "r1 (old)"])
def test_a_revision_that_was_renamed_is_named(issued, name):
    (issued / "2025-05/r1").rename(issued / "2025-05" / name)
    assert "holds the revision 2025-05/r1" in faults(issued)[f"2025-05/{name}"]


def test_a_change_that_mends_its_checksum_is_still_found(issued):
    rewrite(issued / "2025-05/r1/flaring-2025-05-r1.json", '"value": 3000.0', '"value": 2000.0')
    rewrite(issued / "2025-04/r2/revision.json", "A new title", "Another reason")
    found = faults(issued)
    assert "flared_volume: 2000 Nm3 issued, 3000 Nm3 now" in found["2025-05/r1"]
    assert "when 2025-05/r1 was issued" in found["2025-04/r2"]


def test_a_later_version_names_what_it_works_out_differently(
    issued, monkeypatch, each_revision_worked_out_once
):
    totals = figures.totals
    monkeypatch.setattr(verifying, "__version__", "99.0")
    assert faults(issued) == {}
    monkeypatch.setattr(verifying, "_check_figures", each_revision_worked_out_once)
    monkeypatch.setattr(figures, "totals", lambda rows: totals(rows) | {"co2e": 5000.0})
    found = faults(issued)["2025-05/r1"]
    assert "flarekit 99.0 works out 1 figure differently" in found and "t issued, 5 t now" in found


def test_a_revision_of_a_later_format_asks_for_an_upgrade(issued):
    rewrite(issued / "2025-05/r1/revision.json", '"format": 1', '"format": 2')
    assert "Upgrade flarekit" in faults(issued)["2025-05/r1"]
    with pytest.raises(flarekit.InputError, match="Upgrade flarekit"):
        book.issue(issued.with_name("study.toml"), "2025-05", "A", "Again")


def test_a_book_of_format_1_verifies_and_is_carried_on(study, tmp_path):
    study = Path(shutil.copytree(FORMAT_1, tmp_path / "kept"), "study.toml")
    assert [(one.name, one.faults) for one in book.verify(study)] == [
        (name, ()) for name in ("2025-04/r1", "2025-04/r2", "2025-05/r1")
    ]
    corrected = flarekit.run(study, {"period": "2025-04", "corrections": []})
    assert row(corrected, "restatement", name="flared_volume").change == pytest.approx(100)
    assert figure(corrected, "status") == "draft"
    revision = book.issue(study, "2025-05", "Engineer", "Once more")
    stored = json.loads((FORMAT_1 / "issued/2025-05/r1/revision.json").read_text("utf-8"))
    assert json.loads((revision.folder / "revision.json").read_text("utf-8")).keys() == stored.keys()
    assert faults(study.with_name("issued")) == {}

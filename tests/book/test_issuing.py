"""Issuing: what is stored, what is refused, and that no accident leaves half a revision."""

import errno
import hashlib
import io
import json
import os
import re
import shutil
import sys
import zipfile
from datetime import date
from pathlib import Path

import pypdf
import pytest
from click.testing import CliRunner
from support import figure, refusal

import flarekit
from flarekit import book
from flarekit.book import issuing
from flarekit.cli import main
from flarekit.reports.export import render
from flarekit.workspace.case import FileStore
from flarekit.workspace.saving import saved_studies, unpack, unzipped


def add(path, text):
    path.write_text(path.read_text() + text)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def held(study):
    """The revisions of a book that verifies."""
    checks = book.verify(study)
    assert [fault for check in checks for fault in check.faults] == []
    return [check.name for check in checks]


def refused(*arguments):
    with pytest.raises(flarekit.InputError) as caught:
        book.issue(*arguments)
    return str(caught.value)


@pytest.mark.slow
def test_a_month_is_issued_restated_and_verified_from_the_command_line(typeset):
    def command(*words):
        return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)

    issue = ("issue", typeset.parent, "--period", "2025-04", "--by", "Shift engineer")
    assert "Nothing has been issued" in command("verify", typeset).output
    with pytest.MonkeyPatch.context() as patch:  # only the second revision's documents are read
        patch.setattr(issuing, "render", lambda result, end: render(result, ".json"))
        assert "Issued 2025-04 as revision 1" in command(*issue).output
    first = contents(typeset.parent / "issued")
    add(typeset.with_name("log.csv"), "2025-04,Leak,50\n")
    assert "changed-since-issue" in command("run", typeset, "--period", "2025-04").output
    again = command(*issue)
    assert (again.exit_code, "--reason" in again.output) == (2, True)
    assert contents(typeset.parent / "issued") == first

    restated = command(*issue, "--reason", "A leak was logged late").output
    assert "1,250 Nm³" in restated and "revision 1, which gave 1,200 Nm³ flared" in restated
    assert first.items() <= contents(typeset.parent / "issued").items()
    pdf = book.revisions(typeset, "2025-04")[1].file(".pdf")
    opening = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(pdf).pages[:2]).split())
    assert "A leak was logged late" in opening and "1,200" in opening
    verified = command("verify", typeset)
    seal = re.search(r"r2: holds.* seal (\S{19})\.", verified.output)[1]
    assert (verified.exit_code, opening.count(f"Seal {seal}"), f"Seal: {seal}" in restated) == (0, 2, True)
    files = (pdf.with_name("revision.json"), pdf.with_name("study.toml"), pdf.with_suffix(".json"))
    assert hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16] == seal.replace("-", "")
    assert command("run", typeset, "--out", pdf).exit_code == 2

    pdf.write_bytes(b"another")
    verified = command("verify", typeset)
    assert (verified.exit_code, "r2.pdf: It has been altered" in verified.output) == (4, True)
    assert command("verify", typeset.with_name("mistyped.toml")).exit_code == 2


def test_a_revision_holds_its_checksums_and_each_input_is_stored_once(study, issued):
    april = book.revisions(study, "April 2025")[0]
    digest = hashlib.sha256(study.with_name("log.csv").read_bytes()).hexdigest()
    assert [path.name for path in (study.parent / "issued/inputs").iterdir()] == [f"{digest}.csv"]
    lines = [line.split(" *") for line in (april.folder / "SHA256SUMS").read_text().splitlines()]
    assert [hashlib.sha256((april.folder / name).read_bytes()).hexdigest() for _, name in lines] == [
        digest for digest, _ in lines
    ]
    assert len(lines) == 6
    figures = {name: one["value"] for name, one in april.report()["figures"].items()}
    assert [figures[name] for name in ("status", "revision", "issued_by")] == ["issued", 1, "A"]
    assert held(study) == ["2025-04/r1", "2025-04/r2", "2025-05/r1"]


@pytest.mark.parametrize(
    ("period", "by", "says"),
    [
        (None, "A", "which period"),
        ("the spring", "A", "period"),
        ("2025-04", " ", "name of the person"),
        ("2025-09", "A", "2025-09"),
        (str(date.today().year + 1), "A", "cannot be issued before"),
    ],
)
def test_a_refusal_leaves_nothing_behind(study, period, by, says):
    assert says in refused(study, period, by)
    assert not (study.parent / "issued").exists()


def test_only_a_sound_flaring_study_is_issued(study):
    add(study, "colour = 1\n")
    assert "study.toml, line 4, colour" in refused(study, "2025-04", "A")
    study.write_text('kind = "gas"')
    assert "Only a flaring report" in refused(study, "2025-04", "A")


def test_a_book_needs_neither_its_place_nor_the_files_that_it_was_made_from(study, tmp_path):
    logs, head = tmp_path / "logs", "month,source,volume [Nm3]\n"
    logs.mkdir()
    (logs / "april.csv").write_text(f"{head}2025-04,Trip,10\n")
    (tmp_path / "march.csv").write_text(f"{head}2025-03,Trip,5\n")
    files = ["../logs/*.csv", "../logs/../logs/april.csv", (tmp_path / "march.csv").as_posix()]
    study.write_text(f'kind = "flaring"\nlog = {json.dumps(files)}')
    assert book.issue(study, "2025-04", "A").report()["figures"]["flared_volume"]["value"] == 10
    (logs / "may.csv").write_text(f"{head}2025-05,Trip,20\n")
    book.issue(study, "2025-05", "A")
    assert len(list((study.parent / "issued/inputs").iterdir())) == 3
    shutil.rmtree(logs)
    (tmp_path / "march.csv").unlink()
    moved = study.parent.rename(tmp_path / "années passées")
    assert held(moved / "study.toml") == ["2025-04/r1", "2025-05/r1"]


def test_a_glob_never_counts_the_stored_copies(study):
    (study.parent / "2025/04").mkdir(parents=True)
    study.with_name("log.csv").rename(study.parent / "2025/04/log.csv")
    study.write_text('kind = "flaring"\nlog = "*/*/*.csv"')
    book.issue(study, "2025-04", "A")
    add(study.parent / "2025/04/log.csv", "2025-06,Trip,1\n")
    assert figure(flarekit.run(study), "flared_volume") == 4201


def test_studies_in_one_folder_keep_books_of_their_own_and_a_renamed_one_is_noticed(study):
    north = Path(shutil.copy(study, study.with_name("north.toml")))
    assert [book.issue(one, "2025-04", "A").record.revision for one in (study, north)] == [1, 1]
    assert held(study) == held(north) == ["2025-04/r1"]
    renamed = north.rename(study.with_name("nord.toml"))
    assert "book-without-study" in {one.code for one in flarekit.run(renamed).warnings}
    assert "move them to issued/nord.toml" in refused(renamed, "2025-04", "A")
    assert book.verify(renamed)[0].faults
    (study.parent / "issued/north.toml").rename(study.parent / "issued/nord.toml")
    assert held(renamed) == ["2025-04/r1"]


def test_the_app_finds_one_study_in_a_folder_with_a_book_and_in_its_zip(april):
    assert [one.path for one in saved_studies(april.parent)] == [april]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, content in contents(april.parent).items():
            archive.writestr(path.relative_to(april.parents[1]).as_posix(), content)
    case = unpack(unzipped({"plant.zip": packed.getvalue()}), "plant.zip", FileStore()).case
    assert figure(case.run().result, "status") == "draft"


def meanwhile(monkeypatch, action):
    """Do something once, after an issue has been worked out and before it enters the book."""
    enter = issuing._enter

    def late(*arguments):
        monkeypatch.setattr(issuing, "_enter", enter)
        action()
        enter(*arguments)

    monkeypatch.setattr(issuing, "_enter", late)


@pytest.mark.parametrize("earlier", [0, 1])
def test_of_two_who_issue_a_period_at_once_only_the_first_succeeds(study, monkeypatch, request, earlier):
    if earlier:
        request.getfixturevalue("april")
    meanwhile(monkeypatch, lambda: book.issue(study, "2025-04", "Quick", "Mine"))
    assert "Someone else has just issued" in refused(study, "2025-04", "Slow", "Mine too")
    assert len(held(study)) == earlier + 1
    assert book.revisions(study)[-1].record.issued_by == "Quick"


def test_two_may_issue_different_periods_at_once(study, monkeypatch):
    meanwhile(monkeypatch, lambda: book.issue(study, "2025-05", "B"))
    book.issue(study, "2025-04", "A")
    assert held(study) == ["2025-04/r1", "2025-05/r1"]
    assert len(list(study.parent.glob("issued/register/*"))) == 2


def test_what_is_stored_is_what_was_read_though_the_file_grows(study, monkeypatch):
    meanwhile(monkeypatch, lambda: add(study.with_name("log.csv"), "2025-04,Leak,50\n"))
    assert book.issue(study, "2025-04", "A").report()["figures"]["flared_volume"]["value"] == 1200
    assert held(study) == ["2025-04/r1"]


def test_a_folder_that_a_virus_scanner_holds_is_waited_for(study, monkeypatch):
    rename, tries = Path.rename, []

    def held_twice(path, target):
        tries.append(path)
        if len(tries) < 3:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", held_twice)
    book.issue(study, "2025-04", "A")
    assert held(study) == ["2025-04/r1"]


def test_a_full_disk_issues_nothing(study, monkeypatch):
    def full(handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left on device), so nothing was issued" in refused(study, "2025-04", "A")
    assert not (study.parent / "issued").exists()


def test_a_spoilt_copy_of_an_input_is_never_built_on(study, april):
    stored = book.revisions(study)[0].stored_files().paths["log.csv"]
    add(stored, "2025-05,Trip,9\n")
    assert book.issue(study, "2025-05", "A").report()["figures"]["flared_volume"]["value"] == 3000
    assert held(study) == ["2025-04/r1", "2025-05/r1"]


def states_during(action, folder, copies):
    """Copy a folder as the system has it around every call into C, each time that it differs from the last copy.

    A process that is killed does nothing more, and loses what it has buffered. So these are the states that it leaves.
    """
    last = None

    def snapshot(frame, event, argument):
        nonlocal last
        name = getattr(argument, "__name__", "") if event.startswith("c_") else ""
        if name in (
            "open",
            "write",
            "flush",
            "close",
            "__exit__",
            "mkdir",
            "rename",
            "replace",
            "unlink",
            "rmdir",
        ):
            state = {(path, path.is_file() and path.stat().st_size) for path in folder.rglob("*")}
            if state != last:
                last = state
                shutil.copytree(folder, copies / f"{len(list(copies.iterdir())):03}")

    copies.mkdir()
    sys.setprofile(snapshot)
    try:
        action()
    finally:
        sys.setprofile(None)
    return sorted(copies.iterdir())


@pytest.mark.parametrize("earlier", [0, 1])
def test_an_issue_that_is_killed_at_any_point_leaves_a_book_that_verifies(study, tmp_path, request, earlier):
    before = held(request.getfixturevalue("april")) if earlier else []
    add(study.with_name("log.csv"), "2025-04,Leak,50\n")
    states = states_during(
        lambda: book.issue(study, "2025-04", "A", "Late"), study.parent, tmp_path / "killed"
    )
    found = [held(state / "study.toml") for state in states]
    after = [*before, f"2025-04/r{earlier + 1}"]
    assert len(states) > 18
    assert found == [before] * found.count(before) + [after] * found.count(after)
    assert (found[0], found[-1]) == (before, after)

    # The last moment before it would have entered the book: the next issue goes through, and sweeps up a day later.
    killed = states[found.count(before) - 1]
    (left,) = killed.glob("issued/.unfinished-*")
    os.utime(left, (0, 0))
    book.issue(killed / "study.toml", "2025-04", "A", "Late")
    assert held(killed / "study.toml") == after
    assert list(killed.glob("issued/.unfinished-*")) == []

    # The first moment in the book, and not yet in the register: the next issue enters it there.
    killed = states[found.count(before)]
    entry = book.Book(killed / "study.toml").register_entry(after[-1])
    assert not entry.exists()
    if earlier:
        book.issue(killed / "study.toml", "2025-05", "A")
        assert entry.read_text().strip() == book.revisions(killed / "study.toml", "2025-04")[-1].digest()


def test_a_fault_of_a_table_is_told_by_the_files_own_name(study):
    add(study.with_name("log.csv"), "2025-04,Leak,much\n")
    assert refused(study, "2025-04", "A") == refusal(study, {"period": "2025-04"})

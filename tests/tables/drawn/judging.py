"""Running a drawn case through `flarekit.run`, and comparing the answer with its truth."""

import copy
import math
import re
import tempfile
import traceback
from pathlib import Path

import flarekit

VERDICTS = ("right", "settled", "refused", "wrong", "crash")
ROWS_NAMED = re.compile(r"\b(?:row|line)s? (\d+(?:(?:, | and | to |[-–])\d+)*)", re.IGNORECASE)


class Verdict(str):
    """One of `VERDICTS`, with the message or the totals behind it as `detail`."""

    def __new__(cls, word, detail=""):
        verdict = super().__new__(cls, word)
        verdict.detail = detail
        return verdict


def judge(case):
    """Say how flarekit fares on a case.

    It is right if it gives the true volumes with no setting, and settled if it refuses and then gives them with the
    case's settings. A spoilt case has its settings from the start, and is also right if refused at the faulty row.
    """
    if case.faulty_rows:
        verdict = _attempt(case, case.settings)
        if verdict != "refused":
            return verdict
        named = {int(n) for rows in ROWS_NAMED.findall(verdict.detail) for n in re.findall(r"\d+", rows)}
        if named & set(case.faulty_rows):
            return Verdict("right", verdict.detail)
        return Verdict("refused", f"row {case.faulty_rows[0]} is not named: {verdict.detail}")
    first = _attempt(case, {})
    if first != "refused" or not case.settings:
        return first
    second = _attempt(case, case.settings)
    if second == "right":
        return Verdict("settled", f"by {case.settings}: {first.detail}")
    return Verdict(second, f"with {case.settings}: {second.detail}")


def study_of(case, settings):
    """Give the case's study with its DataFrame in place, and with settings under their dotted keys."""
    study = copy.deepcopy(case.study)
    holder, name = (study, "log") if "log" in study else (study["meters"], "readings")
    for content in case.files.values():
        if not isinstance(content, bytes):
            holder[name] = content.copy()
    for key, value in settings.items():
        table, setting = key.rsplit(".", 1)
        if table == "meters":
            holder[setting] = value
            continue
        if not isinstance(holder[name], dict):
            holder[name] = {"file": holder[name]}
        holder[name][setting] = value
    return study


def _attempt(case, settings):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in case.files.items():
            if isinstance(content, bytes):
                Path(folder, name).write_bytes(content)
        try:
            result = flarekit.run(study_of(case, settings), folder=folder)
        except flarekit.InputError as error:
            return Verdict("refused", str(error))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return Verdict("crash", f"{error!r} at {Path(place.filename).name}:{place.lineno}")
    if difference := _month_difference(case, result) or _source_difference(case, result):
        return Verdict("wrong", f"{difference}; warnings {sorted({w.code for w in result.warnings})}")
    return Verdict("right")


def _volumes(result, label):
    frame = result.tables.get(f"by_{label}")
    return {} if frame is None else dict(zip(map(str, frame[label]), frame["volume"], strict=True))


def _close(one, other):
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-9)


def _month_difference(case, result):
    found, true = _volumes(result, "month"), case.by_month
    for month in sorted(found | true):
        if not _close(found.get(month, 0), true.get(month, 0)):
            return (
                f"{month} is {found.get(month, 0):.9g} Nm3, not {true.get(month, 0):.9g}; "
                f"in all {sum(found.values()):.9g} for {sum(true.values()):.9g}"
            )


def _source_difference(case, result):
    """Compare volumes alone, since a reader may tidy a source's name."""
    found = _volumes(result, "source")
    ours, theirs = (sorted(filter(None, volumes.values())) for volumes in (case.by_source, found))
    if ours and not case.faulty_rows and (len(ours) != len(theirs) or not all(map(_close, ours, theirs))):
        return f"the months agree, but the sources are {found}, not {case.by_source}"

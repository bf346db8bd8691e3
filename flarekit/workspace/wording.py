"""Faults and warnings for someone who sees forms, and not a study file."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

from flarekit.core.display import Display, row_ranges
from flarekit.core.errors import Fault, Finding
from flarekit.core.language import text
from flarekit.core.model import key_titles
from flarekit.core.result import Result, labelled
from flarekit.studies import KINDS
from flarekit.workspace.case import Case
from flarekit.workspace.forms import KeyPath, Spec, form_of

_CHOICES = {"en": "English", "fr": "French", "study": "As typed", "field": "US field"}
# For messages that are plain text. A finding is worded from its data.
_FILE_TALK: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"Add log = .*", "Upload one."),
    (r'\["[^]]*"\](?= \}|\.$)', lambda listed: "; ".join(re.findall('"([^"]*)"', listed[0]))),
    (r'\{ bore = "(.*?)" \}', r"give \1 as its `bore`"),
    (r"write \{ price = \.\.\., per = \.\.\. \}", "choose what it is `per`"),
    (r"Write one with --out report\.json", "Open that study, and download its JSON"),
    (r"Give two of flow,", "Give two of `flow`,"),
    (r", like sizes = \[.*?\]", ""),
    (r"list (it|them) in `ignore`", "set it to “not read”"),
    (r", with no quotes or unit|, with no quotes| in quotes(?=[,.])", ""),
    (r"^'' does not start with a number.*|^'' is not a mole.*", "this is missing. Fill it in."),
)


@dataclass(frozen=True)
class Notice:
    """A fault or a warning in words, with its finding if it has one."""

    words: str
    finding: Finding | None = None


_URGENCY = {"stamp-may-be-end": -2, "meter-gap": -1, "read-as-meters": 1, "no-gas": 1}


@dataclass(frozen=True)
class Problem:
    """A fault, with the input that it belongs beside."""

    path: KeyPath
    place: str
    message: str
    in_file: bool = False
    unknown_key: bool = False
    is_missing: bool = False  # nothing is wrong yet: the input is only still to be given
    finding: Finding | None = None
    language: str = "en"

    @property
    def advice(self) -> str:
        """The message, without saying that a key is missing and should be added."""
        return re.sub(r"^This is missing\. (Add the [^.]*\.$|Add it\.$|Fill it in\.$)?", "", self.message)


def choice_label(option: object) -> str:
    """
    >>> choice_label("panhandle_a"), choice_label("AR6"), choice_label(True), choice_label(2)
    ('Panhandle A', 'AR6', 'Yes', '2')
    """
    if isinstance(option, bool):
        return "Yes" if option else "No"
    words = _CHOICES.get(str(option)) or re.sub("[_-]", " ", str(option))
    return re.sub(r"^\w|\b[ab]$", lambda letter: letter[0].upper(), words)


@cache
def _titles(kind: str) -> dict[str, str]:
    """The title of each key, under its dotted and its last name; a key nearer the top wins."""
    titles: dict[str, str] = {}
    level: list[tuple[str, Spec]] = list(form_of(kind).fields.items())
    while level:
        for dotted, spec in level:
            # A warning names a limit far from its input, so it says in which fold that is.
            fold = form_of(kind).fields[dotted.partition(".")[0]]
            whole = spec.title if spec is fold else f"{fold.title} › {spec.title}"
            titles.setdefault(dotted, whole)
            titles.setdefault(spec.name, whole if fold.name == "limits" else spec.title)
        level = [
            (f"{dotted}.{name}", below)
            for dotted, spec in level
            for name, below in (spec.item or spec).fields.items()
        ]
    return titles


def in_form_words(message: str, kind: str) -> str:
    """Keys become the labels that the form shows. What the user typed, in 'quotes', is left alone.

    >>> in_form_words("costs need a [startups] table, and `plant_feed`.", "recovery")
    'Costs need “Start-ups”, and “Plant feed a year”.'
    """
    titles = _titles(kind)
    for pattern, words in _FILE_TALK:
        message = re.sub(pattern, words, message)

    def label(found: re.Match[str]) -> str:
        name = found["table"] or found["code"] or found["key"]
        if name not in titles:
            return f"“{found['code']}”" if found["code"] and not found["value"] else found[0]
        value = {"true": "yes", "false": "no"}.get(found["value"], found["value"])
        link = "to" if re.search(r"\b[Ss]et $", message[: found.start()]) else "as"
        return f"“{titles[name]}”" + (f" {link} {value}" if value else "")

    keys = (
        r"(?<!\w)'[^']*'|(?:\ban? )?\[(?P<table>[a-z_.]+)\](?: table)?|`(?P<code>[a-z_. ]+)`"
        r"|(?<![\w./-])(?P<key>[a-z]+(?:[_.][a-z0-9]+)+|[a-z]+(?= = (?:\"|true|false)))(?![\w/-])"
        r"(?: = (?P<value>\"[^\"]*\"|true|false|\d+\b))?"
    )
    message = re.sub(keys, label, message)
    return message[:1].upper() + message[1:] if re.match(r"[a-z]+ ", message) else message


def help_text(spec: Spec, kind: str) -> str:
    """A key's help, without what it says of how to write it in a file."""
    sentences = re.split(r"(?<=\.) (?=[A-Z\"])", spec.help)
    kept = [one for one in sentences if " = " not in one or (spec.shape != "named" and "table" not in one)]
    return in_form_words(" ".join(kept), kind)


def display_of(case: Case) -> Display:
    """Findings read in the app as they do in the study's report."""
    return Display(
        "fr" if case.get("language") == "fr" else "en", labels=True, titles=key_titles(KINDS[case.kind].model)
    )


def warnings_of(result: Result) -> list[Notice]:
    """The page shows only the first few unfolded, so those that may move a total come first."""
    return [
        Notice(one.message if one.finding else in_form_words(one.message, result.kind), one.finding)
        for one in sorted(labelled(result).warnings, key=lambda one: _URGENCY.get(one.code, 0))
    ]


def doubts_of(case: Case, doubts: Iterable[Finding]) -> list[Notice]:
    said = {display_of(case).sentence(one): one for one in doubts}
    return [Notice(words, one) for words, one in said.items()]


def problems(case: Case, faults: list[Fault]) -> list[Problem]:
    tables = {name: table for table in reversed(case.tables()) for name in case.names(table)}
    return [_problem(case, fault, tables) for fault in faults]


def _problem(case: Case, fault: Fault, tables: dict[str, KeyPath]) -> Problem:
    found, display = fault.finding, display_of(case)
    if found:
        key, file = fault.key or found.place.key, found.place.file
    else:
        key = fault.key or fault.place
        file = next((name for name in tables if f"{fault.place},".startswith(f"{name},")), "")
    path = case.form.find(case.document, key)
    if path and (holder := case.form.at(path[:-1])) and holder.shape == "list" and holder.fits_a_cell:
        path = path[:-1]  # several values share one box, and the message quotes the one at fault
    if file in tables and not (fault.key and path in case.tables()):
        path = tables[file]
    place = display.say(text("{place}", place=found.place)) if found else fault.place
    place = place if file or not path else case.form.label(path)
    if found:
        message = display.words(found)
        message = message[:1].upper() + message[1:]
        return Problem(path, place, message, bool(file), finding=found, language=display.language)
    message = in_form_words(fault.message, case.kind)
    is_missing = not file and (message.startswith("This is missing") or case.get(*path) in (None, {}))
    return Problem(path, place, message, bool(file), case.form.at(path) is None, is_missing)


def gathered(found: Iterable[Problem]) -> list[Problem]:
    """A fault that recurs down a table is told once, so that the drop-down that mends it stays in view."""
    alike: dict[object, list[Problem]] = {}
    for number, one in enumerate(found):
        what: object = (one.path, one.message) if one.in_file and not one.finding else number
        if one.finding and (place := one.finding.place).rows:
            # The cell's own words differ from row to row; the column and the remedies do not.
            what = (one.finding.name, replace(place, rows=()), repr(one.finding.remedies))
        alike.setdefault(what, []).append(one)
    told = []
    for first, *others in alike.values():
        rows = {row for one in others if one.finding for row in one.finding.place.rows}
        if len(others) < 2 or (first.finding and not rows.isdisjoint(first.finding.place.rows)):
            told += [first, *others]  # faults that share a row, as those of a header do, are no repeats
            continue
        likewise = (
            text("Likewise in rows {rows}.", rows=row_ranges(rows))
            if rows
            else text("Likewise in {count} more places.", count=len(others))
        )
        told.append(replace(first, message=f"{first.message} {Display(first.language).say(likewise)}"))
    return told

"""Faults and warnings for someone who sees forms, and not a study file."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

from flarekit.errors import Fault
from flarekit.workspace.case import Case
from flarekit.workspace.forms import KeyPath, Spec, form_of

_CHOICES = {"en": "English", "fr": "French", "study": "As typed", "field": "US field"}
_MOST_ROWS_NAMED = 6
_FILE_TALK: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"Add log = .*", "Upload one."),
    (r"Name your headers with columns = \{.*?\}", "Say what each column is, under “Read as”"),
    (r'(choose with |set )columns = \{ (\w+) = "" \}', r"set the \2 column to “not read”"),
    (r'or \{ (\w+) = "" \}', r"or else the \1 column"),
    (r"(Name it|Choose) with columns = \{ (\w+) = .*?\}", r"Choose “\2” for its column, under “Read as”"),
    (r"(name (it|the column) with )?columns = \{ (\w+) = .*?\}", r"choose “\3” for it under “Read as”"),
    (r"Set day_first = true or day_first = false", "Choose which under “Dates”"),
    (r"set day_first = true if the day comes first", "choose “Day first” under “Dates”"),
    (r'Set decimal = "\." or decimal = ","', "Choose which under “Decimal mark”"),
    (r"Say which with units = \{.*?\}", "Choose which under “Unit”"),
    (r"It can be set with units = \{.*?\}", "Choose it under “Unit”"),
    (r"set units = \{.*?\}", "choose it under “Unit”"),
    (r'where = \{ "(.*?)" = "(.*?)" \}', r"`where` \1 is \2"),
    (r'\["[^]]*"\](?= \}|\.$)', lambda listed: "; ".join(re.findall('"([^"]*)"', listed[0]))),
    (r'where = \{ "(.*?)" = (.*?) \}', r"`where` \1 is \2"),
    (r"List those to add up, like tags\..*?\}", "List those to add up under meters.tags"),
    (r", like good_quality = 0", " under good_quality, like 0"),
    (r'\{ bore = "(.*?)" \}', r"give \1 as its `bore`"),
    (r"write \{ price = \.\.\., per = \.\.\. \}", "choose what it is `per`"),
    (r"Write one with --out report\.json", "Open that study, and download its JSON"),
    (r"Give two of flow,", "Give two of `flow`,"),
    (r"Name the meters, like tags\..*?\}", "Choose “a meter” for each under “Read as”, then its unit"),
    (r'with sheet = ".*?", or list several', "one under “Sheet”, or every sheet"),
    (r", like sizes = \[.*?\]", ""),
    (r"list (it|them) in `ignore`", "set it to “not read”"),
    (r", with no quotes or unit|, with no quotes| in quotes(?=[,.])", ""),
    (r"^'' does not start with a number.*|^'' is not a mole.*", "this is missing. Fill it in."),
)


@dataclass(frozen=True)
class Problem:
    """A fault, with the input that it belongs beside."""

    path: KeyPath
    place: str
    message: str
    in_file: bool = False
    unknown_key: bool = False
    is_missing: bool = False  # nothing is wrong yet: the input is only still to be given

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


def problems(case: Case, faults: list[Fault]) -> list[Problem]:
    tables = {name: table for table in reversed(case.tables()) for name in case.names(table)}
    found = []
    for fault in faults:
        path = case.form.find(case.document, fault.key or fault.place)
        if path and (holder := case.form.at(path[:-1])) and holder.shape == "list" and holder.fits_a_cell:
            path = path[:-1]  # several values share one box, and the message quotes the one at fault
        file = next((name for name in tables if f"{fault.place},".startswith(f"{name},")), None)
        if file and not (fault.key and path in case.tables()):
            path = tables[file]
        place = fault.place if file or not path else case.form.label(path)
        message = in_form_words(fault.message, case.kind)
        is_missing = not file and (message.startswith("This is missing") or case.get(*path) in (None, {}))
        found.append(Problem(path, place, message, file is not None, case.form.at(path) is None, is_missing))
    return found


def gathered(found: Iterable[Problem]) -> list[Problem]:
    """A fault that recurs down a table is told once, so that the drop-down that mends it stays in view."""
    alike: dict[object, list[tuple[Problem, str]]] = {}
    for number, one in enumerate(found):
        row = re.search(r", row (\d+)\b", one.place) if one.in_file else None
        # The cell's own words differ from row to row; the column and the remedy do not.
        what = (one.place.replace(row[0], ""), re.sub(r"'[^']*'", "", one.message)) if row else number
        alike.setdefault(what, []).append((one, row[1] if row else ""))
    told = []
    for (first, _), *others in alike.values():
        if len(others) < 2:
            told += [first, *(one for one, _ in others)]
            continue
        rows = ", ".join(row for _, row in others[:_MOST_ROWS_NAMED])
        more = f" and {len(others) - _MOST_ROWS_NAMED:,} more" * (len(others) > _MOST_ROWS_NAMED)
        told.append(replace(first, message=f"{first.message} Likewise in rows {rows}{more}."))
    return told

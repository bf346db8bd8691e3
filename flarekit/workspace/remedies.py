"""The remedies of a finding that one click can apply."""

from dataclasses import dataclass

from flarekit.core.errors import Finding, Remedy
from flarekit.core.language import text
from flarekit.workspace.case import Case
from flarekit.workspace.wording import display_of


@dataclass(frozen=True)
class Offer:
    label: str
    case: Case  # with the remedy applied


def offers(case: Case, found: Finding | None) -> list[Offer]:
    """One for each alternative whose value is known, and which the study has a key for."""
    say = display_of(case).say
    return [
        Offer(say(text("Set {remedy}", remedy=remedy)), changed)
        for remedy in (found.remedies if found else ())
        if remedy.value is not None and (changed := _applied(case, remedy)) != case
    ]


def _applied(case: Case, remedy: Remedy) -> Case:
    table = case.form.find(case.document, remedy.table)
    if case.form.at((*table, remedy.setting)) is None:
        return case
    if table[:1] == ("meters",) and not case.get("meters"):
        # An export that was given as the log must move to the meters, to take their settings.
        case = case.changed(("meters", "readings"), case.get("log")).changed(("log",), None)
    return case.changed((*table, remedy.setting, *filter(None, [remedy.entry])), remedy.value)

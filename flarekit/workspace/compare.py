"""Two cases side by side: what was changed, and what that changed."""

from dataclasses import dataclass

from flarekit.core import measures as m
from flarekit.core.display import Display
from flarekit.core.result import Entry, Result, presentation
from flarekit.reports.cells import entry_text
from flarekit.workspace.case import Case
from flarekit.workspace.forms import KeyPath
from flarekit.workspace.typed import Units

_DIFFERENCES = {m.PRESSURE: m.PRESSURE_DIFFERENCE, m.TEMPERATURE: m.TEMPERATURE_DIFFERENCE}


@dataclass(frozen=True)
class Change:
    label: str
    before: str
    after: str
    difference: str = ""
    relative: str = ""

    @property
    def differs(self) -> bool:
        return self.before != self.after


def input_changes(before: Case, after: Case, units: Units) -> list[Change]:
    first, second = _inputs(before, units), _inputs(after, units)
    changes = []
    for path in first | second:
        old, new = first.get(path, ""), second.get(path, "")
        if old == new and path[-1] == "file" and before.copies(path[:-1]) != after.copies(path[:-1]):
            new += " (other contents)"
        if old != new:
            changes.append(Change(after.form.label(path), old, new))
    return changes


def _inputs(case: Case, units: Units) -> dict[KeyPath, str]:
    found: dict[KeyPath, str] = {}
    for path, spec, value in case.form.walk(case.document):
        if spec.fits_a_cell and path[:-1] not in found:
            found[path] = ("yes" if value else "no") if spec.shape == "flag" else units.shown(spec, value)
    return found


def figure_changes(before: Result, after: Result) -> list[Change]:
    """Every figure of either result, in the units of the second."""
    first, second = presentation(before), presentation(after)
    display = second.display
    # Sums in two currencies are each shown in their own, and have no difference.
    same_money = first.display.currency == display.currency
    changes = []
    entries = {**second.entries, **{n: e for n, e in first.entries.items() if n not in second.entries}}
    for name, entry in entries.items():
        old, new = first.entries.get(name), second.entries.get(name)
        comparable = same_money or not (entry.measure and m.ANY_CURRENCY in entry.measure.unit)
        texts = (
            entry_text(old, display if comparable else first.display) if old else "",
            entry_text(new, display) if new else "",
        )
        differs = old and new and comparable and texts[0] != texts[1]
        difference = _difference(old, new, display) if old and new and differs else ("", "")
        changes.append(Change(display.say(entry.label), *texts, *difference))
    return changes


def _difference(old: Entry, new: Entry, display: Display) -> tuple[str, str]:
    measure = new.measure
    if measure is None or measure != old.measure or isinstance(old.value, str) or isinstance(new.value, str):
        return "", ""
    step = new.value - old.value
    amount = "+" * (step > 0) + display.amount(step, _DIFFERENCES.get(measure, measure))
    if measure is m.SHARE:
        return amount.replace("%", "points"), ""
    # A share of a pressure or a temperature would depend on where its scale starts.
    if measure in _DIFFERENCES or old.value <= 0 or new.value < 0:
        return amount, ""
    return amount, f"{'+' * (step > 0)}{display.number(100 * step / abs(old.value), 1)} %"

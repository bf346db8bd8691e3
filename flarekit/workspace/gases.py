"""Every gas that can be copied into a study."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from flarekit.examples import examples
from flarekit.inputs import document as documents
from flarekit.inputs.document import Document
from flarekit.inputs.gas import GasInput
from flarekit.studies import KINDS
from flarekit.workspace.forms import form_of
from flarekit.workspace.grids import free_name
from flarekit.workspace.saving import SavedStudy
from flarekit.workspace.session import OpenStudy


def known_gases(works: Iterable[OpenStudy], saved: Iterable[SavedStudy]) -> dict[str, Any]:
    """Give the gases of the open studies, the saved ones and the examples, each under a name of its own."""
    studies = [(work.case.document, work.name) for work in works]
    studies += [(study.document, study.name) for study in saved]
    found: dict[str, Any] = {}
    for label, gas in (*(one for study in studies for one in _gases(*study)), *_example_gases()):
        if found.get(label) != gas:
            found[free_name(label, found)] = gas
    return found


def _gases(document: Document, name: str = "") -> Iterator[tuple[str, Any]]:
    form, title = form_of(document["kind"]), document.get("title") or KINDS[document["kind"]].title
    study = f"{title} ({name})" if name else str(title)
    for path, spec, value in form.walk(document):
        if value and spec.model and issubclass(spec.model, GasInput):
            yield study if path == ("gas",) else f"{study}: {form.label(path)}", value


@cache
def _example_gases() -> list[tuple[str, Any]]:
    studies = (documents.parse(documents.read_text(one.study), one.name) for one in examples().values())
    return [gas for study in studies for gas in _gases(study)]

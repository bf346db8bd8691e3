"""Loading, checking and running a study; the table of kinds."""

import contextlib
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from flarekit import measures as m
from flarekit.errors import Fault, Faults, InputError, NoSolutionError, suggest
from flarekit.inputs import document as documents
from flarekit.inputs.document import Document
from flarekit.inputs.faults import faults_of
from flarekit.inputs.study import ReferenceInput, Study
from flarekit.language import text
from flarekit.model import Context, walk
from flarekit.result import Draft, Progress, Result

if TYPE_CHECKING:
    from flarekit.charts import Chart


@dataclass(frozen=True)
class Kind:
    """A kind of study. Its package has `model.STUDY`, `study.run` and `charts.charts`, each imported when needed."""

    package: str
    title: str
    answers: str

    @property
    def model(self) -> type[Study]:
        model: type[Study] = import_module(f"flarekit.{self.package}.model").STUDY
        return model

    @property
    def run(self) -> Callable[[Any, Draft], None]:
        run: Callable[[Any, Draft], None] = import_module(f"flarekit.{self.package}.study").run
        return run


KINDS = {
    "flaring": Kind("flaring", "Flaring report", "How much was flared, from where, and with what emissions?"),
    "recovery": Kind("recovery", "Start-up gas recovery", "Can a starting train's gas reach a running one?"),
    "compressor-recovery": Kind(
        "recovery.compressor",
        "Recovery by compressor",
        "Which compressor catches the steady flaring, and does it pay?",
    ),
    "gas-pipeline": Kind(
        "pipelines.gas", "Gas pipeline", "Where do the compressors go, and which size is cheapest?"
    ),
    "oil-pipeline": Kind(
        "pipelines.oil", "Oil pipeline", "Where do the pumps go, and does the line beat trucks?"
    ),
    "network": Kind(
        "networks", "Network", "Do a gas grid or a flare header keep their limits, and with which sizes?"
    ),
    "line": Kind(
        "calculators.line", "Line calculation", "What is the pressure, flow or bore of a gas or liquid line?"
    ),
    "gas": Kind(
        "calculators.gas", "Gas properties", "What are a gas's density, heating value and dew point?"
    ),
}


def run(
    study: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    folder: str | PathLike[str] | None = None,
) -> Result:
    """Run a study, given as the path of its file or as a dictionary of the same keys.

    `overrides` changes dotted keys, as `--set` does; None removes one. A table is a DataFrame, a
    path, or a name to look for in `folder`: by default the study file's own, or the current one for a dictionary.
    Raises `InputError` or `NoSolutionError`.
    """
    return run_with_progress(study, overrides or {}, folder, None)


def run_with_progress(
    study: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any],
    folder: str | PathLike[str] | None,
    progress: Progress | None,
) -> Result:
    frames: dict[str, Any] = {}
    overrides = documents.with_plain_values(overrides, frames)
    if isinstance(study, Mapping):
        document = documents.overridden(documents.with_plain_values(study, frames), overrides)
        return run_document(document, Path(folder or "."), progress=progress, frames=frames)
    path = Path(study)
    source = documents.read_text(path)
    document = documents.overridden(documents.parse(source, path.name), overrides)
    files = {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}
    try:
        return run_document(
            document, Path(folder or path.parent), progress=progress, files=files, frames=frames
        )
    except InputError as error:
        raise InputError(_located(fault, path.name, source, overrides) for fault in error.faults) from None


def _located(fault: Fault, name: str, source: str, overrides: Mapping[str, Any]) -> Fault:
    if fault.place != fault.key:
        return fault
    parts = documents.key_parts(fault.key)
    if any(parts[: len(changed)] == changed for changed in map(documents.key_parts, overrides)):
        return fault
    line = documents.line_of(source, fault.key)
    place = [name, line and f"line {line}", fault.key]
    return replace(fault, place=", ".join(part for part in place if part))


def run_document(
    document: Document,
    folder: Path,
    confined: bool = False,
    progress: Progress | None = None,
    files: Mapping[str, str] | None = None,
    frames: Mapping[str, Any] | None = None,
) -> Result:
    """Run a study that is already plain data. `confined` keeps it from reading outside its folder."""
    kind = kind_of(document)
    try:
        study = validate(document, folder, confined, frames)
    except InputError as error:
        raise InputError(
            error.faults + _table_faults(document, error.faults, folder, confined, frames)
        ) from None
    draft = Draft(study.initial_display(), progress)
    draft.title, draft.commentary = study.title or text(kind.title), study.commentary
    draft.files.update(files or {})
    for path, quantity in study.quantities().items():
        if quantity.measure is m.PRESSURE and quantity.unit and not quantity.unit.level:
            message = "{key} is in {unit}, and is read as absolute. If it is gauge, write {unit}g."
            draft.warn("assumed-absolute", text(message, key=path, unit=quantity.unit.name))
    try:
        kind.run(study, draft)
    except InputError as error:
        keys = set(kind.model.model_fields)
        raise InputError(
            replace(fault, key=fault.place if _first_key(fault.place) in keys else fault.key)
            for fault in error.faults
        ) from None
    signatures = {"Prepared by": study.prepared_by, "Approved by": study.approved_by}
    return draft.finish(study.kind, list(documents.flattened(document)), signatures)


def _first_key(place: str) -> object:
    """The study key with which a place begins; a file's place has none."""
    is_file = "," in place or Path(place).suffix.lower() in (
        ".csv",
        ".xlsx",
        ".xls",
        ".ods",
        ".tsv",
        ".parquet",
        ".txt",
        ".json",
    )
    return None if is_file else next(iter(documents.key_parts(place)), None)


def kind_of(document: Mapping[str, Any]) -> Kind:
    name, version = document.get("kind"), document.get("format", 1)
    if isinstance(version, int) and version > 1:
        raise InputError(
            [
                Fault(
                    "format",
                    f"format {version} is newer than this flarekit reads. Upgrade flarekit.",
                    "format",
                )
            ]
        )
    if not isinstance(name, str) or name not in KINDS:
        found = "this is missing." if name is None else f"'{name}' is not a kind of study."
        raise InputError([Fault("kind", f"{found} {suggest(str(name or ''), KINDS)}", "kind")])
    return KINDS[name]


def validate(
    document: Document, folder: Path, confined: bool = False, frames: Mapping[str, Any] | None = None
) -> Study:
    """The study's model, or an error with every fault of its keys."""
    model, context = kind_of(document).model, Context(folder, confined=confined, frames=frames or {})
    with contextlib.suppress(ValidationError):  # the whole model reports it below
        reference = ReferenceInput.model_validate(document.get("reference", {})).reference()
        context = replace(context, reference=reference)
    try:
        study = model.model_validate(document, context=context)
    except ValidationError as error:
        raise InputError(faults_of(error, model, document)) from None
    faults, first = Faults(), ("", "")
    for path, quantity in study.quantities().items():
        currency = quantity.unit.currency if quantity.unit else ""
        if currency and first[1] not in ("", currency):
            faults.found.append(
                Fault(
                    path,
                    f"this is in {currency}, but {first[0]} is in {first[1]}. Convert to one currency.",
                    path,
                )
            )
        first = first if first[1] else (path, currency)
    faults.raise_any()
    return study


def _table_faults(
    document: Document, faults: list[Fault], folder: Path, confined: bool, frames: Mapping[str, Any] | None
) -> list[Fault]:
    """What is wrong inside the tables of a study whose keys have faults, so that all are told at once."""
    whole_keys = {str(_first_key(fault.key)): None for fault in faults if fault.key}
    for removed in ({fault.key: None for fault in faults if fault.key and "[" not in fault.key}, whole_keys):
        with contextlib.suppress(InputError, NoSolutionError):
            study = validate(documents.overridden(document, removed), folder, confined, frames)
            found = Faults()
            if any(".file[" in path for path, _ in walk(study)):
                with found.gathering():
                    kind_of(document).run(study, Draft(study.initial_display()))
            return [
                fault
                for fault in found.found
                if ", column" in fault.place or (", row" in fault.place and "gas" not in whole_keys)
            ]
    return []


def charts(result: Result) -> dict[str, "Chart"]:
    """The charts of a result, by name."""
    drawn: dict[str, Chart] = import_module(f"flarekit.{KINDS[result.kind].package}.charts").charts(result)
    return drawn

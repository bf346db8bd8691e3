"""Reading every meter of a study."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np

from flarekit import measures as m
from flarekit.constants import DAY, HOUR
from flarekit.errors import Faults, refuse
from flarekit.flaring.meters.intervals import Rules
from flarekit.flaring.meters.meter import Meter, OutOfOrderError
from flarekit.flaring.meters.tally import Tally
from flarekit.flaring.model import MeterRules, Meters, Tag
from flarekit.flaring.periods import Clock
from flarekit.language import text
from flarekit.measures import Measure, Quantity
from flarekit.result import Draft
from flarekit.tables.amounts import warn_of_remarks
from flarekit.tables.headers import contradicting, mentions_scale
from flarekit.tables.reading import Reading
from flarekit.tables.series import SeriesReader
from flarekit.tables.tags import METERED, SeriesSheet, open_series
from flarekit.tables.values import match_table_unit
from flarekit.units import Unit, UnitError, parse_unit


@dataclass
class Metering:
    meters: list[Meter]
    readings: list[Reading]
    clock: Clock


def read_meters(
    spec: Meters,
    clock: Clock | None,
    normal_density: Callable[[str], float],
    draft: Draft,
    profile_step: float | None = None,
    day_start: float = 0.0,
) -> Metering:
    """`normal_density` is asked, with the key that needs it, only where mass and volume meet."""
    sheets = open_series(spec.readings, list(spec.tags))
    faults, units = Faults(), {}
    for name in dict.fromkeys(name for sheet in sheets for name in sheet.columns):
        with faults.gathering():
            units[name] = _unit(spec, name, sheets, draft)
    faults.raise_any()
    if not spec.tags:
        _check_guessed_tags(units, sheets, draft)

    def attempt(in_order: bool) -> Metering:
        meters: dict[str, Meter] = {}
        offsets: set[float] = set()
        used = clock
        for number, sheet in enumerate(sheets):
            reader = SeriesReader(sheet, spec.readings, spec.good_quality)
            for readings in reader:
                if clock:
                    clock.check_letters(sheet.reading)
                stated = [] if readings.offset is None else readings.offset[[0, -1]].tolist()
                offsets.update(offset for offset in stated if np.isfinite(offset))
                used = used or (Clock(timezone(timedelta(seconds=min(offsets)))) if offsets else Clock())
                if readings.tag not in meters:
                    used = replace(used, day_start=day_start)
                    meters[readings.tag] = _meter(
                        spec, readings.tag, *units[readings.tag], used, normal_density, profile_step, in_order
                    )
                _check_cell_units(readings.units - {sheet.units[readings.tag]}, meters[readings.tag], sheet)
                meters[readings.tag].take(readings)
                draft.progress(sheet.reading.layout.grid.file, (number + reader.share_done) / len(sheets))
        for name in units:
            if name in meters:
                meters[name].finish()
            if name not in meters or not meters[name].tally.days:
                found = (
                    f" It holds: {', '.join(meters[name].remarks)}."
                    if name in meters and meters[name].remarks
                    else ""
                )
                faults.add(
                    f"meters.tags.{name}",
                    f"there are too few good readings of this tag to find a volume.{found} Check its name "
                    "and the export.",
                )
        faults.raise_any()
        if clock is None and len(offsets) > 1:
            draft.warn(
                "clock-change",
                text(
                    "The readings' UTC offset changes, and months are cut on one fixed offset. "
                    "Set time_zone to follow the clock."
                ),
            )
        return Metering(
            [meters[name] for name in units], [sheet.reading for sheet in sheets], used or Clock()
        )

    try:
        return attempt(in_order=True)
    except OutOfOrderError:
        return attempt(in_order=False)


def _last_span(spec: Meters) -> float:
    """How long the last rate holds."""
    span = spec.readings.span
    if span in ("month", "year"):
        raise refuse(
            "meters.readings.span", f"a rate a {span} is not a meter's reading. Give this table as the `log`."
        )
    return {None: 0.0, "hour": HOUR, "day": DAY}.get(span) or (
        m.parse_quantity(span, [m.DURATION]) if span else 0.0
    )


def _check_guessed_tags(
    units: dict[str, tuple[Measure, Unit]], sheets: list[SeriesSheet], draft: Draft
) -> None:
    plain = {name for sheet in sheets for name, typed in sheet.units.items() if re.match("m[3³]", typed)}
    if len({(measure, name in plain) for name, (measure, _) in units.items()}) > 1:
        raise refuse(
            "meters.tags",
            f"{', '.join(units)} are in different kinds of unit, and may count the same gas twice. "
            f'List those to add up, like tags."{next(iter(units))}" = {{}}.',
        )
    if len(units) > 1:
        message = (
            "Every tag with a gas unit is added up: {tags}. List the flare meters under meters.tags to "
            "confirm it."
        )
        draft.warn("meters-assumed", text(message, tags=list(units)))


def _check_cell_units(typed_units: set[str], meter: Meter, sheet: SeriesSheet) -> None:
    for typed in sorted(typed_units):
        with contextlib.suppress(UnitError):
            if parse_unit(typed).name in (meter.unit.name, meter.unit.name[1:]):  # plain m³ is any basis
                continue
        raise refuse(
            sheet.reading.layout.grid.place(),
            f"{meter.name} is read in {meter.unit.name}, but some of its readings are in {typed}. "
            "Export them in one unit.",
        )


def _unit(spec: Meters, name: str, sheets: list[SeriesSheet], draft: Draft) -> tuple[Measure, Unit]:
    stated = spec.tags.get(name, Tag()).unit or spec.readings.units.get("value")
    reference, found = spec.readings.context.reference, {}
    for sheet in (sheet for sheet in sheets if name in sheet.columns):
        try:
            if sheet.units[name]:
                measure, unit, doubt = match_table_unit(
                    sheet.units[name], METERED, reference, sheet.reading.layout.grid.spot()
                )
                if not (doubt and stated):
                    found[unit.name] = measure, unit
                    sheet.reading.doubts += doubt
        except UnitError as error:
            if not stated:
                raise refuse(f"meters.tags.{name}", f"{error} State it as this tag's `unit`.") from None
    if len(found) > 1:
        raise refuse(
            f"meters.tags.{name}",
            f"the files give it different units: {', '.join(found)}. Export them in one.",
        )
    if not stated and not found:
        raise refuse(
            f"meters.tags.{name}",
            'the tag has no unit. Add unit = "Nm3/h" for a rate, or unit = "Nm3" for a totaliser.',
        )
    try:
        measure, unit = m.match_unit(stated, METERED, reference) if stated else next(iter(found.values()))
    except UnitError as error:
        raise refuse("meters.readings.units.value", str(error)) from None
    if found and unit.name not in found:
        message = (
            "{tag} is read in {stated}, as the study says, but its file says {found}. Check which is right."
        )
        draft.warn("unit-overridden", text(message, tag=name, stated=unit.symbol, found=list(found)))
    for sheet in (sheet for sheet in sheets if name in sheet.columns):
        sheet.reading.columns[sheet.columns[name]] = (
            "totaliser" if measure in (m.GAS_VOLUME, m.MASS) else "rate",
            unit.symbol,
        )
        if not stated:
            layout = sheet.reading.layout
            scaled = [
                header.text
                for header in layout.headers
                if re.search(r"[x×*] ?10", header.name) and mentions_scale(header.name)
            ]
            warn_of_remarks(sheet.reading, scaled + contradicting(layout.titles, {unit.name}, METERED))
    return measure, unit


def _meter(
    spec: Meters,
    name: str,
    measure: Measure,
    unit: Unit,
    clock: Clock,
    normal_density: Callable[[str], float],
    step: float | None,
    in_order: bool,
) -> Meter:
    own = spec.tags.get(name, Tag())
    tag = own.model_copy(
        update={rule: getattr(spec, rule) for rule in MeterRules.model_fields if getattr(own, rule) is None}
    )
    if measure not in (m.GAS_VOLUME, m.MASS) and (tag.rollover or tag.resets):
        raise refuse(
            f"meters.tags.{name}",
            f"only a totaliser rolls over or is reset, and {unit.name} is a rate. "
            "Correct the unit, or remove that key.",
        )

    def in_own_unit(rate: Quantity | None) -> float | None:
        if rate is None:
            return None
        power = (measure in (m.MASS, m.MASS_FLOW)) - (rate.measure is m.MASS_FLOW)
        return rate * (normal_density(f"meters.tags.{name}") ** power if power else 1.0) / unit.factor

    # Unit conversion must not put a reading that equals the cut-off or the threshold on the wrong side of it.
    cutoff, threshold = (in_own_unit(tag.cutoff) or 0.0) * (1 - 1e-12), in_own_unit(tag.event_threshold)
    rules = Rules(
        tag.interpolation == "linear",
        cutoff,
        tag.max_gap or np.inf,
        tag.rollover,
        tag.resets,
        span=_last_span(spec),
        ending=spec.readings.stamp == "end",
    )
    return Meter(
        name, tag, measure, unit, rules, Tally(clock, threshold and threshold * (1 + 1e-12), step), in_order
    )

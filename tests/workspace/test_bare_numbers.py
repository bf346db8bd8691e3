"""The unit that a number takes when it is typed with none."""

import pytest

from flarekit.workspace.editing import InputUnits, from_text
from flarekit.workspace.forms import form_of
from flarekit.workspace.review import units_in_tables


def typed(case, path, text, system="study"):
    spec, units = case.form.at(path), InputUnits.of(case.document, system, units_in_tables(case))
    return from_text(spec, text, units.unit(spec, case.get(*path)))


def test_it_follows_the_tables_of_a_network(session):
    work = session.blank("network")
    assert typed(work.case, ("limits", "max_pressure"), "5") == "5 barg"
    work.upload(
        ("nodes",), {"n.csv": b"node,pressure (psig),relief rate (kg/h),demand [Nm3/h]\nT,0,,\nV,,900,"}
    )
    assert typed(work.case, ("limits", "max_pressure"), "5") == "5 psig"
    assert typed(work.case, ("scenarios", 0, "inflows", "V", "flow"), "40000") == "40000 kg/h"


def test_it_follows_a_log_and_a_meters_export(session):
    work = session.blank("flaring")
    work.upload(("log",), {"log.csv": b"month,source,volume,unit\n2024-01,Trip,5,MMscf"})
    assert typed(work.case, ("corrections", 0, "volume"), "2") == "2 MMscf"
    work.set(("log",), None)
    work.upload(("meters", "readings"), {"m.csv": b"time,FT1 [t/h]\n2024-01-01 00:00,5\n2024-01-01 01:00,6"})
    assert typed(work.case, ("meters", "cutoff"), "0.1") == "0.1 t/h"
    assert typed(work.case, ("flares", "HP", "purge"), "0.2") == "0.2 t/h"
    assert typed(work.case, ("flares", "HP", "purge"), "FI-2") == "FI-2"


@pytest.mark.parametrize(
    ("kind", "given", "path", "unit"),
    [
        ("line", {"inlet_pressure": "6 barg"}, ("outlet_pressure",), "barg"),
        ("line", {"inlet_pressure": "90 psig"}, ("liquid", "vapour_pressure"), "psia"),
        ("line", {"inlet_pressure": "6 barg"}, ("reference", "atmosphere"), "bara"),
        ("line", {"segments": [{"length": "900 ft"}]}, ("segments", 0, "rise"), "ft"),
        ("line", {"segments": [{"length": "2 km"}]}, ("segments", 0, "rise"), "m"),
        ("line", {"segments": [{"length": "900 ft"}]}, ("limits", "max_velocity"), "ft/s"),
        ("line", {}, ("flow",), "Nm³/h"),
        ("line", {"liquid": {"density": "850 kg/m3"}}, ("flow",), "m³/h"),
        ("recovery", {"flow": "40 t/h"}, ("startups", "flow"), "t/h"),
        ("recovery", {}, ("costs", "investment", "pipe", "price"), ""),
        (
            "recovery",
            {"benefits": {"gas": "3 EUR/GJ"}},
            ("costs", "investment", "pipe", "price"),
            "EUR",
        ),
        ("oil-pipeline", {"limits": {"max_velocity": "3 m/s"}}, ("trucking", "speed"), "km/h"),
    ],
)
def test_it_follows_the_other_keys_or_is_the_fields_usual_one(kind, given, path, unit):
    assert InputUnits.of({"kind": kind} | given, "study").unit(form_of(kind).at(path)) == unit


def test_a_default_is_shown_in_the_unit_that_a_bare_number_would_take():
    units = InputUnits.of(
        {"kind": "compressor-recovery", "compressor": {"suction_temperature": "90 degF"}}, "study"
    )
    assert units.default(form_of("compressor-recovery").at(("compressor", "cooled_to"))) == "113 °F"


def test_the_switch_converts_a_mass_in_pounds():
    payload = form_of("oil-pipeline").at(("trucking", "payload"))
    shown = [InputUnits(system).shown(payload, "50000 lb") for system in ("metric", "field", "study")]
    assert shown == ["22.6796 t", "50000 lb", "50000 lb"]


def test_a_scale_does_not_read_as_a_second_number(example):
    case = example("line-fuel-gas").case.changed(("flow",), "0.25 e6m3/d")
    assert InputUnits().shown(case.form.fields["flow"], case.get("flow")) == "0.25 × 10⁶ m³/d"
    case = case.changed(("flow",), typed(case, ("flow",), "0.2"))
    assert case.run().result.summary.startswith("0.2 × 10⁶ m³/d from")


@pytest.mark.parametrize(
    ("kind", "path", "text", "value"),
    [
        ("recovery", ("sender_pressure",), "41, 42,5, 43 barg", ["41 barg", "42,5 barg", "43 barg"]),
        ("network", ("scenarios", 0, "relieving"), "PSV-1,PSV-2, V3", ["PSV-1", "PSV-2", "V3"]),
        ("network", ("scenarios", 0, "relieving"), "Drum, east; V3", ["Drum, east", "V3"]),
        ("network", ("nodes", "ignore"), "Flow, old", ["Flow, old"]),
    ],
)
def test_a_comma_parts_a_list_where_it_can_be_nothing_else(kind, path, text, value):
    assert from_text(form_of(kind).at(path), text, "bara") == value

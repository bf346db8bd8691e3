import pytest
from hypothesis import given
from hypothesis import strategies as st

from flarekit.core import measures as m
from flarekit.core.display import Display
from flarekit.core.units import Reference, parse_unit, spellings
from flarekit.tables.headers import AMOUNTS, fits, is_plain_m3

MEASURES = [one for one in vars(m).values() if isinstance(one, m.Measure) and not one.symbol and one.unit]


@pytest.mark.parametrize(
    ("typed", "measure", "si"),
    [
        ("3600 Nm³/h", m.GAS_FLOW, 1.0),
        ("1 MMSCFD", m.GAS_FLOW, 28_316.846592 * 273.15 / 288.705556 / 86_400),
        ("1 KSCFH", m.GAS_FLOW, 28.316846592 * 273.15 / 288.705556 / 3600),
        ("1 klb/hr", m.MASS_FLOW, 453.59237 / 3600),
        ("1 lb/ft·s²", m.MOMENTUM_FLUX, 1.488164),
        ("1 te", m.MASS, 1000),
        ("1 Dth", m.ENERGY, 1.05505585e9),
        ("1 mmcf", m.GAS_VOLUME, 28_316.846592 * 273.15 / 288.705556),
        ("1 CM³", m.GAS_VOLUME, 273.15 / 288.15 / 1.01325),
        ("1 e3m3", m.GAS_VOLUME, 1000 * 273.15 / 288.15),
        ("2 bar(g)", m.PRESSURE, 301_325),
        ("100 psia", m.PRESSURE, 689_475.729),
        ("21 mbarg", m.PRESSURE, 103_425),
        ("7 inH2O g", m.PRESSURE, 101_325 + 7 * 249.08891),
        ("3.6 MCFH", m.GAS_FLOW, 0.028316846592 * 273.15 / 288.705556),
        ("-40 °F", m.TEMPERATURE, 233.15),
        ("18 degF", m.TEMPERATURE_DIFFERENCE, 10),
        ("3,6 t/h", m.MASS_FLOW, 1.0),
        ("60 gal/min", m.VOLUME_FLOW, 3.785411784e-3),
        ("1 bbl", m.VOLUME, 0.158987295),
        ("1 th", m.ENERGY, 4.1855e6),
        ("1 MMBtu", m.ENERGY, 1.05505585e9),
        ("60 ksi", m.STRESS, 413.685e6),
        ("50 mph", m.VELOCITY, 22.352),
    ],
)
def test_what_people_type_has_its_defined_value(typed, measure, si):
    assert m.parse_quantity(typed, [measure]) == pytest.approx(si, rel=2e-6)


@pytest.mark.parametrize(
    ("typed", "measure", "says"),
    [
        ("41 bar", m.PRESSURE, "bara or barg"),
        ("600 psi", m.PRESSURE, "psia or psig"),
        ("2 barg", m.PRESSURE_DIFFERENCE, "is a level"),
        ("5000 m3/h", m.GAS_FLOW, "Nm3/h"),
        ("2 Mm3", m.GAS_VOLUME, "thousand or a million"),
        ("2 tons", m.MASS, "metric"),
        ("5 $", m.MONEY, "any dollar"),
        (41, m.PRESSURE, "has no unit"),
        ("3 kg", m.LENGTH, "not a unit of length"),
    ],
)
def test_what_could_be_far_wrong_is_refused(typed, measure, says):
    with pytest.raises(ValueError, match=says):
        m.parse_quantity(typed, [measure])


def test_a_study_redefines_the_atmosphere_and_the_contract_metre():
    reference = Reference(atmosphere=90e3, contract_temperature=273.15, contract_pressure=101_325)
    assert m.parse_quantity("1 barg", [m.PRESSURE], reference) == 190e3
    assert m.parse_quantity("1 Cm3", [m.GAS_VOLUME], reference) == pytest.approx(1)


@pytest.mark.parametrize("system", ["metric", "field"])
def test_what_is_shown_reads_back(system):
    display = Display(system=system, currency="USD")
    for measure in MEASURES:
        shown = f"{display.convert(1234.5, measure)!r} {display.symbol(measure)}"
        assert m.parse_quantity(shown, [measure]) == pytest.approx(1234.5), shown


def test_a_low_pressure_keeps_its_tenths_of_a_millibar():
    display = Display().following([m.parse_quantity("21 mbarg", [m.PRESSURE])])
    assert (display.amount(103_162, m.PRESSURE), display.amount(263, m.PRESSURE_DIFFERENCE)) == (
        "18.37 mbarg",
        "2.63 mbar",
    )


UNIT_PARTS = st.sampled_from(
    [name for names in spellings().values() for name in names] + [*"/ ()^.g³", "10^3 "]
)


@given(
    st.one_of(st.text(max_size=12), st.floats().map(repr)),
    st.lists(UNIT_PARTS, max_size=4),
    st.sampled_from(MEASURES),
)
def test_fuzz_a_quantity_is_finite_or_refused(number, parts, measure):
    try:
        value = m.parse_quantity(f"{number} {''.join(parts)}", [measure])
    except ValueError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert abs(value) <= 1e30
        assert value.unit.dimension == parse_unit(measure.unit).dimension


@pytest.mark.parametrize(
    ("typed", "m3_per_hour"),
    [
        *((one, 1) for one in ("Am3/h", "am³/hr", "ACM/H", "m3(a)/h", "actual m3/h", "m3/h (actual)")),
        ("1000 Am3/d", 1000 / 24),
        ("ACFH", 0.028316846592),
        ("acfm", 60 * 0.028316846592),
        ("Macf/d", 28.316846592 / 24),
    ],
)
def test_actual_volume_is_a_plain_volume_and_never_standard_gas(typed, m3_per_hour):
    assert 3600 * m.unit_of(m.VOLUME_FLOW, typed).factor == pytest.approx(m3_per_hour)
    assert not fits(typed, AMOUNTS, True)
    assert not is_plain_m3(typed)
    with pytest.raises(ValueError, match="flowing pressure"):
        m.unit_of(m.GAS_FLOW, typed)


@pytest.mark.parametrize("unit", ["g/gmol", "kg/kgmol", "kg/kg-mol", "lb/lb-mol", "LB/LBMOLE", "kg/kg mol"])
def test_spellings_of_molar_mass(unit):
    assert m.parse_quantity(f"44 {unit}", [m.MOLAR_MASS]) == pytest.approx(0.044)

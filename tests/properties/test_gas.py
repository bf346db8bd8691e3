import numpy as np
import pytest
from chemicals import CAS_from_any, Hfg, search_chemical
from hydraulics.slow_line import direct_state
from properties.gases import HYDROGEN_BLEND, LEAN, RICH, SOUR, mixture

from flarekit.properties.components import COMPONENTS, LUMPS, component_label, component_name
from flarekit.properties.gas import SimpleGas
from flarekit.properties.gerg import coolprop
from flarekit.properties.table import PropertyTable


@pytest.mark.parametrize(
    ("amounts", "coldest"), [(LEAN, 235), (RICH, 310), (SOUR, 270), (HYDROGEN_BLEND, 213)]
)
def test_the_table_agrees_with_direct_calls(amounts, coldest):
    random, library, direct = np.random.default_rng(0), coolprop(), direct_state(amounts)
    pressures, temperatures = random.uniform(0.5e5, 150e5, 40), random.uniform(coldest, 423, 40)
    state = mixture(amounts).state(pressures, temperatures)
    expected = []
    for pressure, temperature in zip(pressures, temperatures, strict=True):
        direct.update(library.PT_INPUTS, pressure, temperature)
        cooling = direct.first_partial_deriv(library.iT, library.iP, library.iHmass)
        expected.append((direct.rhomass(), direct.cpmass(), direct.speed_sound(), cooling))
    density, heat_capacity, sound, cooling = np.array(expected).T
    assert 1 / state.volume == pytest.approx(density, rel=1e-4)
    assert state.heat_capacity == pytest.approx(heat_capacity, rel=1e-3)
    assert state.sound_speed(temperatures) == pytest.approx(sound, rel=1e-3)
    assert state.joule_thomson(temperatures) == pytest.approx(cooling, rel=2e-3)


def test_the_table_holds_near_the_critical_point():
    gas, pressures = mixture({"carbon_dioxide": 1}), np.linspace(70e5, 85e5, 60)
    temperatures = np.full(60, 305.3)
    exact, state = gas.exact_state(pressures, temperatures), gas.state(pressures, temperatures)
    assert state.volume == pytest.approx(exact.volume, rel=2e-4)
    assert state.heat_capacity == pytest.approx(exact.heat_capacity, rel=5e-3)


def test_curved_cells_are_filled_once_and_in_any_order():
    gas, asked = mixture({"carbon_dioxide": 1}), []

    def exact(pressures, temperatures):
        asked.extend(pressures)
        return gas.exact(pressures, temperatures)

    pressures, temperatures = np.linspace(75e5, 82e5, 300), np.linspace(306.5, 308, 300)
    table = PropertyTable(exact)
    whole, calls = table(pressures, temperatures), len(asked)
    assert (table(pressures, temperatures) == whole).all()
    assert len(asked) == calls
    other = PropertyTable(gas.exact)
    one_by_one = [other(pressures[[n]], temperatures[[n]])[:, 0] for n in reversed(range(300))]
    assert pytest.approx(whole, rel=1e-12) == np.array(one_by_one[::-1]).T


def test_a_state_out_of_range_is_marked_and_spoils_no_other():
    state = mixture(LEAN).state(np.array([40e5, 800e5, 40e5, -1.0]), np.array([300, 300, 40, 300.0]))
    assert np.isfinite(state.volume).tolist() == [True, False, False, False]


@pytest.mark.parametrize(("pressure", "temperature"), [(1e5, 300), (43e5, 233), (100e5, 290), (150e5, 400)])
def test_methane_viscosity_is_near_its_reference_correlation(pressure, temperature):
    reference = coolprop().PropsSI("V", "P|supercritical", pressure, "T", temperature, "Methane")
    ours = mixture({"methane": 1}).state(np.array([pressure]), np.array([float(temperature)])).viscosity
    assert ours == pytest.approx(reference, rel=0.03)


def test_a_gas_by_density_is_near_the_same_gas_by_composition():
    real = mixture({"methane": 90, "ethane": 7, "propane": 3})
    at = np.array([1e5, 30e5, 70e5]), np.array([288.0, 300.0, 320.0])
    simple, full = SimpleGas(real.relative_density).state(*at), real.state(*at)
    assert simple.volume == pytest.approx(full.volume, rel=0.015)
    assert simple.heat_capacity == pytest.approx(full.heat_capacity, rel=0.03)
    assert simple.viscosity == pytest.approx(full.viscosity, rel=0.06)


def test_a_stated_normal_density_is_kept():
    assert SimpleGas(1.0).with_normal_density(0.83).normal_density == pytest.approx(0.83, rel=1e-9)


_KNOWN_AS = {"butene": "1-butene", "pentene": "1-pentene", "butadiene": "1,3-butadiene"}
_KNOWN_AS |= {"isohexane": "2-methylpentane"}
_KNOWN_AS |= {"cis_2_butene": "cis-2-butene", "trans_2_butene": "trans-2-butene"}
_KNOWN_AS |= {"cis_2_pentene": "cis-2-pentene", "trans_2_pentene": "trans-2-pentene", "xylene": "o-xylene"}
_KNOWN_AS |= {name: name.removesuffix("s_plus") for name in LUMPS}
_KNOWN_AS |= {name: component_label(name) for name in COMPONENTS if name[0].isdigit()}
_WITH_SULFUR = ("hydrogen_sulfide", "carbonyl_sulfide", "methyl_mercaptan")


@pytest.mark.parametrize("name", COMPONENTS)
def test_each_component_agrees_with_its_formula_and_heat_of_formation(name):
    ours = COMPONENTS[name]
    number = CAS_from_any(_KNOWN_AS.get(name, name.removeprefix("n_").replace("_", " ")))
    assert ours.molar_mass == pytest.approx(search_chemical(number).MW, rel=1e-4)
    # Burnt at 25 °C to CO₂, liquid water and SO₂, in kJ/mol.
    products = -393.51 * ours.carbon - 285.83 * ours.hydrogen / 2 - 296.81 * (name in _WITH_SULFUR)
    assert ours.gross_heat[2] == pytest.approx(Hfg(number) / 1e3 - products, rel=1e-3, abs=0.1)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        *(("C=2", "ethylene"), ("C3'", "propylene"), ("C2≡", "acetylene"), ("t-2-C4=", "trans_2_butene")),
        *(("1,3-C4==", "butadiene"), ("C2 (Ethylene)", "ethylene"), ("Hexanes (C6+)", "hexanes_plus")),
        *(("Sulfure d'hydrogène", "hydrogen_sulfide"), ("C=6", None), ("Methane (C2)", None), ("C2+", None)),
    ],
)
def test_a_chromatographs_name_is_read_or_refused_but_never_mistaken(spelling, name):
    assert component_name(spelling) == name


def test_every_components_label_reads_back():
    assert [component_name(component_label(name)) for name in COMPONENTS] == list(COMPONENTS)

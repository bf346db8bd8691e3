"""What each kind of price multiplies, against the result's own physical figures."""

import numpy as np
import pytest
from pipelines.cases import ANNUITY, COSTS, GAS, OIL, TRUCKS, eos
from pytest import approx
from support import figure, row

HOURS = 300 * 24
PART_YEAR = COSTS | {"operating_time": "300 d/yr"}


def priced(price, per):
    return {"costs": PART_YEAR | {"operating": {"item": {"price": price, "per": per}}}}


def test_fuel_is_priced_on_its_gross_heat_and_its_co2_counts_while_running(run):
    result = run(GAS, priced("5 USD/GJ", "fuel"))
    moles = figure(result, "fuel") * HOURS * eos(1.01325, 0).rhomolar()
    gross_heat = 0.9 * 891.51 + 0.06 * 1562.14 + 0.015 * 2221.10  # kJ/mol at 15 °C, ISO 6976
    assert figure(result, "operating_cost") == approx(5 * moles * gross_heat / 1e6, rel=1e-3)
    assert figure(result, "co2") == approx(moles * (0.9 + 0.12 + 0.045 + 0.01) * 44.01e-6, rel=1e-3)


def test_with_no_composition_the_net_heat_is_nine_tenths_of_the_gross(run):
    result = run(GAS, {"gas": {"relative_density": 0.6, "gross_heating_value": "40 MJ/Nm3"}})
    assert figure(result, "fuel") / 3.6 * 40 * 0.9 * 0.33 == approx(figure(result, "power"))


def test_a_motor_draws_its_shaft_power_over_its_efficiency(run):
    result = run(GAS, priced("100 USD/MWh", "electricity") | {"stations.driver": "electric"})
    assert figure(result, "operating_cost") == approx(0.1 * HOURS * figure(result, "power") / 0.95)


def test_installed_power_covers_the_hardest_phase_and_a_spare(run):
    overrides = {
        "phases": [{"name": "peak", "flow": "1000 m3/h"}],
        "costs": COSTS | {"investment": {"pumps": {"price": "700 USD/kW", "per": "power"}}},
    }
    result = run(OIL, overrides)
    hardest = result.tables["phase_stations"].groupby("station")["power"].max().sum()
    assert figure(result, "investment") == approx(700 * 2 * hardest)


def test_the_sensitivity_lowers_and_raises_each_input(run):
    result = run(OIL, {"costs": COSTS})
    cost = 150e6 / ANNUITY / (680 * 8760)
    for name, end, factor in [
        ("investment", "low", 0.7),
        ("investment", "high", 1.3),
        ("quantity", "low", 1 / 0.7),
    ]:
        assert row(result, "sensitivity", input=name, end=end)["unit_cost"] == approx(cost * factor)


@pytest.mark.parametrize(
    ("per", "price", "end"), [("steel", "1500 USD/t", "smallest"), ("station", "1e6 USD", "largest")]
)
def test_a_size_at_the_edge_says_which_way_to_look(run, per, price, end):
    overrides = {
        "mainline": {},
        "design": {"sizes": ["16 in", "24 in"], "grades": "X60"},
        "costs": COSTS | {"investment": {"item": {"price": price, "per": per}}},
    }
    (warning,) = (one for one in run(OIL, overrides).warnings if one.code == "size-at-edge")
    assert f"is the {end} of those compared" in warning.message


def test_trucks_run_only_for_the_operating_time(run):
    result = run(OIL, {"flow": "50 m3/h", "costs": PART_YEAR, "trucking": TRUCKS})
    assert figure(result, "trucking_operating_cost") == approx(40 * 300 * 720 * 1.5)


@pytest.mark.parametrize(
    ("price", "sentence", "sign"),
    [("1000 USD/km", "A pipeline beats trucks already", -1), ("0.001 USD/km", "No pipeline beats trucks", 1)],
)
def test_with_no_break_even_the_summary_says_who_always_wins(run, price, sentence, sign):
    trucks = TRUCKS | {"investment": {}, "operating": {"running": {"price": price, "per": "truck_distance"}}}
    result = run(OIL, {"flow": "50 m3/h", "costs": COSTS, "trucking": trucks})
    table = result.tables["against_trucks"]
    assert (np.sign(table["unit_cost"] - table["trucking_unit_cost"]) == sign).all()
    assert sentence in result.summary
    assert "break_even_flow" not in result.figures

"""Which option is recommended, what its gas is worth, and what rules an option out."""

import pytest
from pytest import approx
from recovery.plants import HILLSIDE, PRICES, STARTUPS
from support import codes, figure, refusal, row

import flarekit

SMALL, LARGE = "4 in Sch 40", "6 in Sch 40"
PLAIN = HILLSIDE | {"gas": {"relative_density": 0.65}}
ANNUITY = (1 - 1.08**-10) / 0.08


def test_the_benefit_adds_gas_tax_and_carbon_but_the_net_cost_leaves_the_carbon_out():
    prices = {"benefits": {"gas": "3 USD/GJ", "flaring_tax": "0.02 USD/Nm3", "carbon": "40 USD/t"}}
    result = flarekit.run(HILLSIDE | STARTUPS | PRICES | prices, {"plant_feed": "1e8 GJ/yr"})
    option = row(result, "options", header=LARGE)
    gas, tonnes = 3 * option["recovered_energy"] + 0.02 * option["recovered_volume"], option["co2e_avoided"]
    assert option["benefit"] == approx(gas + 40 * tonnes)
    assert option["npv"] == approx((gas + 40 * tonnes - 30_000) * ANNUITY - option["investment"])
    assert option["net_cost_per_tonne"] == approx((option["investment"] / ANNUITY + 30_000 - gas) / tonnes)
    assert option["self_consumption_change"] == approx(-100 * option["recovered_energy"] / 1e8)


def test_the_co2e_avoided_is_what_the_flare_would_have_emitted():
    burning = {"destruction_efficiency": "98 %", "combustion_efficiency": "98 %", "gwp": "AR5"}
    result = flarekit.run(HILLSIDE | STARTUPS, {"gas.composition": {"methane": 100}, "emissions": burning})
    methane = figure(result, "recovered_volume") * 0.7175e-3  # t, at its normal density
    assert figure(result, "co2e_avoided") == approx(methane * (0.98 * 44.01 / 16.043 + 0.02 * 28), rel=1e-3)


def test_costs_without_benefits_give_no_npv():
    result = flarekit.run(PLAIN | STARTUPS | {"costs": PRICES["costs"]})
    assert "investment" in result.figures
    assert {"npv", "irr", "payback", "benefit"}.isdisjoint(result.tables["options"])


def test_a_carbon_price_needs_a_composition():
    assert "benefits.carbon: a carbon price" in refusal(PLAIN | STARTUPS, {"benefits.carbon": "40 USD/t"})


@pytest.mark.parametrize(("size", "allowance", "stress"), [(SMALL, 1.5, 138), ("4 in Sch 40S", 0, 115)])
def test_a_wall_is_checked_with_the_usual_stress_and_corrosion_allowance(size, allowance, stress):
    wall = row(flarekit.run(PLAIN, {"header": {"pipe": size}}), "walls", pipe=size)
    gauge = 1.1 * (4.6 - 0.101325)  # MPa
    assert wall["required_wall"] == approx((gauge * 114.3 / (2 * (stress + 0.4 * gauge)) + allowance) / 0.875)


def test_a_sender_above_the_design_pressure_rules_every_option_out():
    result = flarekit.run(PLAIN, {"design.pressure": "45 bara"})
    assert "none passes the wall check" in result.summary
    assert "recommended_option" not in result.figures


def test_the_present_header_is_checked_beside_a_second_one():
    header = {"pipe": "6 in Sch 5S", "alternatives": [{"pipe": "4 in Sch 80", "parallel": True}]}
    assert not flarekit.run(PLAIN, {"header": header}).tables["options"]["wall_ok"].any()


@pytest.mark.parametrize("limit", [{"max_sender_pressure": "45 bara"}, {"min_receiver_pressure": "43 bara"}])
def test_a_stated_pressure_beyond_its_limit_rules_its_options_out(limit):
    result = flarekit.run(PLAIN, {"limits": limit})
    assert "none keeps within the limits on pressure" in result.summary
    assert "pressure-limit" in codes(result)


@pytest.mark.parametrize(("excess", "header"), [(1.01, SMALL), (1.05, LARGE)])
@pytest.mark.slow
def test_without_prices_a_new_header_must_recover_half_a_percent_more(excess, header):
    # The two longest transfers of six fall short, so the small header loses a third of the excess.
    level = PLAIN | {"trains": {"A": "0 m", "B": "250 m", "C": "750 m"}}
    flow = f"{excess * figure(flarekit.run(level), 'max_flow')} Nm3/h"
    result = flarekit.run(level | STARTUPS, {"flow": flow, "startups.flow": flow})
    assert figure(result, "recommended_header") == header
    assert ("Option 2 takes the full flow in every pair" in result.summary) is (header == SMALL)


@pytest.mark.parametrize(("flow", "header"), [("1 kg/s", SMALL), ("5 kg/s", LARGE)])
def test_without_start_ups_the_most_pairs_are_served_for_the_least_change(flow, header):
    assert figure(flarekit.run(PLAIN, {"flow": flow}), "recommended_header") == header


def test_nothing_is_recommended_if_no_pair_is_served():
    assert "none serves any pair" in flarekit.run(PLAIN, {"flow": "40 kg/s"}).summary


def test_a_doubtful_recommendation_names_the_surest_option():
    ranges = {"samples": 200, "flow": ["2 kg/s", "5 kg/s"]}
    doubtful = flarekit.run(PLAIN, {"flow": "3 kg/s", "uncertainty": ranges})
    (warning,) = (one for one in doubtful.warnings if one.code == "uncertain-capacity")
    assert "Option 2 is the surest, at 100 %" in warning.message
    assert "uncertain-capacity" not in codes(flarekit.run(PLAIN, {"uncertainty": ranges}))


def test_of_many_headers_the_verdict_names_the_smallest_that_serves_most():
    sizes = [f"{size} in Sch 40" for size in (10, 3, 6, 8)]
    summary = flarekit.run(PLAIN, {"header.alternatives": sizes}).summary
    assert f"The {LARGE} serves all 6. Recommended: replace the header with {LARGE}." in summary


def test_the_verdict_is_for_the_highest_flow_and_pressure_and_the_lines_as_stated():
    listed = {
        "flow": ["1 kg/s", "5 kg/s"],
        "sender_pressure": ["44 bara", "46 bara"],
        "recovery_line.alternatives": [LARGE],
    }
    swept, alone = flarekit.run(PLAIN, listed), flarekit.run(PLAIN)
    for name in ("flow", "feasible_pairs", "worst_margin", "max_flow"):
        assert figure(swept, name) == approx(figure(alone, name))


def test_a_pressure_is_not_moved_for_under_half_a_percent_more_gas():
    level = PLAIN | {"trains": {"A": "0 m", "B": "250 m", "C": "750 m"}, "header": {"pipe": SMALL}}
    flow = f"{1.01 * figure(flarekit.run(level), 'max_flow')} Nm3/h"
    changes = {"flow": flow, "startups.flow": flow, "limits.min_receiver_pressure": "41 bara"}
    options = flarekit.run(level | STARTUPS, changes).tables["options"]
    assert options[["change", "recommended"]].to_numpy().tolist() == [
        ["none", True],
        ["lower receiver", False],
    ]


def test_prices_fall_on_every_train_and_on_the_size_and_length_of_new_pipe():
    items = {
        "valves": {"price": "1000 USD", "per": "train"},
        "trench": {"price": "50 USD/m", "per": "length"},
        "welding": {"price": "7 USD/in/m", "per": "nominal_size_and_length"},
    }
    options = flarekit.run(PLAIN | STARTUPS | PRICES, {"costs.investment": items}).tables["options"]
    # Each of three trains has 21 m of 4 in line, and a new header is 750 m of 6 in.
    lines = 3 * 1000 + 63 * (50 + 7 * 4)
    assert options["investment"].tolist() == approx([lines, lines + 750 * (50 + 7 * 6)])


def test_a_headers_capacity_is_capped_by_what_binds_its_worst_pair():
    result = flarekit.run(PLAIN, {"trains.B.spare_capacity": "1 kg/s"})
    assert row(result, "headers", header=SMALL)["max_flow_limit"] == "spare_capacity"


def test_a_months_log_of_start_ups_is_scaled_to_a_year(tmp_path):
    (tmp_path / "log.csv").write_text("start,duration [h],volume [Nm3]\n2023-01-05 06:00,10,31000\n")
    result = flarekit.run(PLAIN, {"startups.log": "log.csv"}, folder=tmp_path)
    assert figure(result, "startup_volume") == approx(365_000)
    assert "short-record" in codes(result)

import numpy as np
import pandas as pd
import pytest
from fluids.control_valve import size_control_valve_g
from hydraulics.slow_line import SlowLine
from properties.gases import SOUR
from recovery.plants import HILLSIDE, STARTUPS
from support import codes, figure, refusal, row, run_example

import flarekit
from flarekit.studies import charts

SMALL, LARGE = "4 in Sch 40", "6 in Sch 40"


@pytest.fixture(scope="module")
def hillside():
    return flarekit.run(HILLSIDE)


@pytest.fixture(scope="module")
def gl1z():
    return run_example("gl1z-recovery")


@pytest.mark.parametrize(
    ("sender", "receiver", "length", "rise"),
    [("A", "B", 250, 60), ("B", "C", 500, -100), ("C", "A", 750, 40)],
)
def test_a_transfer_agrees_with_the_slow_integration(hillside, sender, receiver, length, rise):
    line = [
        {"length": 12, "bore": 0.10226, "k": 2},
        {"length": length, "bore": 0.15408, "rise": rise},
        {"length": 9, "bore": 0.10226, "k": 3},
    ]
    pressure, temperature, _ = SlowLine(SOUR).run(line, 5, 46e5, 308.15)
    ours = row(hillside, "transfers", header=LARGE, sender=sender, receiver=receiver)
    assert ours["margin"] == pytest.approx(pressure / 1e5 - 42, abs=2e-4)
    assert ours["arrival_temperature"] == pytest.approx(temperature - 273.15, abs=0.005)
    parts = ours[["recovery_line_loss", "header_loss", "reinjection_line_loss"]]
    assert parts.sum() == pytest.approx(ours["pressure_drop"])


def test_the_valve_takes_up_the_margin(hillside):
    ours = row(hillside, "transfers", header=LARGE, sender="A", receiver="B")
    inlet, temperature = ours["arrival_pressure"] * 1e5, ours["arrival_temperature"] + 273.15
    gas = SlowLine(SOUR).at(inlet, temperature)
    exponent, z = gas.rhomass() * gas.speed_sound() ** 2 / inlet, gas.compressibility_factor()
    flow = 5 / gas.molar_mass() * 0.022414
    peer = size_control_valve_g(temperature, 1e3 * gas.molar_mass(), 1e-5, exponent, z, inlet, 42e5, flow)
    assert ours["valve_kv"] == pytest.approx(peer, rel=3e-3)
    feasible = hillside.tables["transfers"].query("feasible and header == @LARGE")["valve_kv"]
    assert set(hillside.tables["valves"].query("header == @LARGE")["valve_kv"]) == {
        feasible.min(),
        feasible.max(),
    }


@pytest.mark.slow
def test_each_row_of_a_sweep_equals_that_case_alone():
    flows, pressures = ["3 kg/s", "9 kg/s"], ["41 bara", "46 bara"]
    swept = flarekit.run(HILLSIDE, {"flow": flows, "sender_pressure": pressures}).tables["transfers"]
    assert set(swept["limit"].dropna()) == {"pressure", "choked"}
    for header, flow, pressure, left_out in ((SMALL, 9, 46, "B"), (SMALL, 3, 41, "A"), (LARGE, 3, 46, "C")):
        changes = {"flow": f"{flow} kg/s", "sender_pressure": f"{pressure} bara", "header": {"pipe": header}}
        alone = flarekit.run(HILLSIDE, changes | {f"trains.{left_out}": None}).tables["transfers"]
        same = swept.query(
            "header == @header and mass_flow == @flow and sender_pressure == @pressure "
            "and sender != @left_out and receiver != @left_out"
        )
        numbers = alone.select_dtypes(["number", "bool"]).columns
        pd.testing.assert_frame_equal(same[numbers].reset_index(drop=True), alone[numbers], rtol=1e-9)
        assert same["limit"].fillna("").tolist() == alone["limit"].fillna("").tolist()


def test_two_equal_headers_side_by_side_each_carry_half():
    bare = HILLSIDE | {"recovery_line": None, "reinjection_line": None}
    result = flarekit.run(bare, {"header.alternatives": [{"pipe": SMALL, "parallel": True}]})
    one, two = (row(result, "headers", header=name)["max_flow"] for name in (SMALL, f"second {SMALL}"))
    assert two == pytest.approx(2 * one, rel=1e-6)


def test_trains_may_have_their_own_pressures_or_be_out_of_service():
    own = {"trains.A.sender_pressure": "50 bara", "trains.B.receiver_pressure": "47 bara"}
    result = flarekit.run(HILLSIDE, own | {"trains.C.in_service": False, "header.alternatives": None})
    rows = result.tables["transfers"][["sender", "sender_pressure", "receiver_pressure"]]
    assert rows.to_numpy().tolist() == [["A", 50, 47], ["B", 46, 42]]


def test_the_verdict_names_its_flow_as_typed_and_that_of_a_start_up():
    result = flarekit.run(HILLSIDE, STARTUPS)
    assert result.summary.startswith("Recommended")
    assert f"At the listed 5 kg/s, the {SMALL} header serves" in result.summary
    assert "a start-up's 8 kg/s" in result.summary
    assert "flow-below-startup" in codes(result)
    assert "flow-below-startup" not in codes(flarekit.run(HILLSIDE, STARTUPS | {"flow": "8 kg/s"}))


def test_a_sender_below_the_receiver_is_an_answer_with_a_remedy():
    result = flarekit.run(HILLSIDE, {"sender_pressure": "40 bara"})
    assert figure(result, "feasible_pairs") == figure(result, "max_flow") == 0
    assert f"from {row(result, 'headers', header=SMALL)['min_sender_pressure']:.3f} bara" in result.summary


@pytest.mark.slow
def test_gl1z_needs_the_larger_header_for_its_farthest_trains(gl1z):
    failing = gl1z.tables["transfers"].query("not feasible")[["header", "sender", "receiver"]]
    assert failing.to_numpy().tolist() == [["6 in Sch 40S", "T100", "T600"], ["6 in Sch 40S", "T600", "T100"]]
    assert "two-phase" not in codes(gl1z)
    assert all(
        charts(gl1z)[name].spec() for name in ("margins_1", "profile", "schematic", "capacity", "envelope")
    )


def test_the_note_works_the_recommended_option_beside_the_hand_method():
    gl1z, by_hand = (
        run_example("gl1z-recovery", {"startups": None, "method": one}) for one in ("rigorous", "hand")
    )
    total = row(gl1z, "hand_comparison", segment="In all")
    worst = {"header": figure(gl1z, "recommended_header"), "sender": "T100", "receiver": "T600"}
    assert total["pressure_drop"] == pytest.approx(row(gl1z, "transfers", **worst)["pressure_drop"])
    assert total["hand_pressure_drop"] == pytest.approx(row(by_hand, "transfers", **worst)["pressure_drop"])
    assert "inconsistent-density" in codes(by_hand)


def test_a_hand_calculation_needs_only_a_density():
    result = run_example("gl1z-recovery-hand", {"gas.composition": None})
    assert row(result, "transfers", sender="T100", receiver="T600")["header_loss"] == pytest.approx(
        2.49, abs=0.01
    )


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"temperature": "-45 degC"}, "already at the sender"),
        ({"flow": "100000 Nm3/h"}, "in the reinjection line"),
        ({"receiver_pressure": "30 bara", "startups": None}, "across the control valve"),
    ],
)
def test_condensation_is_found_wherever_it_happens(changes, place):
    warnings = run_example("gl1z-recovery", changes).warnings
    assert any(one.code == "two-phase" and place in one.message for one in warnings)


def test_the_cold_past_the_valve_is_checked():
    warnings = flarekit.run(HILLSIDE, {"temperature": "-20 degC", "receiver_pressure": "30 bara"}).warnings
    assert any(
        one.code == "temperature-limit" and "past the control valve" in one.message for one in warnings
    )


def test_an_alternative_that_is_the_pipe_itself_is_dropped():
    assert flarekit.run(HILLSIDE, {"header.pipe": "DN150 Sch 40"}).tables["headers"]["header"].tolist() == [
        "DN150 Sch 40"
    ]


def test_a_flow_that_nothing_passes_still_gives_capacities_and_charts():
    result = flarekit.run(HILLSIDE, {"flow": "500 kg/s"})
    transfers = result.tables["transfers"]
    assert set(transfers["limit"]) == {"choked"}
    assert np.isfinite(transfers["max_flow"]).all()
    assert all(chart.spec() for chart in charts(result).values())


def test_all_faults_come_at_once():
    changes = {"flow": "5 m3/h", "sender_pressure": "46 bar", "trains.B.position": "0 m"}
    message = refusal(HILLSIDE, changes | {"header.rougness": "1 mm", "recovery_line.length": "-1 m"})
    for words in ("Nm3/h", "bara or barg", "same position", "'roughness'", "recovery_line.length"):
        assert words in message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trains": {"A": "0 m"}}, "two trains in service"),
        ({"trains.B.elevation": "300 m"}, "more in elevation"),
        ({"header.alternatives": ["6 in"]}, "a size or a bore"),
        ({"header.alternatives": [LARGE, LARGE]}, "stands twice"),
        ({"recovery_line.alternatives": [{"pipe": LARGE, "parallel": True}]}, "only the header"),
        ({"plant_feed": "1e9 Nm3/yr"}, "Add a [startups]"),
        ({"startups": STARTUPS["startups"] | {"per_year": 1000}}, "more than a year"),
        ({"gas": {"relative_density": 0.7}, "limits.min_dew_margin": "2 K"}, "needs the gas's composition"),
        (STARTUPS | {"gas": {"relative_density": 0.7}, "plant_feed": "1e8 GJ/yr"}, "feed by energy"),
        ({"trains": {f"T{n}": f"{n} m" for n in range(400)}}, "319,200 cases, more than 200,000"),
        ({"uncertainty": {"samples": 10**7, "flow": ["4 kg/s", "6 kg/s"]}}, "uncertainty.samples"),
        ({"uncertainty": {"flow": ["6 kg/s", "4 kg/s"]}}, "low end first"),
        ({"uncertainty": {"flow": ["4 kg/s", "30000 Nm3/h"]}}, "both by mass"),
        ({"uncertainty": {"seed": 1}}, "no range is given"),
    ],
)
def test_bad_input_names_its_remedy(changes, words):
    assert words in refusal(HILLSIDE, changes)

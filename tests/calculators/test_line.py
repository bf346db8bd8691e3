import re

import numpy as np
import pytest
from hydraulics.slow_line import SlowLine
from properties.gases import RICH, SOUR
from support import codes, figure, refusal, row, run_example

import flarekit
from flarekit.core.result import presentation
from flarekit.hydraulics.pipes import series
from flarekit.studies import charts

GAS = {
    "kind": "line",
    "flow": "6 kg/s",
    "inlet_pressure": "60 bara",
    "temperature": "30 degC",
    "gas": {"composition": SOUR},
    "segments": [
        {"length": "3 km", "bore": "150 mm", "k": 4},
        {"name": "tail", "length": "900 m", "bore": "140 mm"},
    ],
}
WATER = GAS | {"flow": "30 kg/s", "gas": None, "liquid": {"density": "998 kg/m3", "viscosity": "1 cP"}}
SUMMIT = WATER | {
    "inlet_pressure": "4 barg",
    "segments": [
        {"name": "climb", "length": "150 m", "bore": "100 mm", "rise": "30 m"},
        {"length": "150 m", "bore": "100 mm", "rise": "-45 m"},
    ],
}
MAIN = {
    "kind": "line",
    "flow": "1000 Nm3/h",
    "inlet_pressure": "4 barg",
    "temperature": "15 degC",
    "friction": "renouard",
    "gas": {"relative_density": 0.6},
    "segments": [{"length": "1 km", "bore": "100 mm"}],
}
SERVICE = {"friction": "renouard-low", "flow": "40 Nm3/h", "inlet_pressure": "21 mbarg"}
TO_THE_AIR = {"flow": None, "outlet_pressure": "0 barg"}


def no_solution(study, overrides):
    with pytest.raises(flarekit.NoSolutionError) as caught:
        flarekit.run(study, overrides)
    return str(caught.value)


def test_a_sour_gas_in_field_units_agrees_with_the_slow_integration():
    segment = {"length": "5 mi", "bore": "5.761 in", "rise": "-800 ft", "roughness": "0.0018 in", "k": 3}
    typed = {
        "flow": "50000 lb/h",
        "inlet_pressure": "900 psig",
        "temperature": "90 degF",
        "segments": [segment],
    }
    line = {"length": 8046.72, "bore": 0.1463294, "rise": -243.84, "roughness": 45.72e-6, "k": 3}
    outlet, temperature, _ = SlowLine(SOUR).run([line], 6.299894, 63.06607e5, 305.37222)
    result = flarekit.run(GAS, typed)
    assert figure(result, "pressure_drop") == pytest.approx(63.06607 - outlet / 1e5, rel=2e-4)
    assert figure(result, "outlet_temperature") == pytest.approx(temperature - 273.15, abs=0.01)


@pytest.mark.parametrize("rise", [-600, 0, 200])
@pytest.mark.parametrize(
    "study",
    [
        GAS,
        GAS | {"heat_transfer": "8 W/m2/K", "ambient_temperature": "5 degC"},
        GAS | {"friction": "panhandle-a", "efficiency": "92 %"},
        WATER,
        MAIN,
    ],
    ids=["adiabatic", "exchange", "panhandle", "water", "renouard"],
)
def test_every_inverse_round_trips(study, rise):
    study = study | {"segments": [study["segments"][0] | {"rise": f"{rise} m"}]}
    forward = flarekit.run(study)
    outlet = {"outlet_pressure": f"{figure(forward, 'outlet_pressure')} bara"}
    for open_key, name in (("flow", "mass_flow"), ("inlet_pressure", "inlet_pressure")):
        back = flarekit.run(study, outlet | {open_key: None})
        assert figure(back, name) == pytest.approx(figure(forward, name), rel=1e-6)
    sized = flarekit.run(study, outlet)
    assert figure(sized, "min_bore") == pytest.approx(row(forward, "segments")["bore"], rel=1e-6)
    assert figure(sized, "pipe") == next(
        p.name for p in series("40") if 1e3 * p.bore >= figure(sized, "min_bore")
    )


def test_a_stated_limit_decides_the_size():
    sized = flarekit.run(WATER, {"outlet_pressure": "2 bara", "limits.max_velocity": "1 m/s", "series": "PE"})
    assert figure(sized, "min_bore") == pytest.approx(1e3 * np.sqrt(30 / 998 / (np.pi / 4)))
    assert figure(sized, "pipe") == "PE250"


def test_only_segments_without_a_size_are_sized():
    sized = flarekit.run(GAS, {"outlet_pressure": "50 bara", "segments[2].bore": None})
    assert sized.tables["segments"]["bore"].tolist() == pytest.approx([150, figure(sized, "bore")])


def test_choked_flow_is_an_answer_that_a_lower_outlet_does_not_raise():
    vent = MAIN | {
        "friction": "colebrook",
        "inlet_pressure": "9 barg",
        "segments": [{"length": "5 m", "bore": "5 cm"}],
    }
    results = [flarekit.run(vent, {"flow": None, "outlet_pressure": p}) for p in ("2 bara", "1 bara")]
    assert all("choked" in codes(result) for result in results)
    assert figure(results[0], "flow") == pytest.approx(figure(results[1], "flow"), rel=1e-6)
    assert figure(results[1], "max_mach") == pytest.approx(1, abs=0.005)
    most = figure(results[0], "flow")
    message = no_solution(vent, {"flow": f"{1.01 * most} Nm3/h"})
    assert "chokes in 'segment 1'" in message
    assert f"{most:,.0f} Nm³/h" in message


def test_past_a_choke_the_outlet_sets_the_pressure():
    segments = [{"length": "2 m", "bore": "50 mm"}, {"length": "30 m", "bore": "200 mm"}]
    vent = MAIN | {"friction": "colebrook", "inlet_pressure": "9 barg", "segments": segments}
    result = flarekit.run(vent, TO_THE_AIR)
    assert row(result, "properties", segment="segment 2")["outlet_pressure"] == pytest.approx(
        1.01325, rel=1e-4
    )
    assert (np.diff(result.tables["profile"]["pressure"]) < 0).all()


def test_a_summit_caps_a_liquid_at_its_vapour_pressure():
    result = flarekit.run(SUMMIT, TO_THE_AIR | {"liquid.vapour_pressure": "0.3 bara"})
    assert "slack-flow" in codes(result)
    assert row(result, "properties", segment="climb")["outlet_pressure"] == pytest.approx(0.3, abs=1e-4)
    assert "vapour pressure in 'climb'" in no_solution(
        SUMMIT, {"flow": "50 kg/s", "liquid.vapour_pressure": "0.3 bara"}
    )


def test_an_outlet_that_is_too_high_says_what_rest_would_give():
    message = no_solution(SUMMIT, {"flow": None, "outlet_pressure": "9 barg"})
    assert f"{4 + 998 * 9.80665 * 15 / 1e5:.3f} barg" in message


@pytest.mark.slow
def test_a_liquid_given_as_a_gas_is_refused_where_it_would_be_wrong():
    propane = GAS | {"gas": {"composition": {"propane": 100}}, "temperature": "25 degC"}
    assert "all liquid" in no_solution(propane, {"inlet_pressure": "11 bara", "flow": "0.1 kg/s"})
    assert "changes phase" in no_solution(propane, {"inlet_pressure": "20 bara", "flow": "40 kg/s"})


@pytest.mark.parametrize("method", ["rigorous", "hand"])
def test_a_gas_beyond_its_correlation_is_refused_and_never_sized(method):
    heavy = {"gas": {"relative_density": 0.98}, "temperature": "-31 degC", "inlet_pressure": "73 bara"}
    assert "outside the range" in no_solution(GAS, heavy | {"method": method, "outlet_pressure": "67 bara"})


def test_renouard_gives_its_formula():
    squares = 48_600 * 0.6 * 1000**1.82 / 100**4.82
    assert figure(flarekit.run(MAIN), "outlet_pressure") == pytest.approx(np.sqrt(5.01325**2 - squares))
    low = flarekit.run(MAIN, SERVICE)
    assert figure(low, "pressure_drop") == pytest.approx(23_200 * 0.6 * 1000 * 40**1.82 / 100**4.82 / 1e3)
    assert not low.warnings


@pytest.mark.parametrize(
    ("study", "changes", "code"),
    [
        (MAIN, {"friction": "renouard-low"}, "correlation-range"),
        (MAIN, {"flow": "16000 Nm3/h", "inlet_pressure": "30 barg"}, "correlation-range"),
        (MAIN, SERVICE | {"segments[1].rise": "30 m"}, "gauge-height"),
        (GAS, {"temperature": "-45 degC", "inlet_pressure": "50 bara"}, "two-phase"),
        (GAS, {"method": "hand"}, "inconsistent-density"),
        (GAS, {"limits.max_velocity": "2 m/s"}, "velocity-limit"),
        (WATER, {"flow": "0.35 kg/s"}, "transitional-flow"),
        (WATER, {"segments": [{"length": "1 m", "bore": b} for b in ("200 mm", "100 mm")]}, "bore-change"),
        (WATER, {"heat_transfer": "50 W/m2/K", "ambient_temperature": "0 degC"}, "viscosity-held"),
        (SUMMIT, {}, "vapour-pressure-unknown"),
    ],
)
def test_doubts_are_said_aloud(study, changes, code):
    assert code in codes(flarekit.run(study, changes))


@pytest.mark.parametrize(
    ("study", "changes", "words"),
    [
        (GAS, {"flow": None}, "give two of flow"),
        (GAS, {"flow": "500 m3/h"}, "Nm3/h"),
        (WATER, {"flow": "500 Nm3/h"}, "a flow of gas"),
        (GAS, {"temperature": None}, "temperature: this is missing"),
        (GAS, {"liquid": WATER["liquid"]}, "either a [gas] or a [liquid]"),
        (GAS, {"segments[2].rise": "1 km"}, "segments[2].rise"),
        (GAS, {"segments[2].bore": None}, "segments[2].pipe"),
        (GAS, {"segments[1].roughness": "46 mm"}, "Check its unit"),
        (GAS, {"segments[1].fittings": ["tee"]}, "through run"),
        (GAS, {"segments[1].fittings": ["reducer"]}, "other_bore"),
        (GAS, {"heat_transfer": "5 W/m2/K"}, "ambient_temperature"),
        (GAS, {"method": "hand", "limits.max_mach": 0.3}, "no Mach number"),
        (WATER, {"friction": "renouard"}, "a law for gas"),
        (MAIN, {"thermal": "adiabatic"}, "at one temperature"),
        (WATER, {"liquid.vapour_pressure": "70 bara"}, "already boils"),
    ],
)
def test_bad_input_names_its_place_or_remedy(study, changes, words):
    assert words in refusal(study, changes)


def test_the_note_can_be_checked_by_hand():
    result = run_example("line-fuel-gas")
    for name in ("pipe rack", "boiler house"):
        loss, state = row(result, "segments", segment=name), row(result, "properties", segment=name)
        bore, velocity = loss["bore"] / 1e3, loss["inlet_velocity"]
        assert state["density"] * velocity * np.pi / 4 * bore**2 == pytest.approx(figure(result, "mass_flow"))
        assert loss["reynolds"] == pytest.approx(
            state["density"] * velocity * bore / state["viscosity"] * 1e3
        )
        head = state["density"] * velocity * (velocity + state["outlet_velocity"]) / 4 / 1e5
        assert loss["friction_loss"] == pytest.approx(
            loss["friction_factor"] * loss["length"] / bore * head, rel=2e-3
        )
        assert loss["fitting_loss"] == pytest.approx(loss["k"] * head, rel=2e-3)
    assert result.tables["fittings"]["fitting_loss"].sum() == pytest.approx(figure(result, "fitting_loss"))
    assert "Calculation: boiler house" in [section.title for section in presentation(result).sections]
    assert all(charts(result)[name].spec() for name in ("pressure", "temperature", "envelope"))


def test_segments_of_one_name_stay_apart():
    result = flarekit.run(GAS, {"segments[1].name": "{run}", "segments[2].name": "{run}"})
    assert result.tables["segments"]["segment"].tolist() == ["{run} 1", "{run} 2"]


IDEAL = {"molar_mass": "18 g/mol", "z": 1.0, "heat_capacity_ratio": 1.3}
VENT = GAS | TO_THE_AIR | {"gas": IDEAL, "inlet_pressure": "20 bara"}
VENT["segments"] = [{"length": "20 m", "bore": "25 mm", "k": 2}, {"length": "30 m", "bore": "100 mm"}]
BY_DENSITY = GAS | {"method": "hand", "flow": "2 kg/s", "gas": {"density": "9 kg/m3"}}
BY_DENSITY["segments"] = [{"length": "200 m", "bore": "100 mm", "friction_factor": 0.02}]


def notes(result):
    return " ".join(line for section in presentation(result).sections for line in section.paragraphs)


def test_each_segments_inlet_is_one_state_of_the_gas():
    inlets = flarekit.run(VENT).tables["properties"]
    by_law = 1e5 * inlets["inlet_pressure"] * 0.018 / (8.31446 * (inlets["inlet_temperature"] + 273.15))
    assert inlets["density"].tolist() == pytest.approx(by_law.tolist(), rel=1e-5)


def test_a_shock_is_named_in_the_losses_that_it_adds_to():
    result = flarekit.run(VENT)
    assert result.tables["fittings"]["fitting"].tolist() == ["other", "shock"]
    assert result.tables["fittings"]["fitting_loss"].sum() == pytest.approx(figure(result, "fitting_loss"))
    assert "carries over with no loss" not in notes(result)


def test_a_liquid_is_given_no_mach_number_and_no_temperature_that_was_not_stated():
    properties = flarekit.run(WATER, {"temperature": None}).tables["properties"]
    assert properties[["max_mach", "inlet_temperature", "outlet_temperature"]].isna().all(axis=None)


@pytest.mark.parametrize("outlet", [10, 1])
def test_a_stated_density_is_that_of_the_inlet_which_is_sought(outlet):
    result = flarekit.run(BY_DENSITY, {"inlet_pressure": None, "outlet_pressure": f"{outlet} bara"})
    by_hand = 0.02 * 200 / 0.1 * (2 / (np.pi / 4 * 0.1**2)) ** 2 / (2 * 9)
    assert figure(result, "pressure_drop") == pytest.approx(by_hand / 1e5, rel=1e-5)


def test_a_stated_z_and_density_give_the_molar_mass():
    result = flarekit.run(BY_DENSITY, {"gas.z": 0.9, "gas.density": "50 kg/m3"})
    molar_mass = 50 * 0.9 * 8.31446 * 303.15 / 60e5
    assert figure(result, "flow") == pytest.approx(7200 / molar_mass * 0.022414, rel=1e-4)
    assert "no gas is so dense" in refusal(BY_DENSITY, {"gas.density": "900 kg/m3"})


def test_the_note_says_where_each_friction_factor_comes_from():
    assert "on a smooth bridge" in notes(flarekit.run(WATER, {"flow": "0.35 kg/s"}))
    assert "ε/D" not in notes(flarekit.run(GAS, {"friction": "weymouth"}))


def message(result, code):
    (warning,) = (one for one in result.warnings if one.code == code)
    return warning.message


@pytest.mark.parametrize(("second", "warns"), [("6 in Sch 40S", False), ("6 in Sch 40", True)])
def test_only_a_line_that_is_all_stainless_may_run_cold(second, warns):
    segments = [{"length": "10 m", "pipe": pipe} for pipe in ("6 in Sch 40S", second)]
    result = flarekit.run(WATER, {"temperature": "-40 degC", "segments": segments})
    assert ("temperature-limit" in codes(result)) == warns


def test_a_liquids_usual_velocity_limit_is_five_metres_a_second():
    def run(velocity):
        flow = f"{velocity * np.pi / 4 * 0.1**2} m3/s"
        return flarekit.run(WATER, {"flow": flow, "segments": [{"length": "10 m", "bore": "100 mm"}]})

    assert codes(run(4.99)) == set()
    assert codes(run(5.01)) == {"velocity-limit"}


def test_liquid_is_warned_of_in_the_segment_where_it_forms():
    segments = [{"length": "1 m", "bore": "150 mm"}, {"name": "buried", "length": "5 km", "bore": "150 mm"}]
    cooling = {"heat_transfer": "30 W/m2/K", "ambient_temperature": "5 degC", "temperature": "70 degC"}
    result = flarekit.run(GAS | {"gas": {"composition": RICH}, "segments": segments} | cooling)
    assert "in 'buried'" in message(result, "two-phase")


@pytest.mark.parametrize(
    ("rise", "words"), [("20 m", "higher.*2.4.? mbar more"), ("-20 m", "lower.*2.4.? mbar less")]
)
def test_a_gauge_reads_more_where_there_is_less_air_above_it(rise, words):
    result = flarekit.run(MAIN | SERVICE | {"segments": [{"length": "20 m", "bore": "100 mm", "rise": rise}]})
    assert re.search(words, message(result, "gauge-height"))


@pytest.mark.parametrize(("outlet", "warns"), [("54.1 bara", False), ("53.9 bara", True)])
def test_the_hand_method_is_warned_of_beyond_a_tenth_of_the_pressure(outlet, warns):
    result = flarekit.run(GAS, {"method": "hand", "flow": None, "outlet_pressure": outlet})
    assert ("hand-method-range" in codes(result)) == warns


@pytest.mark.parametrize(("stated", "used"), [({}, 0.007), ({"roughness": "0.5 mm"}, 0.5)])
def test_a_sized_segment_has_its_own_roughness_or_else_that_of_the_series(stated, used):
    sizing = {"outlet_pressure": "55 bara", "series": "PE", "segments": [{"length": "1 km"} | stated]}
    assert flarekit.run(WATER | sizing).tables["properties"]["roughness"].item() == pytest.approx(used)


def test_the_pipeline_efficiency_scales_the_flow():
    ends = {"flow": None, "outlet_pressure": "3 barg"}
    whole, part = (
        figure(flarekit.run(MAIN, ends | {"efficiency": one}), "flow") for one in ("100 %", "90 %")
    )
    assert part == pytest.approx(0.9 * whole, rel=1e-5)


@pytest.mark.parametrize("keys", [{"flow": None}, {"segments": [{"length": "1 km"}]}])
def test_an_outlet_above_the_inlet_is_named_as_the_cause(keys):
    said = no_solution(MAIN, keys | {"outlet_pressure": "5 barg"})
    assert "the outlet pressure, 5 barg, is above the inlet pressure, 4 barg" in said


def test_a_missing_dew_point_margin_is_explained():
    result = flarekit.run(GAS, {"inlet_pressure": "200 bara"})
    assert "dew_margin" not in result.figures
    assert "no dew point margin" in notes(result)

"""Which source the metered gas goes to. Expected values are the arithmetic of the flows that each test draws."""

import numpy as np
import pandas as pd
import pytest
from flaring.historian import PROPANE, at, export, flow, says, shift_log, study, volumes
from support import codes, figure, row

import flarekit
from flarekit.examples import examples

NAMED = {"HP": {"baseline": "Leaks"}}


def sources(readings, log, **keys):
    result = study(readings, log=log, flares=NAMED, **keys)
    return pytest.approx(volumes(result), rel=1e-6), result


@pytest.mark.parametrize("logged", [(100, 104), (99.5, 103), (101, 105.5), (104.5, 106), (100.5, None)])
def test_a_logged_event_takes_its_metered_event_though_its_times_are_rough(logged):
    found, result = sources(flow(1000, (100, 104, 20_000), per_hour=4), shift_log((*logged, "Trip")))
    assert found == {"Leaks": 720_000, "Trip": 80_000}
    assert codes(result) == set()
    assert row(result, "events", source="Trip")["peak_flow"] == pytest.approx(21_000)


def test_an_event_that_nobody_logged_is_listed_to_be_named():
    found, result = sources(flow(1000, (100, 104, 20_000), (300, 302, 5000)), shift_log((100, 104, "Trip")))
    assert found == {"Leaks": 720_000, "Trip": 80_000, "Unattributed": 10_000}
    listed = row(result, "unattributed_events")
    assert (listed["start"], listed["end"], listed["volume"]) == (at(300), at(302), pytest.approx(10_000))


def test_mostly_unattributed_gas_has_no_largest_source():
    result = study(flow(1000, (100, 104, 20_000)), log=shift_log((100, 104, "Trip")))
    assert "90 % of it is unattributed" in result.summary
    assert "largest" not in result.summary


@pytest.mark.parametrize("trip_end", [106, None])
@pytest.mark.parametrize("startup_end", [130, None])
def test_an_event_inside_another_takes_only_its_own_rise(trip_end, startup_end):
    readings = flow(1000, (100, 130, 10_000), (104, 106, 40_000), per_hour=4)
    found, result = sources(readings, shift_log((100, startup_end, "Start-up"), (104, trip_end, "Trip")))
    assert found == {"Leaks": 720_000, "Start-up": 300_000, "Trip": 80_000}
    assert codes(result) == {"attribution-uncertain"}


def test_overlapping_events_share_by_the_rate_that_each_has_alone():
    found, _ = sources(
        flow(0, (100, 110, 3000), (106, 116, 9000)), shift_log((100, 110, "A"), (106, 116, "B"))
    )
    assert found == {"A": 30_000, "B": 90_000}


def test_events_with_the_same_times_share_equally():
    found, _ = sources(flow(0, (100, 110, 3000)), shift_log((100, 110, "A"), (100, 110, "B")))
    assert found == {"A": 15_000, "B": 15_000}


def test_events_that_follow_on_part_at_the_step_though_logged_an_hour_late():
    readings = flow(1000, (100, 103, 40_000), (103, 107, 8000), per_hour=6)
    found, _ = sources(readings, shift_log((101, 104, "Trip"), (104, 108, "Propane")))
    assert found == {"Leaks": 720_000, "Trip": 120_000, "Propane": 32_000}


def test_a_short_event_does_not_take_the_long_unlogged_one_after_it():
    found, _ = sources(
        flow(1000, (100, 101, 5000), (101, 112, 30_000), per_hour=6), shift_log((100, 101, "Propane"))
    )
    assert found == {"Leaks": 720_000, "Propane": 5000, "Unattributed": 330_000}


def test_rows_with_only_a_date_take_that_days_events_in_order():
    log = pd.DataFrame(
        {"date": ["2025-06-05"] * 2 + ["2025-06-20"], "source": ["A", "B", "C"], "duration [h]": None}
    )
    found, result = sources(flow(1000, (98, 100, 5000), (110, 113, 20_000), (470, 530, 9000)), log)
    assert found == {"Leaks": 720_000, "A": 10_000, "B": 60_000, "C": 540_000}
    assert "attribution-uncertain" in codes(result)


@pytest.mark.parametrize("times", [(at(96), at(336)), ("2025-06-05", "2025-06-14")])
def test_a_logged_event_of_ten_days_is_not_baseline(times):
    log = pd.DataFrame({"start": times[:1], "end": times[1:], "source": ["Turnaround"]})
    found, result = sources(flow(1000, (96, 336, 6000)), log)
    assert found == {"Leaks": 720_000, "Turnaround": 1_440_000}
    assert "baseline_shifts" not in result.tables


def test_a_logged_rise_below_the_threshold_is_still_its_event():
    found, _ = sources(flow(1000, (100, 110, 200)), shift_log((100, 110, "Purge")))
    assert found == {"Leaks": 720_000, "Purge": 2000}


def test_an_event_that_a_working_meter_did_not_see_warns_and_gets_no_gas():
    found, result = sources(
        flow(1000, (100, 104, 20_000)), shift_log((200, 204, "Trip")), gas_by_source={"Trip": PROPANE}
    )
    assert found == {"Leaks": 720_000, "Unattributed": 80_000}
    assert codes(result) == {"event-mismatch", "unlogged-events"}
    assert row(result, "events", source="Trip")["basis"] == "not seen by the meter"


@pytest.mark.parametrize(
    ("logged", "trip", "rest", "warns"),
    [
        (70_000, 80_000, 0, False),
        (82_000, 82_000, 0, False),
        (30_000, 30_000, 50_000, True),
        (300_000, 84_000, 0, True),
    ],
)
def test_a_logged_quantity_never_changes_the_metered_total(logged, trip, rest, warns):
    result = study(
        flow(1000, (100, 104, 20_000)),
        log=shift_log((100, 104, "Trip"), **{"volume [Nm3]": [logged]}),
        flares=NAMED,
    )
    assert figure(result, "flared_volume") == pytest.approx(800_000)
    assert (volumes(result)["Trip"], volumes(result).get("Unattributed", 0)) == pytest.approx((trip, rest))
    assert ("event-mismatch" in codes(result)) == warns


def out_of_range(readings, hours):
    return np.array([("Over Range" if hour in hours else str(value)) for hour, value in enumerate(readings)])


def test_a_logged_quantity_makes_up_what_the_meter_missed():
    readings = out_of_range(flow(1000, (100, 104, 20_000)), (101, 102))
    found, result = sources(readings, shift_log((100, 104, "Blowdown"), **{"volume [Nm3]": [400_000]}))
    assert found == {"Leaks": 720_000, "Blowdown": 400_000}
    assert "320,000 Nm³ that it missed" in says(result, "logged-for-gap")


def test_an_event_with_no_quantity_in_a_gap_says_that_the_total_may_lack_it():
    result = study(out_of_range(flow(), (100, 101)), log=shift_log((100, 102, "Blowdown")))
    assert "the total may lack that gas" in says(result, "event-without-volume")
    assert "event-mismatch" not in codes(result)


def test_a_meter_at_its_full_scale_warns_and_its_remedy_lets_the_log_stand_in():
    readings = np.minimum(flow(1000, (100, 106, 90_000), noise=0.02), 50_000)
    log = shift_log((100, 106, "Trip"), **{"volume [Nm3]": [540_000]})
    (remedy,) = next(
        one for one in study(readings, log=log).warnings if one.code == "meter-saturated"
    ).remedies
    assert (remedy.key, remedy.value) == ("meters.tags.FT.full_scale", "50000 Nm3/h")
    assert volumes(study(readings, {"full_scale": remedy.value}, log=log))["Trip"] == pytest.approx(540_000)


@pytest.mark.parametrize(("value", "code"), [(0.0, "meter-zero"), (7000.0, "meter-frozen")])
def test_a_wavering_meter_that_dies_or_sticks_warns(value, code):
    readings = flow(1000, (400, 403, 30_000), noise=0.03)
    assert code not in codes(study(readings))
    readings[100:115] = value
    assert f"for 15 h{' above its baseline' * bool(value)}, first at {at(100)}" in says(study(readings), code)


def test_two_meters_that_read_alike_on_one_flare_warn():
    both = {"FT [Nm3/h]": flow(noise=0.05), "FT2 [Nm3/h]": 1.01 * flow(noise=0.05)}
    tags = {"FT": {"flare": "HP"}, "FT2": {"flare": "HP flare"}}
    assert "counted-twice" in codes(study(both, meters={"tags": tags}))


def test_each_flare_has_its_own_events_and_one_without_a_meter_is_added():
    columns = {"FT [Nm3/h]": flow(0, (100, 104, 1000)), "FL [t/h]": flow(0, (100, 104, 2))}
    log = shift_log((100, 104, "A"), (100, 104, "B"), (100, 104, "C"), flare=["Torche HP", "lp", "Marine"])
    tags = {"FT": {"flare": "HP"}, "FL": {"flare": "LP"}}
    result = study(columns, meters={"tags": tags}, log=log.assign(**{"volume [Nm3]": [None, None, 700]}))
    assert (volumes(result)["A"], volumes(result, column="mass")["B"], volumes(result)["C"]) == pytest.approx(
        (4000, 8, 700)
    )
    assert codes(result) == {"log-outside-meters"}


def test_flares_that_the_log_and_the_meters_call_differently_are_not_counted_twice():
    log = shift_log((100, 104, "Trip"), flare=["Main"], **{"volume [Nm3]": [80_000]})
    result = study(flow(1000, (100, 104, 20_000)), log=log)
    assert (figure(result, "flared_volume"), codes(result)) == (pytest.approx(800_000), {"unknown-flare"})


def test_a_log_on_the_wall_clock_meets_readings_that_state_their_offset():
    readings = export({"FT [Nm3/h]": flow(0, (100, 101, 5000), (105, 106, 9000))})
    readings["time"] = readings["time"].dt.strftime("%Y-%m-%dT%H:%M+05:00")
    result = flarekit.run(
        {"kind": "flaring", "meters": {"readings": readings}, "log": shift_log((100, 101, "Trip"))}
    )
    assert volumes(result) == pytest.approx({"Trip": 5000, "Unattributed": 9000})


def test_a_coarse_totaliser_makes_no_events_of_its_steps():
    counts = np.append(0, np.cumsum(flow(400, (100, 104, 20_000), per_hour=2)[:-1] / 2)) // 1000 * 1000
    result = study({"FT [Nm3]": counts}, log=shift_log((100, 104, "Trip")), flares=NAMED)
    assert volumes(result) == pytest.approx({"Leaks": 288_000, "Trip": 80_000}, rel=0.02)


def test_a_lasting_step_is_listed_with_what_it_costs_a_year():
    prices = {"gas": "200 USD/e3Nm3"}
    result = study(flow(300, (288, 721, 800), (100, 104, 20_000), noise=0.03), flares=NAMED, prices=prices)
    shift = row(result, "baseline_shifts", flare="HP")
    assert shift["date"] == "2025-06-13"
    assert list(shift[["before", "after", "yearly_volume", "yearly_cost"]]) == pytest.approx(
        [300, 1100, 800 * 8760, 0.2 * 800 * 8760], rel=0.01
    )
    assert "passing valve" in says(result, "baseline-shift")


def test_a_step_that_is_undone_is_not_blamed_on_a_valve():
    result = study(flow(300, (192, 408, 800)))
    assert "from 2025-06-09 until 2025-06-18" in says(result, "baseline-shift")
    assert "passing valve" not in says(result, "baseline-shift")


def test_the_chart_of_a_chosen_event_holds_its_gas():
    readings, log = (
        flow(1000, (100, 104, 20_000), (300, 302, 5000)),
        shift_log((100, 104, "Trip"), (300, 302, "Purge")),
    )
    for keys, source, gas in (({}, "Trip", 80_000), ({"event": at(301)}, "Purge", 10_000)):
        steps = study(readings, log=log, **keys).tables["event_flow"].query("source != 'Baseline'")
        hours = (pd.to_datetime(steps["end"]) - pd.to_datetime(steps["start"])).dt.total_seconds() / 3600
        assert (set(steps["source"]), steps["flow"] @ hours) == ({source}, pytest.approx(gas))


def test_a_compressor_takes_the_sources_that_reach_it_without_the_purge():
    machine = {"suction_pressure": "1 bara", "suction_temperature": "30 degC", "discharge_pressure": "5 bara"}
    keys = {
        "kind": "compressor-recovery",
        "compressor": machine,
        "log": shift_log((100, 104, "Trip")),
        "sources": ["Leaks"],
    }
    result = study(
        flow(1000, (100, 104, 20_000)), flares={"HP": {"baseline": "Leaks", "purge": "400 Nm3/h"}}, **keys
    )
    assert figure(result, "flared_volume") == pytest.approx(600 * 8760)


def test_a_recovery_study_takes_its_start_ups_from_the_meters():
    log, study_file = shift_log((100, 106, "Start-up")), examples()["gl1z-recovery"].study
    metered = {
        "startups": {"log": log},
        "meters": {"readings": export({"FT [Nm3/h]": flow(500, (100, 106, 30_000))})},
    }
    stated = {"startups": {"log": log.assign(**{"volume [Nm3]": 180_000})}}
    first, second = (figure(flarekit.run(study_file, one), "recovered_volume") for one in (metered, stated))
    assert first == pytest.approx(second) and first > 0

"""The regulators' tables on synthetic logs, against arithmetic by hand."""

import numpy as np
import pytest
from flaring.plant import GAS, doubts, log, meters, refused, report, series
from support import figure, row

from flarekit.core.constants import HOUR
from flarekit.emissions.regulations import most_time_in_a_day

TIMED = "Start,End,Source,Volume (Nm3),Reason // "
RULE_FEET = 35.314667 * 288.70556 / 273.15 * 14.695949 / 14.7  # in one Nm³


def said(result, code):
    return " ".join(one.message for one in result.warnings if one.code == code)


def test_routine_flaring_is_a_headline_and_unclassified_gas_is_said():
    table = "Month,Source,Volume (Nm3),Category // 2024-01,A,600,routine // 2024-01,B,300,safety // 2024-01,C,100,"
    result = log(table)
    names = ("routine_volume", "routine_share", "unclassified_volume")
    assert [figure(result, name) for name in names] == pytest.approx([600, 60, 100])
    assert "Routine flaring was at least 600 Nm³: a further 100 Nm³ is unclassified." in result.summary
    assert "100 Nm³, 10 % of the gas flared" in said(result, "unclassified-gas")
    assert "routine_volume" not in log("Month,Source,Volume (Nm3) // 2024-01,A,600").figures


@pytest.mark.parametrize(("uncertainty", "tier"), [("7.5 %", 3), ("10 %", 2), ("15 %", 1), ("20 %", 0)])
def test_the_ets_burns_all_the_carbon_and_grades_the_meter(uncertainty, tier):
    study = {
        "gas": {"composition": {"ethane": 100}},
        "schemes": ["eu-ets"],
        "emissions": {"unlit_share": "50 %"},
    }
    result = meters(series([500] * 3), study, tags={"FT1": {"flare": "HP", "uncertainty": uncertainty}})
    flare = row(result, "ets", flare="HP")
    # Ethane at 0 °C: 1.355 kg/m³ (NIST), and 1428.6 kJ/mol net (ISO 6976).
    kmol = 1.355 / 30.069
    assert [flare.volume, flare.oxidation_factor, flare.tier, figure(result, "ets_tier")] == [
        1000,
        1,
        tier,
        tier,
    ]
    assert figure(result, "ets_co2") == pytest.approx(2 * 44.01 * kmol, rel=1e-3)
    assert flare.net_heating_value == pytest.approx(1428.6 * kmol, rel=1e-3)
    assert ("ets-tier" in doubts(result)) == (tier == 0)


def test_the_ets_leaves_out_vents_and_takes_its_default_for_an_unknown_gas():
    table = "Month,Flare,Volume (Nm3) // 2024-01,HP,1000 // 2024-01,Cold vent,500"
    result = log(table, {"schemes": ["eu-ets"], "flares": {"Cold vent": {"vent": True}}})
    assert figure(result, "ets_co2") == pytest.approx(3.93)
    assert "ets_tier" not in result.figures
    assert doubts(result) == {"ets-tier", "default-factor"}


def notified(rows, **study):
    result = log(TIMED + rows, {"gas": GAS, "schemes": ["eu-methane"], "period": "2024-03"} | study)
    return result, list(result.tables["notifiable_events"].why) if figure(result, "notifiable_events") else []


@pytest.mark.parametrize(
    ("hours", "source", "reason", "why"),
    [
        (8, "Defrosting", "", ["8 h or more in 24 h"]),
        (7, "Defrosting", "maintenance", []),
        (1, "Blowdown", "Arrêt d'urgence", ["emergency"]),
        (1, "Blowdown", "non-emergency", []),
        (1, "Emergency blowdown", "", ["emergency"]),
        (1, "K-101", "seal failure", ["malfunction"]),
        (12, "Train 1", "shutdown", []),
        (12, "Train 1", "unplanned shutdown", ["8 h or more in 24 h"]),
        (12, "Shutdown", "", ["8 h or more in 24 h"]),
        (1, "Train 1", "emergency shutdown", ["emergency"]),
    ],
)
def test_which_events_are_notified(hours, source, reason, why):
    result, found = notified(f"2024-03-02 00:00,2024-03-02 {hours:02}:00,{source},900,{reason}")
    assert found == why
    may_be_a_malfunction = reason == "non-emergency"
    assert list(result.tables["annual_events"].notifiable) == [None if may_be_a_malfunction else bool(why)]


def test_an_event_whose_reason_is_unknown_is_not_said_to_need_no_notice():
    rows = ("02 00:00,2024-03-02 01:00,A,9,", "04 00:00,2024-03-04 01:00,B,9,maintenance")
    annual = notified(" // ".join(f"2024-03-{one}" for one in rows))[0].tables["annual_events"]
    assert list(annual.notice) == ["to decide", "no"]
    assert list(annual.notifiable.isna()) == [True, False]


def test_stretches_of_one_source_add_up_within_24_hours():
    first = "2024-03-02 00:00,2024-03-02 05:00,A,1, // "
    assert len(notified(first + "2024-03-02 21:00,2024-03-03 01:00,A,1,")[1]) == 2
    assert notified(first + "2024-03-02 22:00,2024-03-03 02:00,A,1,")[1] == []
    result, found = notified(first + "2024-03-02 06:00,2024-03-02 11:00,B,1,")
    assert (found, "2 events have no known reason" in said(result, "events-undecided")) == ([], True)


def test_time_in_a_day_agrees_with_counting_hours():
    chance = np.random.default_rng(0)
    for _ in range(30):
        start = chance.integers(24, 120, 6)
        end = start + chance.integers(1, 7, 6)
        busy = [any((start <= hour) & (hour < end)) for hour in range(170)]
        counted = [
            max(sum(busy[at : at + 24]) for at in range(a - 23, b)) for a, b in zip(start, end, strict=True)
        ]
        assert list(most_time_in_a_day(start * HOUR, end * HOUR) / HOUR) == pytest.approx(counted)


def test_an_event_over_the_months_end_is_judged_whole_and_the_year_is_listed():
    result, _ = notified(
        "2024-01-05 00:00,2024-01-05 01:00,B,5, // 2024-03-31 20:00,2024-04-01 06:00,A,1000,"
    )
    event = row(result, "notifiable_events", source="A")
    assert (event.duration, event.volume, event.notify_by) == (10, pytest.approx(1000), "2024-04-02 20:00")
    annual = result.tables["annual_events"]
    assert (list(annual.volume), list(annual.notice)) == (pytest.approx([5, 400]), ["to decide", "yes"])


def test_the_study_gives_a_reason_where_the_log_has_none():
    assert notified("2024-03-02 00:00,2024-03-02 01:00,Trip,9,", reason_by_source={"trip": "malfunction"})[
        1
    ] == ["malfunction"]


def test_a_log_that_hides_its_events_is_not_said_to_have_none_to_notify():
    study = {"schemes": ["eu-methane"], "categories": {"routine": ["A"]}}
    assert doubts(log("Month,Source,Volume (Nm3) // 2026-03,A,9", study)) == {
        "gas-without-events",
        "routine-flaring-banned",
    }
    assert "no duration" in said(log("Date,Source,Volume (Nm3) // 2024-03-05,A,9", study), "events-undecided")
    assert "no-schemes" in doubts(log("Start,End,Source // 2024-03-05 01:00,2024-03-05 11:00,A", study))
    assert "Give the period" in refused(log, "Source,Volume (Nm3) // A,9", study)


def stack(composition, **study):
    study = {"gas": {"composition": composition}, "schemes": ["subpart-w"], "emissions": {"tier": 2}} | study
    return log("Month,Flare,Source,Volume (Nm3) // 2024-01,HP,A,1000000", study)


def test_subpart_w_follows_its_own_equations():
    gas = {"methane": 90, "ethane": 5, "n_hexane": 0.5, "carbon_dioxide": 2, "nitrogen": 2.5}
    result = stack(gas, emissions={"tier": 2, "unlit_share": "10 %"})
    found, feet = row(result, "subpart_w", flare="HP"), 1e6 * RULE_FEET
    methane = feet * 0.9 * (0.05 * 0.9 + 0.1) * 0.0192e-3
    co2 = feet * (0.02 + 0.935 * 0.9 * (0.9 + 2 * 0.05 + 5 * 0.005)) * 0.0526e-3
    assert [found.volume, found.methane, found.co2] == pytest.approx([feet, methane, co2], rel=1e-6)
    assert [found.unlit_share, found.methane_fraction, found.destruction] == pytest.approx([10, 90, 95])
    assert doubts(result) == set()


@pytest.mark.parametrize(("component", "percent"), [("methane", 0.1), ("propane", 2.1), ("n_butane", 4.2)])
def test_the_real_gas_gives_more_co2_than_the_rule_by_its_compressibility(component, percent):
    result = stack({component: 100})
    assert 100 * (figure(result, "co2") / figure(result, "subpart_w_co2") - 1) == pytest.approx(
        percent, abs=0.2
    )


def test_subpart_w_says_what_it_assumes_and_lacks():
    assert "tier 1 is assumed for HP" in said(stack({"methane": 100}, emissions={}), "subpart-w-tier")
    result = log("Month,Source,Volume (Nm3) // 2024-01,A,1", {"schemes": ["subpart-w"]})
    assert "subpart_w_co2" not in result.figures
    assert "Subpart W has no emissions" in said(result, "no-gas")


@pytest.mark.parametrize(("since", "tiers"), [("2024-02-25", [3, 1]), ("2024-02-26", [1])])
def test_fifteen_days_outside_the_limits_force_tier_3(since, tiers):
    # 20,000 Nm³/h leave a 200 mm tip at 190 m/s, and 1,000 at 9.5.
    table = f"Start,End,Flare,Flow (Nm3/h) // {since} 00:00,2024-03-11 00:00,HP,20000"
    study = {"gas": {"composition": {"methane": 100}}, "schemes": ["subpart-w"], "period": "2024-03"}
    study["flares"] = {"HP": {"tier": 1, "tip_diameter": "200 mm"}}
    result = log(table + " // 2024-03-11 00:00,2024-03-21 00:00,HP,1000", study)
    assert list(result.tables["subpart_w_tiers"].tier) == tiers
    slip = 240 * (20000 * (0.08 if 3 in tiers else 0.02) + 1000 * 0.02)
    assert figure(result, "subpart_w_methane") == pytest.approx(slip * RULE_FEET * 0.0192e-3, rel=1e-6)


def algeria(feed=None, **study):
    events = (
        "2024-01-05 00:00,2024-01-05 01:00,Start-up,500, // 2024-02-05 00:00,2024-02-05 01:00,Start-up,1500,"
    )
    files = {"l.csv": TIMED + events + " // 2024-02-25 23:00,2024-02-26 01:00,Blowdown,500,"}
    if feed:
        files["s.csv"] = (
            f"Month,Stream,Role,Quantity // 2024-02,Feed,feed,{feed} // 2024-02,LNG,product,3900 GJ"
        )
        study["self_consumption"] = {"streams": "s.csv"}
    gas = GAS | {"gross_heating_value": "40 MJ/Nm3"}
    study |= {"categories": {"safety": ["Blowdown"]}, "schemes": ["algeria"], "period": "2024-02"}
    return report(files, log="l.csv", gas=gas, **study)


def test_algeria_checks_the_limit_splits_the_tax_and_lists_safety_events():
    rules = {"limit": "1 %", "intake": {"2024-01": "400000 Nm3", "2024-02": "100000 Nm3"}}
    result = algeria(algeria=rules, prices={"flaring_tax": "12 DZD/Nm3", "tax_exempt": ["safety"]})
    names = (
        "share_of_intake",
        "year_to_date_share_of_intake",
        "excess_volume",
        "taxed_volume",
        "exempt_volume",
    )
    assert [figure(result, name) for name in names] == pytest.approx([2, 0.5, 1000, 1500, 500])
    assert list(result.tables["algeria_intake"].met) == [True, False]
    assert list(result.tables["algeria_tax"].tax) == pytest.approx([18000, 0])
    event = row(result, "safety_events", source="Blowdown")
    assert (event.report_by, event.downstream_by) == ("2024-03-06", "2024-03-27")
    assert doubts(result) == {"over-flaring-limit"}


@pytest.mark.parametrize("feed", ["100000 Nm3", "4000 GJ"])
def test_algeria_takes_the_feed_as_its_intake_and_has_no_default_limit(feed):
    result = algeria(feed)
    assert figure(result, "share_of_intake") == pytest.approx(2)
    assert "no limit" in said(result, "intake-not-checked")
    assert "year_to_date_share_of_intake" not in result.figures  # January has no feed


def test_algeria_with_no_intake_has_no_share():
    assert "some month has no intake" in said(algeria(), "intake-not-checked")


def test_meters_with_no_event_have_empty_lists():
    result = meters(
        series([0] * 3), {"gas": GAS, "schemes": ["eu-ets", "eu-methane", "subpart-w", "algeria"]}
    )
    assert [
        figure(result, name) for name in ("ets_co2", "notifiable_events", "subpart_w_co2", "safety_events")
    ] == [0] * 4

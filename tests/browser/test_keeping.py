"""Nothing that a person did is lost or mixed up."""

import json

import pytest
from browser.driving import PATIENCE
from playwright.sync_api import expect


def save_as(tab, name=None):
    tab.press("Save")
    tab.answer(name)


@pytest.mark.slow
def test_two_people_keep_both_changes_and_restore_an_earlier_version(visit):
    first, second = visit(), visit()
    first.go("Line")
    first.sees("12,000 Nm³/h from 6 barg")
    save_as(first, "shared")
    first.sees("Saved as shared")
    second.page.reload()
    second.press("Fuel gas line", second.page.locator("[class*=st-key-saved][class*=shared]"))
    second.sees("from 6 barg")

    first.type("Inlet pressure", "7")
    first.sees("changes not saved")
    save_as(first)
    second.sees("shared: changed on disk")
    second.type("Flow", "9000")
    second.sees("9,000 Nm³/h from 6 barg")
    second.press("Save")
    assert second.row("Inlet pressure", "dialog")[1:] == ["6 barg", "7 barg", "6 barg"]
    second.press("Keep both")
    second.sees("9,000 Nm³/h from 7 barg")

    first.press("See what changed")
    first.press("Take the one on disk")
    first.sees("9,000 Nm³/h from 7 barg")
    first.press("Open", first.page.get_by_test_id("stMain"))
    first.press("Earlier versions")
    first.press("Restore this version")
    first.sees("12,000 Nm³/h from 7 barg")

    second.press("New")
    second.sees("To get an answer")
    save_as(second, "shared")
    second.sees("is another study: Fuel gas line")


@pytest.mark.slow
def test_each_tab_keeps_its_work_through_a_reload_and_a_restart(visit, server):
    first = visit()
    first.go("Gas")
    first.sees("At 41 bara")
    first.type("Pressure", "37")
    first.sees("At 37 bara")
    second = visit(beside=first)
    second.go("Gas")
    second.sees("At 41 bara")
    second.type("Pressure", "22")
    second.sees("At 22 bara")
    first.page.reload()
    first.sees("At 37 bara")
    stranger = visit()
    stranger.page.goto(first.page.url)
    stranger.sees("At 41 bara")

    server.restart()
    first.page.reload()
    first.sees("At 37 bara")
    first.go("Home")
    first.sees("Pressure: 22 bara")
    first.sees("Pressure: 37 bara")
    first.press("Discard")
    first.page.get_by_text("Discard these changes for good").click()
    first.page.get_by_text("Pressure: 22 bara").wait_for(state="detached")
    first.press("Hassi R'Mel gas", first.page.locator("[class*=st-key-unsaved]"))
    first.sees("At 37 bara")


@pytest.mark.slow
def test_cases_are_named_compared_and_saved_with_a_part_that_is_switched_off(tab):
    tab.go("Line")
    tab.sees("12,000 Nm³/h from 6 barg")
    for name, flow in (("Design", "9000"), ("Summer", "5000")):
        tab.press("Keep case")
        tab.answer(name)
        tab.sees(f"Kept as {name}")
        tab.type("Flow", flow)
        assert f"{int(flow):,} Nm³/h" in json.loads(tab.download("JSON"))["summary"]  # at once
    tab.view("Compare")
    assert tab.row("Flow")[1:] == ["12000 Nm³/h", "9000 Nm³/h", "5000 Nm³/h"]

    tab.unfold("Limits")
    tab.type("Maximum velocity", "25 m/s")
    tab.page.get_by_text("Use in this study").click()
    tab.sees("switched off")
    save_as(tab, "seasons")
    tab.sees("Saved as seasons")
    tab.press("New")
    tab.view("Compare")
    tab.sees("The cases will show here")

    tab.go("Home")
    tab.press("Fuel gas line", tab.page.locator("[class*=st-key-saved][class*=seasons]"))
    tab.sees("5,000 Nm³/h from")
    tab.unfold("Limits")
    tab.page.get_by_text("Use in this study").click()
    expect(tab.box("Maximum velocity")).to_have_value("25 m/s", timeout=PATIENCE)
    tab.view("Compare")
    tab.press("Go back to")
    tab.page.get_by_role("menuitem", name="Design").click()
    tab.sees("Undo takes this back")
    expect(tab.box("Flow")).to_have_value("12000 Nm³/h", timeout=PATIENCE)

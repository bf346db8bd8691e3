"""Typing and pasting from blank studies, as someone who has read no manual would. The data are synthetic."""

import pytest


def rows_of(text):
    return [line.strip().split("|") for line in text.strip().splitlines()]


def start(tab, page, example):
    tab.go(page)
    tab.sees(example)
    tab.press("New")
    tab.sees("To get an answer")


def open_fold(tab, title):
    tab.page.get_by_test_id("stSidebar").locator("summary").get_by_text(title, exact=True).first.click()
    tab.settle()


def test_a_laboratorys_analysis_is_pasted_in_either_of_excels_forms(tab):
    start(tab, "Gas", "At 41 bara")
    report = """
        Component|Result|Unit
        Methane (C1)|97,45|mol %
        Hexanes+ (C6+)|0,05|mol %
        N2|2,5|mol %
        O2|<0,01|mol %
        He|ND|mol %
        H2S|1,5|ppm
        Total|100,00|
    """
    tab.paste(tab.cell("Component"), rows_of(report))
    tab.sees("not detected: oxygen, helium")
    assert tab.cells("Composition")[-1] == ["hydrogen sulfide", "1.5 ppm"]
    assert tab.row("methane")[1] == "97.45"
    for form, methane in (("text/plain", "90"), ("text/html", "80")):
        tab.paste(tab.cell("Component"), [["CH4", methane], ["N2", str(100 - int(methane))]], [form])
        tab.sees(f"{methane}.00")
        assert len(tab.cells("Composition")) == 2
    tab.type("Pressure", "150")
    tab.sees("It has no dew point at this pressure")


@pytest.mark.slow
def test_segments_typed_with_no_pause_all_arrive_and_keep_their_columns_and_chosen_row(tab):
    start(tab, "Line", "Fuel gas line")
    segments = [[f"run {number}", "6 in Sch 40", f"{number}0"] for number in range(1, 10)]
    tab.type_rows(tab.cell("Name"), segments)
    assert tab.cells("Segments") == segments

    tab.choose("Fittings of", "Row 2: run 2")
    tab.settle()
    tab.type_rows(tab.cell("Name", 2), [["yard"]])
    tab.type_rows(tab.cell("Fitting"), [["strainer", "2"]])
    assert tab.cells("Segments")[1][0] == "yard"
    assert tab.page.get_by_role("combobox", name="Fittings of").input_value() == "Row 2: yard"

    open_fold(tab, "Gas")
    for label, words in (("Relative density", "0.6"), ("Inlet temperature", "15"), ("Flow", "0.12 e6m3/d")):
        tab.type(label, words)
    tab.type("Inlet pressure", "6 barg")
    tab.sees("0.12 × 10⁶ m³/d from 6 barg")
    assert tab.row("yard")[1] == "20.0"
    tab.type("Outlet pressure", "7")
    tab.sees("the outlet pressure, 7 barg, is above the inlet pressure")


@pytest.mark.slow
def test_a_flare_header_is_entered_from_blank(tab):
    start(tab, "Network", "Azazga")
    tab.page.get_by_role("radio", name="Flare header").click()
    tab.paste(tab.cell("Node", 2), rows_of("Tip|0\nPSV-1||30000|10|10\nPSV-2||20000|15|30"), ["text/plain"])
    assert len(tab.cells("Nodes")) == 3
    tab.page.get_by_role("radio", name="Pipes").click()
    pipes = """
        From|To|Length (ft)|Pipe
        PSV-1|Header|60|8 in Sch 40
        PSV-2|Haeder|90|6 in Sch 40
        Header|Tip|900|14 in STD
    """
    tab.paste(tab.cell("Name", 2, "Pipes"), rows_of(pipes))
    tab.sees("3 rows read")
    tab.press("This is right")
    open_fold(tab, "Gas")
    tab.type("Relative density", "0.7")
    tab.type("Temperature", "40")
    tab.sees("Did you mean 'Header'")

    tab.press("Edit")
    tab.type_rows(tab.cell("To", 3), [["Header"]])
    tab.sees("against 1 barg")
    tab.choose("Add a column", "Free")
    tab.type_rows(tab.cell("Free", 4), [["yes"]])
    assert tab.cells("Pipes")[2] == ["Header", "Tip", "900", "14 in STD", "yes"]
    tab.view("Result")
    tab.page.locator(".vega-embed").get_by_text("Tip: 0.000 barg").wait_for()

    open_fold(tab, "Limits")
    tab.type("Maximum pressure", "5")
    open_fold(tab, "Scenarios")
    tab.type_rows(tab.cell("Scenario"), [["Fire"]])
    tab.type_rows(tab.cell("Node", grid="Inflows"), [["PSV-1", "40000"]])
    tab.sees("40,000 kg/h")
    assert tab.box("Maximum pressure").input_value() == "5 barg"


@pytest.mark.slow
def test_valves_are_pasted_as_a_table(tab):
    tab.go("Flaring")
    tab.press("GL1/Z")
    tab.sees("was flared")
    open_fold(tab, "Valves")
    tab.press("Type or paste them as a table")
    valves = """
        Tag|Cv|xT|Characteristic|Opening (%)|Inlet pressure (psig)|Inlet temperature|Metered
        PV-1|120|0,7|Equal percentage|5|600|20|No
        PV-2|80|0,65|linear|2|450|25|No
    """
    tab.paste(tab.cell("Valve"), rows_of(valves))
    tab.sees("Pasted 2 rows.")
    assert tab.cell("Characteristic").input_value() == "Equal percentage"
    tab.type_rows(tab.cell("Cv", 2), [["85"]])
    tab.press("Done")
    open_fold(tab, "PV-2")
    assert (tab.box("Cv").input_value(), tab.box("Inlet pressure").input_value()) == ("85", "450 psig")

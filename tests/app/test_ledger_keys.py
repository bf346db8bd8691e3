"""The flare ledger's keys, entered in a blank study. The export is synthetic."""

import pytest

HEADER = "time,FT1 [Am3/h],PT1,AT1 [kg/kmol],FI1 [Nm3/h],BS1,ZT1 [%]"
EXPORT = "\n".join([HEADER, *(f"2024-01-01 {hour:02}:00,100,2.0265,20,50,1,0" for hour in range(11))])


def enter(app, key, value):
    boxes = {one.key: one for one in (*app.at.text_input, *app.at.selectbox)}
    box = boxes[key if ":" in key else f"flaring/{key}"]
    if value not in getattr(box, "options", [value]):
        box.options.append(value)  # as the browser does with a typed value
    app.run(box.set_value(value))


@pytest.mark.slow
def test_meters_flares_valves_and_uncertainty_are_entered_from_the_exports_tags(app):
    app.unfold().start("blank flaring", "flaring")
    work = app.work
    work.receive(None, {"export.csv": EXPORT.encode()})
    work.unreviewed.clear()
    assert app.run().at.selectbox(key="choose:flaring/meters/tags").options == [
        "FT1",
        "PT1",
        "AT1",
        "FI1",
        "BS1",
        "ZT1",
    ]
    entries = {
        "choose:flaring/meters/tags": "FT1",
        "meters/tags/FT1/flare": "HP",
        "meters/tags/FT1/pressure": "PT1",
        "meters/tags/FT1/temperature": "0 degC",
        "choose:flaring/flares": "HP",
        "flares/HP/purge": "FI1",
        "flares/HP/pilots": "5 Nm3/h",
        "flares/HP/baseline": "Passing valves",
        "flares/HP/flame": "BS1",
        "add:flaring/valves": "PV1",
        "valves/PV1/cv": "10",
        "valves/PV1/xt": "0.7",
        "valves/PV1/characteristic": "Linear",
        "valves/PV1/opening": "ZT1",
        "valves/PV1/pressure": "40 barg",
        "valves/PV1/temperature": "20 degC",
        "meters/tags/FT1/molar_mass": "AT1",
        "uncertainty/meters": "5",
    }
    for key, value in entries.items():
        enter(app, key, value)
    assert "PT1" in app.words("error")
    app.at.session_state[f"table {work.number}"] = ("meters", "readings"), "How it is read"
    app.run(app.view("Input tables").at.selectbox(key="unit:flaring/meters/readings/2").set_value("bara"))
    result = app.session.outcome(work.case).result
    volumes = dict(result.tables["by_source"][["source", "volume"]].to_numpy())
    # Ten hours of 100 m³/h at two atmospheres and 0 °C, less the purge.
    assert volumes == pytest.approx({"Passing valves": 10 * (200 - 50), "Pilots": 10 * 5})
    assert "flared_volume_uncertainty" in result.figures

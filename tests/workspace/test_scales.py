import altair as alt
import pandas as pd

from flarekit.charts import Chart, colours, level
from flarekit.workspace.outcome import drawn
from flarekit.workspace.scales import on_one_scale


def stacked(title="Volume [Nm³]", **volumes):
    frame = pd.DataFrame({"month": "May", "source": list(volumes), "volume": list(volumes.values())})
    bars = alt.Chart(frame).mark_bar()
    return bars.encode(alt.X("month:N"), alt.Y("volume:Q", title=title), colours("source", volumes))


def compared(first, second):
    return [one.spec for one in on_one_scale(drawn(Chart("", first)), drawn(Chart("", second)))]


def test_both_axes_reach_the_taller_stack_and_a_source_keeps_its_colour():
    for spec in compared(stacked(trip=3, purge=4), stacked(purge=5, correction=-1)):
        assert spec["encoding"]["y"]["scale"]["domain"] == {"unionWith": [-1, 7]}
        assert spec["encoding"]["color"]["scale"]["domain"] == ["trip", "purge", "correction"]


def test_a_limit_drawn_on_one_chart_widens_the_other():
    plain, _ = compared(stacked(trip=3), stacked(trip=2) + level(10, "target"))
    assert plain["encoding"]["y"]["scale"]["domain"] == {"unionWith": [0, 10]}


def test_axes_in_different_units_are_left_apart():
    for spec in compared(stacked(trip=3), stacked("Volume [scf]", trip=112)):
        assert "scale" not in spec["encoding"]["y"]


def test_the_chart_on_the_result_tab_is_not_changed():
    first = drawn(Chart("", stacked(trip=3)))
    on_one_scale(first, drawn(Chart("", stacked(purge=9))))
    assert "scale" not in first.spec["encoding"]["y"]
    assert first.spec["encoding"]["color"]["scale"]["domain"] == ["trip"]

"""Each fault is refused with its place; any other line gives an answer that obeys physics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pipelines.cases import COSTS, GAS, OIL, write_route
from pytest import approx
from support import figure, refusal

import flarekit
from flarekit.core import bounds

DESIGN = {"mainline": None, "design.sizes": "20 in", "design.grades": "X60"}
CIRCLE = {"a": {"share": "1 %", "of": "b"}, "b": {"share": "1 %", "of": "a"}}


@pytest.mark.parametrize(
    ("study", "overrides", "expected"),
    [
        (
            GAS,
            {"injections": [{"at": "350 km", "flow": "1 kg/s"}]},
            "injections[1].at: 350 km is beyond the route",
        ),
        (OIL, {"stations.at": ["100 km", "400 km"]}, "stations.at[2]: 400 km is beyond the route"),
        (OIL, {"stations.at": ["200 km", "100 km"]}, "stations.at: list the places in the order"),
        (OIL, {"stations.at": [f"{at} km" for at in range(bounds.STATIONS + 1)]}, "at most 100"),
        (GAS, {"offtakes": [{"at": "50 km", "flow": "90 kg/s"}]}, "offtakes[1].flow: more gas is taken"),
        (
            OIL,
            {"offtakes": [{"at": "9 km", "flow": "1 m3/h"}, {"at": "50 km", "flow": "900 m3/h"}]},
            "offtakes[2].flow: more is taken",
        ),
        (
            GAS,
            {"flow": None, "injections": [{"at": "5 km", "flow": "1 kg/s"}]},
            "injections: nothing enters at the start",
        ),
        (
            GAS,
            {"injections": [{"at": "5 km", "flow": "1 kg/s", "gas": {"relative_density": 0.7}}]},
            "injections[1].gas:",
        ),
        (GAS, {"limits": None}, "limits.min_pressure: stations are placed where"),
        (GAS, {"delivery_pressure": "75 bara"}, "delivery_pressure: this is not below"),
        (GAS, {"stations.suction_loss": "50 bar"}, "stations.suction_loss:"),
        (OIL, {"limits.max_mach": 0.3}, "limits.max_mach: this limit is for a gas"),
        (OIL, {"limits.min_dew_margin": "0 K"}, "limits.min_dew_margin: this limit is for a gas"),
        (OIL, {"limits.min_temperature": "0 degC"}, "limits.min_temperature: this limit is for a gas"),
        (
            GAS,
            {"gas": {"relative_density": 0.6}, "limits.min_dew_margin": "3 K"},
            "limits.min_dew_margin: a dew point needs the gas's composition",
        ),
        (GAS, {"ground.depth": "1 m"}, "ground.heat_transfer: give either"),
        (OIL, {"liquid.vapour_pressure": "90 bara"}, "stations.discharge_pressure: this is below the vapour"),
        (OIL, {"friction": "weymouth"}, "friction: weymouth is a law for gas"),
        (OIL, {"phases": [{"name": "design", "flow": "1 m3/h"}]}, "phases[1].name:"),
        (
            OIL,
            {"stations.pump_curve": [{"flow": "1 m3/h", "head": "5 m"}]},
            "stations.pump_curve: give two or more",
        ),
        (OIL, DESIGN | {"design.grades": ["X60", "X99"]}, "design.grades[2]: 'X99' is not an API 5L grade"),
        (
            OIL,
            DESIGN | {"design.sizes": "21 in"},
            "design.sizes[1]: the catalogue has no 21 in. Nearest: 20 in and 22 in",
        ),
        (OIL, {"design": {"sizes": "20 in", "grades": "X60"}}, "mainline: [design] chooses the size"),
        (OIL, {"costs": COSTS | {"operating": CIRCLE}}, "in a circle: a → b → a"),
        (
            OIL,
            {"costs": COSTS | {"operating": {"staff": "5 EUR/yr"}}},
            "costs.operating.staff.price: this is in EUR",
        ),
        (OIL, {"costs": COSTS | {"operating": {"staff": "5 USD"}}}, "needs a unit like USD/yr"),
        (
            OIL,
            {"costs": COSTS | {"operating": {"x": {"share": "1 %", "of": "lien"}}}},
            "Did you mean 'line'?",
        ),
        (
            OIL,
            {"costs": COSTS | {"investment": {"x": {"price": "1 USD/t", "per": "steel"}}}},
            "mainline.outside_diameter:",
        ),
        (
            OIL,
            {"costs": COSTS | {"loan": {"share": "9 %", "term": "30 yr", "interest": "5 %"}}},
            "costs.loan.term:",
        ),
        (
            GAS,
            {
                "gas": {"relative_density": 0.6},
                "costs": COSTS | {"operating": {"x": {"price": "1 USD/t", "per": "co2"}}},
            },
            "gas: a cost item is per co2",
        ),
    ],
)
def test_a_wrong_key_is_named(routes, study, overrides, expected):
    assert expected in refusal(study, overrides, folder=routes)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(0, 0, "a"), (50, 0, ""), (40, 0, "")], "r.csv, row 4: the distance is not beyond"),
        ([(0, 0, "a"), (0.1, 900, "")], "r.csv, row 3: the route rises or falls by more than its length"),
        ([(0, 0, "a"), (90, -99999, "")], "r.csv, row 3: no ground on Earth"),
        ([(0, 0, "a")], "at least its start and its end"),
        (
            [(0, 0, "a"), (50, 0, "town"), (90, 0, "")],
            "r.csv, row 3: the zone 'town' is not under design.zones",
        ),
    ],
)
def test_a_wrong_row_is_named(tmp_path, rows, expected):
    route = write_route(tmp_path / "r.csv", rows, "distance [km],elevation [m],zone")
    assert expected in refusal(OIL, DESIGN | {"route": route, "design.zones": {"a": {"yield_factor": 0.7}}})


def test_a_fault_gives_distances_in_the_routes_unit(tmp_path):
    route = write_route(tmp_path / "r.csv", [(0, 0), (100, 0)], "distance [mi],elevation [ft]")
    message = refusal(OIL, {"route": route, "stations.at": ["321.8688 km"]})
    assert "200 mi is beyond the route, which runs from 0 mi to 100 mi" in message


def test_a_catalogue_in_the_wrong_unit_is_refused(routes, tmp_path):
    catalogue = write_route(tmp_path / "c.csv", [(20, 508, 9.5)], "size [in],outside diameter [in],wall [mm]")
    assert "c.csv, row 2: the outside diameter is far" in refusal(
        OIL, DESIGN | {"design.catalogue": catalogue}, folder=routes
    )


pieces = st.lists(st.tuples(st.integers(2, 90), st.integers(0, 1500)), min_size=2, max_size=7)
places = st.none() | st.lists(st.integers(0, 10), max_size=4, unique=True).map(sorted)


def random_line(folder, pieces, tenths, tie, flow):
    distances = np.cumsum([length for length, _ in pieces]) - pieces[0][0]
    rows = [(at, height) for at, (_, height) in zip(distances, pieces, strict=True)]
    return {
        "route": write_route(folder / "random.csv", rows),
        "flow": f"{flow} kg/s",
        "injections" if tie % 2 else "offtakes": [
            {"at": f"{distances[-1] * tie / 10} km", "flow": f"{flow / 2} kg/s"}
        ],
    } | ({} if tenths is None else {"stations.at": [f"{distances[-1] * tenth / 10} km" for tenth in tenths]})


@given(
    pieces,
    places,
    st.integers(0, 10),
    st.integers(1, 350),
    st.integers(3, 60),
    st.sampled_from([None, 50, 90]),
    st.sampled_from([None, 2, 48]),
)
def test_any_oil_line_keeps_its_pressures(run, routes, pieces, tenths, tie, flow, delivery, limit, inlet):
    overrides = random_line(routes, pieces, tenths, tie, flow) | {
        "delivery_pressure": f"{min(delivery, (limit or 99) - 1)} bara"
    }
    overrides |= {
        key: f"{value} bara"
        for key, value in (("limits.max_pressure", limit), ("inlet_pressure", inlet))
        if value
    }
    try:
        result = run(OIL, overrides)
    except flarekit.NoSolutionError:
        assert tenths is not None
        return
    profile = result.tables["profile"]
    assert profile["pressure"].min() > 3 - 1e-6
    assert figure(result, "arrival_pressure") > min(delivery, (limit or 99) - 1) - 1e-6
    # The gradient line rises only at a station.
    assert (profile["head"].diff()[profile["distance"].diff() > 0] < 1e-6).all()
    if figure(result, "feasible"):
        assert figure(result, "max_flow") > figure(result, "flow") * (1 - 1e-5)
    if limit and tenths is None and not inlet:
        assert figure(result, "max_pressure") < limit + 1e-3


@given(pieces, places, st.integers(0, 10), st.integers(20, 120), st.integers(30, 68))
@pytest.mark.slow
def test_any_gas_line_keeps_its_mass_and_meets_its_delivery(run, routes, pieces, tenths, tie, flow, delivery):
    overrides = random_line(routes, pieces, tenths, tie, flow) | {"delivery_pressure": f"{delivery} bara"}
    try:
        result = run(GAS, overrides)
    except flarekit.NoSolutionError:
        assert tenths is not None
        return
    fuel = figure(result, "fuel") if "fuel" in result.figures else 0.0
    assert figure(result, "delivered_flow") == approx(result.tables["ties"]["flow"].sum() - fuel)
    assert np.isfinite(result.tables["profile"][["pressure", "temperature", "z", "velocity"]]).all(axis=None)
    if tenths is None:
        assert result.tables["profile"]["pressure"].min() > 45 - 1e-3
        assert figure(result, "arrival_pressure") > delivery - 1e-3
    if figure(result, "feasible"):
        assert figure(result, "max_flow") > figure(result, "flow") * (1 - 1e-3)


@pytest.mark.parametrize(
    ("unit", "places", "kilometres"),
    [
        ("m", ("0+000", "12+500", "100+250.5"), 100.2505),
        ("km", ("PK 0+000", "PK 12+500", "PK 100+250"), 100.25),
        ("km", ("0", "12+500", "100.25"), 100.25),
        ("ft", ("0+00", "12+50", "Sta. 1000+00.00"), 30.48),
    ],
)
def test_a_chainage_is_read_as_surveyors_write_it(tmp_path, unit, places, kilometres):
    rows = "".join(f"{place},10\n" for place in places)
    (tmp_path / "survey.csv").write_text(f"chainage [{unit}],elevation [m]\n{rows}")
    result = flarekit.run(OIL, {"route": "survey.csv"}, folder=tmp_path)
    assert result.tables["profile"]["distance"].iloc[-1] == approx(kilometres)


def test_a_chainage_in_hundreds_is_refused_under_kilometres(tmp_path):
    (tmp_path / "survey.csv").write_text("chainage [km],elevation [m]\n0+00,10\n12+50,10\n")
    with pytest.raises(flarekit.InputError, match=r"row 3.*a chainage like 12\+50 cannot be in km"):
        flarekit.run(OIL, {"route": "survey.csv"}, folder=tmp_path)

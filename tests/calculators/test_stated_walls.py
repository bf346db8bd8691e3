"""Each job checks a stated pipe against its pressure. Expected walls are worked by hand, in MPa and mm."""

import pytest
from pipelines.cases import write_route
from pytest import approx
from support import codes, figure, refusal, row

import flarekit

GAS = {"temperature": "15 degC", "gas": {"relative_density": 0.6}}


@pytest.fixture
def run(tmp_path):
    write_route(tmp_path / "route.csv", [(0, 0), (1, 0)])

    def run(kind, pipe, barg, **keys):
        flowing = {"flow": "0.1 kg/s", "inlet_pressure": f"{barg} barg", "thermal": "isothermal"}
        (tmp_path / "nodes.csv").write_text(f"node,pressure [barg],demand [kg/s]\nS,{barg},\nA,,0.1")
        (tmp_path / "pipes.csv").write_text(f"from,to,length [m],pipe\nS,A,100,{pipe}")
        own = {
            "line": flowing | {"segments": [{"length": "100 m", "pipe": pipe}]},
            "gas-pipeline": flowing | {"route": "route.csv", "mainline": {"pipe": pipe}},
            "network": {"nodes": "nodes.csv", "pipes": "pipes.csv"},
        }
        return flarekit.run(GAS | {"kind": kind} | own[kind] | keys, folder=tmp_path)

    return run


@pytest.mark.parametrize("kind", ["line", "gas-pipeline", "network"])
def test_a_pipe_fails_only_if_no_grade_holds_and_otherwise_its_grade_is_named(run, kind):
    for pipe, barg in (("30 in Sch 10", 200), ("PE400", 70)):
        burst = run(kind, pipe, barg)
        assert "wall-too-thin" in codes(burst)
        assert kind == "line" or figure(burst, "feasible") is False
    # 6 × 762 / (2 × 7.92 × 0.72) asks for a yield strength of 401 MPa.
    held = run(kind, "30 in Sch 10", 60)
    assert "wall-too-thin" not in codes(held)
    assert "grade X60 or stronger" in held.summary
    assert row(held, "walls")["required_wall"] == approx(6 * 762 / (2 * 0.72 * 415))
    assert "wall-too-thin" in codes(run(kind, "30 in Sch 10", 60, wall={"grade": "X56"}))


@pytest.mark.parametrize(
    ("pipe", "barg", "celsius", "grade"),
    [
        ("PE400", 8, 15, "PE80"),
        ("PE400", 10, 20, "PE100"),
        ("PE400", 10.2, 20, None),
        ("PE400", 8, 40, None),
        ("PE400 SDR17", 7, 15, None),
        ("PE400", 0.1, 60, None),
    ],
)
def test_polyethylene_has_the_rating_of_iso_4437(run, pipe, barg, celsius, grade):
    wall = row(run("line", pipe, barg, temperature=f"{celsius} degC"), "walls")
    assert (wall["grade"] if wall["wall_ok"] else None) == grade


def test_plant_piping_takes_its_joint_factor_and_loses_strength_when_hot(run):
    keys = {"code": "B31.3", "grade": "A106 Gr. B", "pressure": "50 barg", "joint_factor": 0.85}
    for celsius, stress in ((20, 138), (350, 118)):  # 20 ksi, and 17.3 to 16.7 ksi from 650 to 700 °F
        wall = row(run("line", "6 in Sch 40", 40, wall=keys, temperature=f"{celsius} degC"), "walls")
        assert wall["required_wall"] == approx(
            (5 * 168.3 / (2 * (0.85 * stress + 2)) + 1.5) / 0.875, rel=1e-3
        )
    above = run("line", "6 in Sch 40", 55, wall=keys)
    assert any("above its design pressure" in one.message for one in above.warnings)


def test_a_line_that_holds_only_as_a_pipeline_says_so(run):
    assert "As plant piping" in run("line", "12 in Sch 20", 60).summary
    assert "As plant piping" not in run("line", "12 in Sch 20", 60, wall={"code": "B31.8"}).summary


def test_a_design_factor_above_the_codes_warns(run):
    for factor, warns in ((0.8, False), (0.85, True)):
        assert (
            "design-factor" in codes(run("line", "6 in Sch 40", 40, wall={"design_factor": factor}))
        ) == warns


def test_a_gas_main_is_checked_at_its_supplys_pressure_but_not_across_a_regulator(tmp_path):
    (tmp_path / "nodes.csv").write_text("node,pressure [barg],demand [kg/s]\nS,40,\nD,,0.1")
    (tmp_path / "pipes.csv").write_text(
        "from,to,length [m],pipe,type,set pressure [barg]\n"
        "S,A,100,4 in Sch 40,,\nA,B,,,regulator,4\nB,C,1000,PE63,,\nC,D,10,PE90,,"
    )
    result = flarekit.run(
        GAS | {"kind": "network", "nodes": "nodes.csv", "pipes": "pipes.csv"}, folder=tmp_path
    )
    assert result.tables["walls"]["design_pressure"].tolist() == approx([41.01325, 5.01325, 5.01325])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grade": "X99"}, "not a known grade"),
        ({"grade": "B", "allowable_stress": "100 MPa"}, "already gives"),
        ({"code": "B31.8", "allowable_stress": "100 MPa"}, "is for B31.3"),
        ({"code": "B31.3", "design_factor": 0.5}, "no design factor"),
    ],
)
def test_keys_of_different_codes_are_refused(keys, words):
    line = {"kind": "line", "flow": "1 kg/s", "inlet_pressure": "9 barg"}
    assert words in refusal(GAS | line | {"segments": [{"length": "1 m", "pipe": "PE63"}], "wall": keys})

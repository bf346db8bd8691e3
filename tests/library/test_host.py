"""flarekit is a guest in its caller's process. Each test runs in a new one."""

import json
import os
import subprocess
import sys

import pytest

from flarekit.examples import examples

SWITCH = "COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"
STUDY = str(examples()["gas-hassi-rmel"].study)
WORK = f"""
import flarekit
gas = flarekit.Gas({{"methane": 95, "ethane": 5}})
flarekit.solve_line(gas, flarekit.Segment(300, 0.1), mass_flow=5, inlet_pressure=60e5, temperature=300)
result = flarekit.run({STUDY!r})
for name in ("out.json", "out.xlsx", "out.html"):
    flarekit.export(result, name)
"""


def python(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != SWITCH}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_hosts_coolprop_and_settings_are_as_they_were(tmp_path):
    before = """
import gc, locale, logging, os, sys
import altair, numpy, pandas

def settings():
    return (
        dict(os.environ), os.getcwd(), sys.stdout, sys.getrecursionlimit(), gc.get_threshold(), gc.isenabled(),
        locale.setlocale(locale.LC_ALL), logging.root.handlers[:], numpy.geterr(), numpy.get_printoptions(),
        pandas.describe_option(_print_desc=False), altair.theme.active, altair.data_transformers.active,
        dict(altair.data_transformers.options),
    )

before = settings()
"""
    # Just below the critical pressure, this flash needs the tables that the switch turns off.
    after = """
assert settings() == before
from CoolProp.CoolProp import PropsSI
print(PropsSI("T", "P", 7.34098e6, "H", PropsSI("H", "P", 7.34098e6, "Q", 0.5, "CO2"), "CO2"))
"""
    boiling_point = float(python(tmp_path, "-c", before + WORK + after))
    assert 303.8 < boiling_point < 304.128


@pytest.mark.slow
def test_nothing_needs_a_console(tmp_path):
    no_console = "import os, sys\nsys.stdout = sys.stderr = sys.stdin = None\nos.close(1)\n"
    python(tmp_path, "-c", no_console + WORK)
    assert json.loads((tmp_path / "out.json").read_text("utf-8"))["kind"] == "gas"


def test_the_command_alone_sets_the_switch_and_keeps_its_json_clean(tmp_path):
    command = f"""
import atexit, os
atexit.register(lambda: open("switch", "w").write(os.environ[{SWITCH!r}]))
from flarekit.__main__ import program
program()
"""
    assert json.loads(python(tmp_path, "-c", command, "run", STUDY, "--json"))["kind"] == "gas"
    assert (tmp_path / "switch").read_text()


def test_importing_loads_nothing_heavy(tmp_path):
    loaded = python(tmp_path, "-c", "import sys, flarekit.cli; print(*sys.modules)").split()
    assert not {"numpy", "pandas", "pydantic", "CoolProp"} & set(loaded)


def test_a_flaring_study_loads_no_scipy_unless_it_fits_a_baseline(tmp_path):
    parts = "import sys, flarekit.jobs.flaring.calculate, flarekit.jobs.flaring.report"
    assert "scipy" not in python(tmp_path, "-c", f"{parts}; print(*sys.modules)").split()

import json
import os
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

import flarekit
from flarekit.cli import main
from flarekit.examples import examples


def command(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "flarekit", *map(str, arguments)],
        capture_output=True,
        env=os.environ | environment,
        check=False,
    )


def test_json_is_all_that_reaches_standard_output():
    done = command("run", examples()["gas-hassi-rmel"].study, "--json")
    assert json.loads(done.stdout)["figures"]["density"]["unit"] == "kg/m3"


def test_accents_spaces_and_a_console_that_is_not_utf8(tmp_path):
    folder = tmp_path / "études d'été"
    assert command("examples", "azazga", folder).returncode == 0
    done = command("run", folder, "--out", folder / "résumé 1.xlsx", PYTHONIOENCODING="ascii")
    assert done.returncode == 0
    assert "2,942 Nm3/h" in done.stdout.decode("ascii")
    assert (folder / "résumé 1.xlsx").exists()


def test_help_loads_no_heavy_library():
    probe = (
        "import sys, flarekit.cli; print(*{'numpy', 'pandas', 'pydantic', 'streamlit'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", probe]).strip() == b""


@pytest.mark.parametrize(
    ("arguments", "code", "says"),
    [
        (["run", "nowhere.toml"], 2, "cannot be read"),
        (["examples", "azaga"], 2, "Did you mean 'azazga'"),
        (["run", examples()["azazga"].study, "--set", "load_factor"], 2, "KEY=VALUE"),
        (["run", examples()["azazga"].study, "--out", "report.doc"], 2, "must end in"),
        (["run", examples()["azazga"].study, "--set", "load_factor=9"], 3, "bottleneck is pipe 1030-1032"),
    ],
)
def test_a_failure_has_its_exit_code_and_prints_no_result(arguments, code, says):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert (outcome.exit_code, outcome.stdout) == (code, "")
    assert says in outcome.stderr


def test_the_app_refuses_another_origin_without_looking_up_its_own_address(monkeypatch, tmp_path):
    from streamlit import net_util
    from streamlit.web import cli
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    for lookup in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, lookup, lambda: pytest.fail("an address was looked up"))
    monkeypatch.setattr(cli, "main", lambda arguments, prog_name: None)
    monkeypatch.setenv("FLAREKIT_FOLDER", "")
    assert CliRunner().invoke(main, ["app", str(tmp_path)]).exit_code == 0
    assert not is_url_from_allowed_origins("http://elsewhere.invalid")


def test_copying_an_example_overwrites_nothing(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert CliRunner().invoke(main, ["examples", "azazga", str(tmp_path)]).exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


GAS = examples()["gas-hassi-rmel"].study
LONG_NAME = "a" * 300


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("arguments", "redirection"),
    [
        (["run", GAS], "> /dev/full"),
        (["run", GAS, "--json"], "> /dev/full"),
        (["examples"], "> /dev/full"),
        (["--help"], "> /dev/full"),
        (["run", GAS, "--json"], ">&-"),
    ],
)
def test_output_that_cannot_be_written_gets_one_line(arguments, redirection):
    line = shlex.join([sys.executable, "-m", "flarekit", *map(str, arguments)])
    done = subprocess.run(f"{line} {redirection}", shell=True, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "cannot be written" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", GAS, "--out", f"{LONG_NAME}.json"],
        ["run", GAS, "--out", f"{LONG_NAME}/report.json"],
        ["run", LONG_NAME],
        ["flaring", LONG_NAME],
        ["examples", "azazga", LONG_NAME],
    ],
    ids=range(5),
)
def test_a_name_that_is_too_long_is_refused(arguments):
    done = CliRunner().invoke(main, list(map(str, arguments)))
    assert (done.exit_code, "too long" in done.output) == (2, True)


def test_export_refuses_a_name_that_is_too_long(tmp_path):
    with pytest.raises(flarekit.InputError, match="too long"):
        flarekit.export(flarekit.run(GAS), tmp_path / f"{LONG_NAME}.json")


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_under_a_cap_on_address_space_the_answer_is_printed_and_a_pdf_fails_with_a_message(tmp_path):
    outputs = [f"--out={tmp_path / name}" for name in ("a.pdf", "a.html", "a.xlsx")]
    command = [sys.executable, "-m", "flarekit", "run", examples()["azazga"].study, *outputs]
    done = subprocess.run(
        ["sh", "-c", 'ulimit -v 6000000; exec "$@"', "sh", *command], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "The network delivers" in done.stdout
    assert done.stderr.count("this process is capped at 6.14 GB") == 2
    assert [path.name for path in tmp_path.iterdir()] == ["a.xlsx"]


def test_a_pipe_that_closes_early_does_not_lose_the_files(tmp_path):
    command = [
        sys.executable,
        "-m",
        "flarekit",
        "run",
        examples()["azazga"].study,
        "--out",
        tmp_path / "a.json",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert json.loads((tmp_path / "a.json").read_text())["kind"] == "network"

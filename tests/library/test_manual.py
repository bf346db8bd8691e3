import re
from pathlib import Path

import pytest
from support import figure

import flarekit

PAGE = (Path(__file__).parents[2] / "docs" / "library.md").read_text("utf-8")


def test_the_page_names_all_that_is_public():
    assert [name for name in flarekit.__all__ if f"`{name}`" not in PAGE] == ["__version__"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_the_notebook_runs_without_a_warning_and_its_answers_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", PAGE, re.S | re.M):
        exec(block, names)
    serves = (names["lines"]["outlet_pressure"] >= 41.5e5).xs(80_000, level="flow")
    assert serves.tolist() == [False, True, True]
    assert serves.tolist() == (names["capacity"]["mass_flow"] >= names["flows"].max()).tolist()
    assert 0.154 < names["sized"]["bore"].item() < 0.203
    assert figure(names["result"], "flared_volume") == pytest.approx(1_400_000)
    assert figure(names["result"], "self_consumption") == pytest.approx(100 * (1 - 68 * 53 / 4130))
    assert names["charts"]

import pytest

from flarekit.examples import examples
from flarekit.workspace.desk import Desk


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "work").mkdir()
    return Desk(tmp_path / "work")


@pytest.fixture
def example(desk):
    return lambda name: desk.open_example(examples()[name])

import pytest

from flarekit.examples import examples
from flarekit.workspace.session import Session


@pytest.fixture
def session(tmp_path):
    (tmp_path / "work").mkdir()
    return Session(tmp_path / "work")


@pytest.fixture
def example(session):
    return lambda name: session.open_example(examples()[name])

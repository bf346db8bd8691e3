import pytest
from pipelines.cases import ROUTES, write_route

import flarekit


@pytest.fixture(scope="session")
def routes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routes")
    for name, rows in ROUTES.items():
        write_route(folder / f"{name}.csv", rows)
    return folder


@pytest.fixture(scope="session")
def run(routes):
    return lambda study, overrides=None: flarekit.run(study, overrides, folder=routes)

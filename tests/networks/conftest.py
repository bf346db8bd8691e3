from textwrap import dedent

import pytest

import flarekit

IDEAL_GAS = {"relative_density": 0.6, "z": 1.0, "viscosity": "0.011 cP", "heat_capacity_ratio": 1.3}


@pytest.fixture
def network(tmp_path):
    """Run a study on two tables given as text; an ideal gas at 15 °C unless the keys say otherwise."""

    def run(nodes, pipes, **keys):
        for name, table in (("nodes", nodes), ("pipes", pipes)):
            (tmp_path / f"{name}.csv").write_text(dedent(table).strip() + "\n", "utf-8")
        fluid = {} if "liquid" in keys else {"gas": IDEAL_GAS}
        study = {"kind": "network", "nodes": "nodes.csv", "pipes": "pipes.csv", "temperature": "15 degC"}
        return flarekit.run(study | fluid | keys, folder=tmp_path)

    return run

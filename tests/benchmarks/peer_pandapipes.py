"""Solve a network with pandapipes, in its own environment, for bench_networks.py.

peer_pandapipes.py FOLDER warm REPEATS     times it on tables in memory, once numba has compiled
peer_pandapipes.py FOLDER numba|plain      goes from the mesh's two CSV files to printed pressures, as a script would
peer_pandapipes.py FOLDER nikuradse        the same without numba, on its default friction law in place of Colebrook's
"""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandapipes as pp
import pandas as pd
from measure import cpu_timed
from pandapipes.component_models.component_toolbox import p_correction_height_air
from pandapipes.properties.fluids import create_constant_fluid

logging.disable(logging.ERROR)  # it asks for a molar mass, for compressors that are not there
folder, mode = Path(sys.argv[1]), sys.argv[2]
nodes, pipes = (
    pd.read_csv(folder / f"{name}{'.si' * (mode == 'warm')}.csv", dtype={"node": str, "from": str, "to": str})
    for name in ("nodes", "pipes")
)
if mode != "warm":
    nodes = nodes.assign(
        pressure=nodes["pressure [barg]"] * 1e5 + 101325, demand=nodes["demand [kg/s]"], elevation=0.0
    )
    pipes = pipes.assign(
        length=pipes["length [m]"],
        bore=pipes["bore [mm]"] / 1e3,
        roughness=pipes["roughness [mm]"] / 1e3,
        k=0.0,
    )
gas = json.loads((folder / "gas.json").read_text())
air = p_correction_height_air(nodes["elevation"].to_numpy())


def build():
    properties = {
        "compressibility": 1.0,
        "der_compressibility": 0.0,
        "heat_capacity": 2200.0,
        "molar_mass": 17.4,
    }
    fluid = create_constant_fluid(
        "gas", "gas", density=gas["density"], viscosity=gas["viscosity"], **properties
    )
    net, fixed = (
        pp.create_empty_network(fluid=fluid, add_stdtypes=False),
        nodes["pressure"].notna().to_numpy(),
    )
    gauge = nodes["pressure"].to_numpy() / 1e5 - air
    pp.create_junctions(net, len(nodes), np.nanmax(gauge), gas["temperature"], nodes["elevation"].to_numpy())
    start, end = (pd.Index(nodes["node"]).get_indexer(pipes[side]) for side in ("from", "to"))
    lengths, bores, roughness, k = (pipes[name].to_numpy() for name in ("length", "bore", "roughness", "k"))
    pp.create_pipes_from_parameters(
        net, start, end, lengths / 1e3, bores * 1e3, k_mm=roughness * 1e3, loss_coefficient=k
    )
    drawing = np.flatnonzero(nodes["demand"])
    pp.create_sinks(net, drawing, nodes["demand"].to_numpy()[drawing])
    for node in np.flatnonzero(fixed):
        pp.create_ext_grid(net, node, gauge[node], gas["temperature"])
    return net


def solve(net):
    pp.pipeflow(
        net,
        friction_model="nikuradse" if mode == "nikuradse" else "colebrook",
        max_iter_hyd=100,
        max_iter_colebrook=100,
        use_numba=mode in ("warm", "numba"),
    )
    return net


answer = {"version": pp.__version__}
if mode == "warm":
    from pandapipes.networks import gas_meshed_square

    solve(gas_meshed_square())  # numba compiles here
    net, building = cpu_timed(build, int(sys.argv[3]))
    _, solving = cpu_timed(lambda: solve(net), int(sys.argv[3]))
    answer |= {"whole": building + solving, "solving": solving}
else:
    net = solve(build())
print(json.dumps(answer | {"pressure": ((net.res_junction["p_bar"] + air) * 1e5).tolist()}))

"""Seeded random networks, as the solver takes them."""

import numpy as np

from flarekit.hydraulics.network.equations import NetworkPhysics
from flarekit.hydraulics.network.graph import LinkKind, Links, Network, Nodes
from flarekit.properties.fluid import LiquidModel
from flarekit.properties.gas import SimpleGas

GAS, WATER = SimpleGas(0.65), LiquidModel(998.0, 1e-3)


def random_network(seed, mode):
    """A "town" draws from its supplies, "devices" adds valves and machines, and a "header" collects mixed gases."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 40))
    chords = random.integers(0, count, (2, int(random.integers(0, count))))
    chords = chords[:, chords[0] != chords[1]]
    start = np.append([random.integers(0, node) for node in range(1, count)], chords[0]).astype(np.intp)
    end = np.append(np.arange(1, count), chords[1]).astype(np.intp)
    links, header = len(start), mode == "header"
    liquid = not header and random.random() < 0.3
    law = "colebrook" if liquid or header or random.random() < 0.7 else "renouard"
    top = 1.1e5 if header else random.choice([8e5, 16e5] if liquid else [1.1e5, 5e5, 20e5])
    pressure = np.where(random.random(count) < 0.1, top * random.uniform(0.98, 1, count), np.nan)
    pressure[0] = top
    # Loads from a trickle, through the laminar boundary, up to choking.
    demand = (
        random.random(count) * (random.random(count) < 0.6) * 10 ** random.uniform(-6, 1 if header else -1)
    )
    own = header & (demand > 0)
    nodes = Nodes(
        elevation=random.uniform(0, 40, count) * (random.random() < 0.5),
        demand=demand * (-1 if header else 30 if liquid else top / 20e5),
        pressure=pressure,
        by_volume=np.zeros(count, bool),
        molar_ratio=np.where(own, random.uniform(0.5, 3, count), 1.0),
        temperature_ratio=np.where(own, random.uniform(0.8, 1.4, count), 1.0),
        z=np.full(count, np.nan),
        heat_capacity_ratio=np.full(count, np.nan),
    )
    kind = np.zeros(links, np.intp)
    if mode == "devices":
        kind = random.choice(4, links, p=[0.8, 0.1, 0.06, 0.04]).astype(np.intp)
    machine, lifts = kind >= LinkKind.REGULATOR, (kind == LinkKind.BOOSTER) & (random.random(links) < 0.5)
    setting = top * np.where(
        kind == LinkKind.REGULATOR, random.uniform(0.7, 1.02, links), random.uniform(0.98, 1.2, links)
    )
    return Network(
        nodes,
        Links(
            start,
            end,
            length=np.where(machine, 0.0, 10 ** random.uniform(0, 3, links)),
            bore=random.choice([0.1, 0.2, 0.4] if header else [0.03, 0.05, 0.1, 0.2], links),
            roughness=np.full(links, 5e-5),
            k=np.where(machine, 0.0, random.uniform(0, 5, links) * (random.random(links) < 0.3)),
            kind=kind,
            closed=np.zeros(links, bool),
            set_pressure=np.where(machine & ~lifts, setting, np.nan),
            ratio=np.where(lifts, random.uniform(1.01, 1.2, links), 1.0),
            rise=np.zeros(links),
        ),
    ), NetworkPhysics(WATER if liquid else GAS, 288.15, law)

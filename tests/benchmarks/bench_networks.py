"""Networks beside pandapipes, in CPU time: python bench_networks.py [FOLDER...]

Each folder holds a nodes.csv and a pipes.csv. The pipes have a "roughness [mm]", and a "diameter [mm]" is their bore.
pandapipes pins an older pandas, so it gets an environment of its own: the Python in PANDAPIPES_PYTHON, or else a
temporary one.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit
from measure import cpu_timed, peak_megabytes, process_timed

import flarekit

GAS = {"relative_density": 0.6, "z": 1.0, "viscosity": "0.011 cP"}
STUDY = {"kind": "network", "nodes": "nodes.csv", "pipes": "pipes.csv", "temperature": "10 degC", "gas": GAS}
PEER = Path(__file__).with_name("peer_pandapipes.py")


def write_mesh(folder, pipes):
    """A synthetic square grid at 4 barg, with a main every tenth street and a supply at each corner."""
    side, random = round((pipes / 2) ** 0.5) + 1, np.random.default_rng(pipes)
    number = np.arange(side * side).reshape(side, side)
    start, end = np.append(number[:, :-1], number.T[:, :-1]), np.append(number[:, 1:], number.T[:, 1:])
    street = np.tile(np.repeat(np.arange(side), side - 1), 2)
    main = (street % 10 == 0) | (street == side - 1)
    table = {
        "name": [f"P{n}" for n in range(len(start))],
        "from": [f"N{n}" for n in start],
        "to": [f"N{n}" for n in end],
    }
    table |= {"length [m]": random.uniform(40, 160, len(start)).round(1), "roughness [mm]": 0.1}
    table["bore [mm]"] = np.where(main, 3 * side + 50, random.choice([33, 51, 74], len(start)))
    pd.DataFrame(table).to_csv(folder / "pipes.csv", index=False)
    nodes = pd.DataFrame(
        {"node": [f"N{n}" for n in number.flat], "demand [kg/s]": random.uniform(0, 8e-3, side**2).round(6)}
    )
    nodes.loc[number[:: side - 1, :: side - 1].ravel(), "pressure [barg]"] = 4.0
    nodes.to_csv(folder / "nodes.csv", index=False)


def compare(name, source, scratch, peer):
    names = dict.fromkeys(("node", "name", "from", "to"), str)
    nodes, pipes = (pd.read_csv(source / f"{table}.csv", dtype=names) for table in ("nodes", "pipes"))
    pipes, gas = pipes.rename(columns={"diameter [mm]": "bore [mm]"}), flarekit.Gas(**GAS)

    def ours():
        return flarekit.solve_network(nodes, pipes, gas, temperature=283.15)

    repeats = int(np.clip(3e4 // len(pipes), 1, 10))
    ours()
    solved, seconds = cpu_timed(ours, repeats)
    megabytes = peak_megabytes()
    pressure = solved.nodes["pressure"]
    is_supply = solved.nodes["node"].isin(nodes["node"][nodes.filter(regex="^pressure").notna().any(axis=1)])
    solved.nodes.assign(pressure=pressure.where(is_supply)).to_csv(scratch / "nodes.si.csv")
    solved.pipes.assign(roughness=pipes["roughness [mm]"] / 1e3, k=pipes.get("k", 0.0)).fillna(
        {"k": 0.0}
    ).to_csv(scratch / "pipes.si.csv")
    (scratch / "gas.json").write_text(
        json.dumps({"density": gas.normal_density, "viscosity": 1.1e-5, "temperature": 283.15})
    )
    theirs = json.loads(process_timed(peer, PEER, scratch, "warm", str(repeats))[0])
    gap = np.abs(pressure - theirs["pressure"]).max() / np.ptp(pressure)
    print(
        f"solve_network, {name}, {len(pipes):,} pipes: {seconds * 1e3:,.1f} ms "
        f"against {theirs['whole'] * 1e3:,.0f} ms in pandapipes "
        f"{theirs['version']}: {theirs['whole'] / seconds:.1f} times as fast ({theirs['solving'] / seconds:.1f} times "
        f"its pipeflow alone), in {megabytes:,.0f} MB. Pressures differ by at most {gap:.2%} of the largest drop."
    )
    assert gap < 0.02


def whole_processes(folder, peer):
    """From the same two CSV files to printed pressures. The peer counts at the better of its two ways."""
    (folder / "study.toml").write_text(tomlkit.dumps(STUDY))
    scripts = {mode: process_timed(peer, PEER, folder, mode) for mode in ("plain", "numba")}
    print(
        f"Whole processes: pandapipes takes {scripts['plain'][1]:.1f} s, or {scripts['numba'][1]:.1f} s with numba."
    )
    printed, theirs = min(scripts.values(), key=lambda one: one[1])
    for search in ("true", "false"):
        setting = f"largest_load={search}"
        answer, ours = process_timed(
            sys.executable, "-m", "flarekit", "run", folder, "--json", "--set", setting
        )
        pressure = np.array([row["pressure"] for row in json.loads(answer)["tables"]["nodes"]["rows"]]) * 1e5
        gap = np.abs(pressure - json.loads(printed)["pressure"]).max() / np.ptp(pressure)
        print(
            f"  flarekit run --json, {setting}: {ours:.1f} s, {theirs / ours:.2f} times as fast, within {gap:.2%}."
        )
        assert gap < 0.02
    printed, seconds = process_timed(peer, PEER, folder, "nikuradse")
    gap = np.abs(pressure - json.loads(printed)["pressure"]).max() / np.ptp(pressure)
    print(
        f"  pandapipes on its default friction law: {seconds:.1f} s, and {gap:.1%} of the largest drop away."
    )


def outages(folder):
    result, seconds = cpu_timed(lambda: flarekit.run(STUDY | {"outages": True}, folder=folder))
    print(f"{result.figures['outages'].value:,} outages of a mesh: {seconds:.1f} s.")


with tempfile.TemporaryDirectory() as temporary:
    scratch, peer = Path(temporary), os.environ.get("PANDAPIPES_PYTHON")
    if not peer:
        venv.create(scratch / "peer", with_pip=True)
        peer = scratch / "peer" / ("Scripts" if os.name == "nt" else "bin") / "python"
        subprocess.run([peer, "-m", "pip", "install", "-q", "pandapipes", "numba"], check=True)
    for folder in map(Path, sys.argv[1:]):
        compare(folder.resolve().name, folder, scratch, peer)
    for size in (10_000, 100_000):
        write_mesh(scratch, size)
        compare("mesh", scratch, scratch, peer)
    whole_processes(scratch, peer)
    write_mesh(scratch, 2500)
    outages(scratch)

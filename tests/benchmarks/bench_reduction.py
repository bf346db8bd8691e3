"""Reduction plans of 25 random measures on the synthetic year's meter: the whole study, from reading its tables."""

import statistics
from functools import partial

import numpy as np
from measure import timed

import flarekit
from flarekit.examples import examples

MEASURES, SEEDS = 25, 5
BASE = {"kind": "reduction", "flaring": str(examples()["synthetic-year"].study)}
VOLUMES = flarekit.run(BASE).tables["by_source"].set_index("source")["volume"]


def plan(seed, capacities, has_target):
    """Each measure costs a tenth to all of what it would earn alone, so that many sets come close."""
    random, measures, invested = np.random.default_rng(seed), [], 0
    for at in range(MEASURES):
        sources = random.choice(VOLUMES.index, random.integers(1, 3), replace=False).tolist()
        share = random.uniform(0.05, 0.6)
        investment = round(VOLUMES[sources].sum() * share * 1.5 * random.uniform(0.1, 1))
        one = {
            "name": f"M{at}",
            "sources": sources,
            "share": f"{share:.0%}",
            "investment": f"{investment} USD",
        }
        if at < capacities:
            one |= {"capacity": f"{random.integers(5, 50) * 100} Nm3/h", "share": "95 %"}
        if at and (chance := random.random()) < 0.2:
            one["needs" if chance < 0.1 else "excludes"] = f"M{random.integers(at)}"
        measures.append(one | {"start": int(random.integers(2026, 2029))})
        invested += investment
    return (
        BASE
        | {"measures": measures, "budget": f"{invested // 3} USD", "benefits": {"gas": "6 USD/MMBtu"}}
        | {"costs": {"life": "15 yr", "discount_rate": "10 %"}}
        | ({"target": {"volume": f"{VOLUMES.sum() * 0.4:.0f} Nm3/yr"}} if has_target else {})
    )


print(f"The base alone, which every time below includes: {timed(partial(flarekit.run, BASE), 3)[1]:.2f} s")
for capacities in (0, 3):
    for has_target in (False, True):
        runs = [timed(partial(flarekit.run, plan(seed, capacities, has_target))) for seed in range(SEEDS)]
        assert not [one for result, _ in runs for one in result.warnings if one.code == "plan-not-proven"]
        seconds = [one for _, one in runs]
        print(
            f"{MEASURES} measures, {capacities} with a capacity, for {'a target' if has_target else 'NPV'}: "
            f"median {statistics.median(seconds):.2f} s, slowest of {SEEDS} {max(seconds):.2f} s"
        )

"""Synthetic lines that the pipeline tests share. Their routes are written by the `run` fixture."""

import numpy as np

from flarekit.properties.gerg import coolprop

ROUTES = {
    "flat": [(0, 0), (300, 0)],
    "hills": [(0, 0), (50, 1500), (100, -100), (150, 900), (200, 0), (300, 50)],
    "rolling": [(0, 200), (40, 520), (95, 130), (170, 640), (230, 380), (300, 300)],
    "summit": [(0, 0), (40, 400), (100, 0)],
    "descent": [(0, 1500), (300, 0)],
}
COMPOSITION = {"methane": 90, "ethane": 6, "propane": 1.5, "nitrogen": 1.5, "carbon_dioxide": 1}
RICH = {"methane": 88, "ethane": 6, "propane": 3, "n_butane": 2, "n_pentane": 0.8, "n_hexane": 0.2}
SPECIES = {
    "methane": "Methane",
    "ethane": "Ethane",
    "propane": "Propane",
    "nitrogen": "Nitrogen",
    "carbon_dioxide": "CarbonDioxide",
}
GAS = {
    "kind": "gas-pipeline",
    "route": "flat.csv",
    "flow": "85 kg/s",
    "temperature": "30 degC",
    "inlet_pressure": "70 bara",
    "gas": {"composition": COMPOSITION},
    "mainline": {"bore": "600 mm", "outside_diameter": "620 mm"},
    "ground": {"temperature": "15 degC", "heat_transfer": "2 W/m2/K"},
    "limits": {"min_pressure": "45 bara"},
    "stations": {"discharge_pressure": "70 bara", "max_temperature": "45 degC"},
}
OIL = {
    "kind": "oil-pipeline",
    "route": "flat.csv",
    "flow": "800 m3/h",
    "liquid": {"density": "850 kg/m3", "viscosity": "10 cSt"},
    "mainline": {"bore": "400 mm", "roughness": "0.05 mm"},
    "limits": {"min_pressure": "3 bara"},
    "stations": {"discharge_pressure": "71 bara", "efficiency": "80 %"},
}
COSTS = {
    "life": "20 yr",
    "discount_rate": "8 %",
    "investment": {"line": {"price": "500 USD/m", "per": "length"}},
}
TRUCKS = {
    "distance": "360 km",
    "payload": "30 m3",
    "speed": "60 km/h",
    "loading_time": "1 h",
    "unloading_time": "2 h",
    "working_time": "18 h",
    "reserve": "10 %",
    "investment": {"trucks": {"price": "200000 USD", "per": "truck"}},
    "operating": {"running": {"price": "1.5 USD/km", "per": "truck_distance"}},
}
ANNUITY = (1 - 1.08**-20) / 0.08


def eos(bara, celsius, composition=COMPOSITION):
    library = coolprop()
    state = library.AbstractState("GERG2008", "&".join(SPECIES[name] for name in composition))
    state.set_mole_fractions([share / sum(composition.values()) for share in composition.values()])
    state.specify_phase(library.iphase_gas)
    state.update(library.PT_INPUTS, bara * 1e5, celsius + 273.15)
    return state


def write_route(path, rows, header="distance [km],elevation [m]"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return str(path)


def finer(rows, times):
    """The same shape with each piece cut into equal parts."""
    at = np.arange((len(rows) - 1) * times + 1) / times
    return list(
        zip(*(np.interp(at, range(len(rows)), values) for values in zip(*rows, strict=True)), strict=True)
    )

"""An invented plant on a slope, with a sour gas."""

from properties.gases import SOUR

from flarekit import studies
from flarekit.inputs.document import overridden
from flarekit.jobs.recovery.calculate.plant import Plant

HILLSIDE = {
    "kind": "recovery",
    "flow": "5 kg/s",
    "temperature": "35 degC",
    "sender_pressure": "46 bara",
    "receiver_pressure": "42 bara",
    "trains": {
        "A": {"position": "0 m"},
        "B": {"position": "250 m", "elevation": "60 m"},
        "C": {"position": "750 m", "elevation": "-40 m"},
    },
    "header": {"pipe": "4 in Sch 40", "alternatives": ["6 in Sch 40"]},
    "recovery_line": {"pipe": "4 in Sch 40", "length": "12 m", "k": 2},
    "reinjection_line": {"pipe": "4 in Sch 40", "length": "9 m", "k": 3},
    "gas": {"composition": SOUR},
}
STARTUPS = {"startups": {"per_year": 10, "flow": "8 kg/s", "duration": "12 h"}}
PRICES = {
    "benefits": {"gas": "200 USD/t"},
    "costs": {
        "life": "10 yr",
        "discount_rate": "8 %",
        "investment": {"pipe": {"price": "4000 USD/t", "per": "steel"}, "tie_ins": "900000 USD"},
        "operating": {"upkeep": "30000 USD/yr"},
    },
}


def plant(folder, changes=None):
    return Plant(studies.validate(overridden(HILLSIDE, changes or {}), folder))

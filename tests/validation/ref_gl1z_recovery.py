"""The pressure tables of the GL1/Z thesis, by its own hand method."""

from support import row, run_example
from validation.record import Comparison

SOURCE = "Benhamdi and Belmekki (2019), GL1/Z"
DEPARTURES = [
    "**GL1/Z, losses.** The thesis pairs a real-gas density with an ideal-gas volume, which moves 56 t/h "
    "where the flow is 41 t/h. Over the 400 m header at 41 bar it loses 2.57 bar, and the real gas 1.51 bar. "
    'It also takes f = 0.018 for the 8 in header, where Colebrook gives 0.0142. `method = "hand"` repeats '
    "its tables; the default does not.",
    "**GL1/Z, verdict.** The thesis leaves the 0.44 bar of the recovery and reinjection lines out of its "
    "arrival pressures, and sizes for 50,000 Nm³/h where a start-up flares 80,000. We count both lines and "
    "give both verdicts. At 50,000 Nm³/h we agree with it: the 6 in header fails from T100 to T600 and the "
    "8 in header passes. It gives no receiver pressure, so ours is assumed.",
]

RECEIVERS = ("T200", "T300", "T400", "T500", "T600")
DENSITIES = {41: 53.49, 42: 55.22, 43: 57.0}  # bar -> kg/m³
# Bore in mm and friction factor -> sender's pressure -> the header's loss from T100 to each receiver, in bar.
HEADER_LOSSES = {
    (154.051, 0.015): {
        41: (0.86, 1.29, 1.71, 2.14, 2.57),
        42: (0.84, 1.27, 1.69, 2.11, 2.53),
        43: (0.83, 1.25, 1.66, 2.08, 2.49),
    },
    (202.74, 0.018): {
        41: (0.26, 0.39, 0.52, 0.65, 0.78),
        42: (0.25, 0.38, 0.51, 0.64, 0.77),
        43: (0.25, 0.38, 0.50, 0.63, 0.76),
    },
}


def _by_hand(bar, bore, factor):
    changes = {
        "sender_pressure": f"{bar} bara",
        "gas.density": f"{DENSITIES[bar]} kg/m3",
        "header.bore": f"{bore} mm",
        "header.friction_factor": factor,
    }
    return run_example("gl1z-recovery-hand", changes)


def comparisons():
    for (bore, factor), tables in HEADER_LOSSES.items():
        for bar, losses in tables.items():
            result = _by_hand(bar, bore, factor)
            for receiver, published in zip(RECEIVERS, losses, strict=True):
                ours = row(result, "transfers", sender="T100", receiver=receiver)["header_loss"]
                what = f"Loss in the {bore:.0f} mm header at {bar} bar, T100 to {receiver}"
                yield Comparison(SOURCE, what, published, ours, "bar", 0.01)
    nearest = row(_by_hand(41, 154.051, 0.015), "transfers", sender="T100", receiver="T200")
    for what, key, published, unit, tolerance in (
        ("Loss in the recovery line at 41 bar", "recovery_line_loss", 0.164, "bar", 0.002),
        ("Loss in the reinjection line at 41 bar", "reinjection_line_loss", 0.274, "bar", 0.002),
        ("Velocity at 41 bar", "max_velocity", 15.71, "m/s", 0.02),
    ):
        yield Comparison(SOURCE, what, published, nearest[key], unit, tolerance)

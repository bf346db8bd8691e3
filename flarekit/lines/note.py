"""The calculation of one case, laid out so that a second engineer can check it by hand."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.constants import Array
from flarekit.hydraulics.march import Marched, Segment, in_pieces
from flarekit.inputs.pipe import FittedPipe
from flarekit.language import text
from flarekit.lines.model import Method
from flarekit.measures import Quantity
from flarekit.result import Column, Draft

SECTION = "Calculation, to check by hand"
_FACTOR = m.Measure("friction factor", "", resolution=1e-5)
_WHOLE = m.Measure("number", "", resolution=1)
_THERMAL = {
    "adiabatic": "No heat is exchanged, so h + v²/2 + g z is constant, which gives the Joule–Thomson cooling.",
    "isothermal": "The temperature is held constant.",
    "exchange": "The energy balance is d(h + v²/2 + g z) = −U π D (T − T ambient) dx / ṁ.",
}


def one(value: Any) -> float:
    return float(np.ravel(value)[0])


def describe_method(draft: Draft, method: Method) -> None:
    physics = method.physics
    if method.hand_gas:
        draft.note(
            text(
                "Hand method: Δp = (f L/D + ΣK) ρ v² / 2, with one density and the inlet's ideal-gas "
                "volume along the whole path."
            )
        )
    else:
        message = (
            "Momentum is integrated along the path: dp + G² dv + ρ g dz = −(f/D + ΣK/L) ρ v² dx / 2, with "
            "G the mass flux. {thermal}"
        )
        draft.note(text(message, thermal=_THERMAL[physics.thermal]))
    law = (
        "Colebrook's, 1/√f = −2 log(ε/3.7D + 2.51/(Re √f)),"
        if physics.law == "colebrook"
        else f"that of {physics.law.title()}"
    )
    draft.note(
        text(
            "The Darcy factor f is {law} from Re 4,000, and 64/Re up to Re 2,000, unless the study fixes it.",
            law=law,
        )
    )
    draft.note(
        text(
            "Pressures are static. Only the fittings listed count, and a segment's K is spread along it. "
            "The flow is taken as one phase."
        )
    )


def note_bore_changes(
    draft: Draft, names: Sequence[str], bores: Sequence[float], pipes: Sequence[FittedPipe]
) -> None:
    for at in range(len(bores) - 1):
        if abs(bores[at] / bores[at + 1] - 1) > 0.02 and not (
            pipes[at].lists_bore_change or pipes[at + 1].lists_bore_change
        ):
            message = (
                "The bore changes between {first} and {second}, and no reducer is listed: "
                "the static pressure carries over with no loss."
            )
            draft.note(text(message, first=names[at], second=names[at + 1]))


def report_calculation(
    draft: Draft,
    method: Method,
    names: Sequence[str],
    segments: Sequence[Segment],
    marched: Marched,
    inlet: tuple[float, float],
) -> None:
    """`marched` is of one case that passed; `inlet` is its pressure and temperature."""
    rows: list[dict[str, Any]] = []
    pressure, temperature = inlet
    for index, (name, segment) in enumerate(zip(names, segments, strict=True)):
        own = {field: one(values[index]) for field, values in marched._asdict().items() if values.ndim > 1}
        state = inlet if method.hand_gas else (pressure, temperature)
        density, viscosity = map(one, method.properties(np.array([state[0]]), np.array([state[1]])))
        drop = pressure - own["pressure"]
        row = own | {
            "segment": name,
            "length": one(segment.length),
            "bore": one(segment.bore),
            "k": one(segment.k),
            "roughness": one(segment.roughness),
        }
        row |= {
            "inlet_pressure": pressure,
            "inlet_temperature": temperature,
            "density": density,
            "viscosity": viscosity,
            "pressure_drop": drop,
        }
        row |= {"outlet_pressure": own["pressure"], "outlet_temperature": own["temperature"]}
        row["acceleration_loss"] = drop - own["friction_loss"] - own["fitting_loss"] - own["elevation_loss"]
        rows.append(row)
        if len(segments) <= 12:
            _work_through(draft, row, one(segment.friction_multiplier))
        pressure, temperature = own["pressure"], own["temperature"]
    name_column = Column("segment", "Segment")
    losses = [
        Column("length", "Length", m.LENGTH),
        Column("bore", "Bore", m.DIAMETER),
        Column("inlet_velocity", "Inlet velocity", m.VELOCITY),
        Column("reynolds", "Re", _WHOLE),
        Column("friction_factor", "f", _FACTOR),
        Column("k", "ΣK", m.NUMBER),
        Column("friction_loss", "Friction", m.PRESSURE_DIFFERENCE),
        Column("fitting_loss", "Fittings", m.PRESSURE_DIFFERENCE),
        Column(
            "elevation_loss", "Rise", m.PRESSURE_DIFFERENCE, brief=any(row["elevation_loss"] for row in rows)
        ),
        Column(
            "acceleration_loss",
            "Acceleration",
            m.PRESSURE_DIFFERENCE,
            brief=any(abs(row["acceleration_loss"]) > 50 for row in rows),
        ),
        Column("pressure_drop", "Drop", m.PRESSURE_DIFFERENCE),
    ]
    draft.table("segments", "Losses in the governing case", rows, [name_column, *losses])
    states = [
        Column("roughness", "Roughness", m.ROUGHNESS),
        Column("inlet_pressure", "Inlet", m.PRESSURE),
        Column("inlet_temperature", "Inlet", m.TEMPERATURE),
        Column("density", "Density", m.DENSITY),
        Column("viscosity", "Viscosity", m.VISCOSITY),
        Column("outlet_pressure", "Outlet", m.PRESSURE),
        Column("outlet_temperature", "Outlet", m.TEMPERATURE),
        Column("outlet_velocity", "Outlet velocity", m.VELOCITY),
        Column("max_mach", "Mach", m.NUMBER),
    ]
    draft.table("properties", "Properties in the governing case", rows, [name_column, *states], "detail")


def _work_through(draft: Draft, row: dict[str, Any], multiplier: float) -> None:
    """In SI whatever the display, so that the arithmetic can be followed."""
    heads = multiplier * row["friction_factor"] * row["length"] / row["bore"] + row["k"]
    inlet_head = row["density"] * row["inlet_velocity"] ** 2 / 2
    loss = row["friction_loss"] + row["fitting_loss"]
    numbers = {
        name: f"{value:,.6g}" if abs(value) < 1e6 else f"{value:,.0f}"
        for name, value in row.items()
        if isinstance(value, float)
    }
    draft.note(
        text(
            "{name}: Re = ρ v D / μ = {density} kg/m³ × {inlet_velocity} m/s × {bore} m / {viscosity} "
            "Pa·s = {reynolds}. "
            "f L/D + ΣK = {f} × {length} / {bore} + {k} = {heads}. "
            "At the inlet ρ v² / 2 = {head} Pa, which would lose {simple}; "
            "integrated along the segment, friction and fittings lose {loss}.",
            **numbers,
            name=row["segment"],
            f=f"{multiplier * row['friction_factor']:.5g}",
            heads=f"{heads:.5g}",
            head=f"{inlet_head:,.1f}",
            simple=Quantity(heads * inlet_head, m.PRESSURE_DIFFERENCE),
            loss=Quantity(loss, m.PRESSURE_DIFFERENCE),
        ),
        SECTION,
    )


def fitting_rows(pipe: FittedPipe, bore: float, fitting_loss: float) -> list[dict[str, Any]]:
    """A segment's fitting loss, shared among its fittings by their K."""
    parts = [
        (fitting.name, fitting.count, one(fitting.total_k(np.array([bore])))) for fitting in pipe.fittings
    ]
    parts += [("other", 1, pipe.k)] * bool(pipe.k)
    total = sum(k for _, _, k in parts)
    return [
        {"fitting": name, "count": count, "k": k, "fitting_loss": fitting_loss * k / total if total else 0.0}
        for name, count, k in parts
    ]


FITTING_COLUMNS = (
    Column("fitting", "Fitting"),
    Column("count", "Count", m.COUNT),
    Column("k", "K in all", m.NUMBER),
    Column("fitting_loss", "Loss", m.PRESSURE_DIFFERENCE),
)


def profile(
    method: Method, segments: Sequence[Segment], flow: Array, pressure: Array, temperature: Array, pieces: int
) -> dict[str, Array]:
    """Distance, pressure, temperature and velocity along some cases: a row a point and a column a case."""
    parts = [part for segment in segments for part in in_pieces(segment, pieces)]
    marched = method(parts, flow, pressure, temperature)
    lengths = np.array([np.broadcast_to(part.length, flow.shape) for part in parts])
    return {
        "distance": np.vstack([0 * flow, np.cumsum(lengths, axis=0)]),
        "pressure": np.vstack([pressure, marched.pressure]),
        "temperature": np.vstack([temperature, marched.temperature]),
        "velocity": np.vstack([marched.inlet_velocity[0], marched.outlet_velocity]),
    }


PROFILE_COLUMNS = (
    Column("distance", "Distance", m.LENGTH),
    Column("pressure", "Pressure", m.PRESSURE),
    Column("temperature", "Temperature", m.TEMPERATURE),
    Column("velocity", "Velocity", m.VELOCITY),
)

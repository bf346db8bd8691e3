"""The recovery study: its verdict, doubts and calculation note."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flarekit import measures as m
from flarekit.errors import NoSolutionError
from flarekit.hydraulics.hand import ideal_volume
from flarekit.language import Text, text
from flarekit.lines import limits, note
from flarekit.lines.gas import describe_gas, report_envelope, warn_two_phase
from flarekit.lines.model import check_hand_density
from flarekit.measures import Quantity
from flarekit.recovery import transfers
from flarekit.recovery.comparison import report_options
from flarekit.recovery.model import RecoveryStudy
from flarekit.recovery.plant import Cases, Plant
from flarekit.recovery.sizing import report_sizes
from flarekit.recovery.startups import Year, year_of
from flarekit.recovery.transfers import LABELS, Sweep
from flarekit.result import Column, Draft

_REASONS = {
    "pressure": "arrives short of pressure",
    "choked": "chokes",
    "out_of_range": "leaves the range of the gas's equation of state",
}


def run(study: RecoveryStudy, draft: Draft) -> None:
    plant = Plant(study)
    pressure, flow = float(max(study.sender_pressure)), max(plant.flows)
    if np.isnan(plant.method.properties(np.array([pressure]), np.array([study.temperature]))).any():
        raise NoSolutionError(
            "at the sender the gas is outside the range of its equation of state. "
            "Check the temperature and the gas."
        )
    describe_gas(draft, plant.gas, pressure, study.temperature)
    note.describe_method(draft, plant.method)
    year = year_of(plant, study.startups, draft) if study.startups else None
    swept = transfers.sweep(plant)
    summary = transfers.summarise(plant, swept, year)
    # The verdict is for the highest flow and pressure, with the two short lines as stated.
    stated = np.all(
        [summary[name] == plant.builds[0][name].label for name in plant.lines if name != "header"]
        + [summary["sender_pressure"] == pressure, summary["flow"] == summary["flow"].max()],
        axis=0,
    )
    verdicts = summary[stated].drop_duplicates("header")
    _verdict(draft, plant, verdicts, year)
    transfers.report_headers(draft, plant, summary)
    report_sizes(draft, plant, pressure, flow)
    report_options(draft, plant, swept, year)
    transfers.report_transfers(draft, plant, swept)
    _doubts(draft, plant, swept)
    check_hand_density(draft, plant.method, plant.gas, flow, pressure, study.temperature)
    _governing_case(draft, plant, swept, verdicts)
    _geometry(draft, plant, swept, verdicts)
    draft.sheets = dict(
        sorted(
            draft.sheets.items(),
            key=lambda item: item[0] != "headers" and not item[0].startswith("option"),
        )
    )


def _served(verdicts: pd.DataFrame, column: str) -> list[Text]:
    """How many pairs each header serves; of many headers, the present one and the smallest that serves all."""
    serving = verdicts[verdicts[column] == verdicts["pairs"]]
    shown = (
        verdicts
        if len(verdicts) <= 3
        else pd.concat([verdicts.head(1), serving.nsmallest(1, "bore")]).drop_duplicates("header")
    )
    return [
        text(
            "the {name} header serves all {pairs} pairs"
            if row[column] == row["pairs"]
            else "the {name} header serves {count} of {pairs} pairs",
            name=row["header"],
            count=int(row[column]),
            pairs=int(row["pairs"]),
        )
        for _, row in shown.iterrows()
    ]


def _verdict(draft: Draft, plant: Plant, verdicts: pd.DataFrame, year: Year | None) -> None:
    present = verdicts.iloc[0]
    flow = Quantity(present["flow"], m.GAS_FLOW)
    draft.say(
        text(
            "At {flow} from {pressure}, {served}.",
            flow=flow,
            pressure=Quantity(present["sender_pressure"], m.PRESSURE),
            served=_served(verdicts, "feasible_pairs"),
        )
    )
    if pd.notna(present["limit"]):
        reason = _REASONS.get(present["limit"], f"breaks {present['limit']}")
        short = present["limit"] == "pressure" and present["worst_margin"] < 0
        why = (
            text("arrives {gap} short", gap=Quantity(-present["worst_margin"], m.PRESSURE_DIFFERENCE))
            if short
            else reason
        )
        draft.say(text("In the present header, {pair} {why}.", pair=present["worst_pair"], why=why))
    draft.figure("flow", "Flow of the verdict", flow, m.GAS_FLOW)
    draft.figure("pairs", "Pairs of trains", present["pairs"], m.COUNT)
    draft.figure(
        "feasible_pairs",
        "Pairs served by the present header",
        present["feasible_pairs"],
        m.COUNT,
        headline=True,
    )
    draft.figure("worst_margin", "Its worst margin", present["worst_margin"], m.PRESSURE_DIFFERENCE)
    draft.figure("max_flow", "Its worst-pair capacity", present["max_flow"], m.GAS_FLOW)
    if year is None:
        return
    startup = Quantity(year.flows.max() / plant.normal_density, m.GAS_FLOW)
    draft.figure("startup_flow", "Flow of a start-up", startup, m.GAS_FLOW)
    if flow < startup * (1 - 1e-9):
        served = _served(verdicts, "startup_feasible_pairs")
        draft.say(text("At a start-up's {flow}, {served}.", flow=startup, served=served))
        message = (
            "The verdict is for {flow}, but a start-up flares {startup}, at which {served}. "
            "What a pair cannot take is still flared."
        )
        draft.warn("flow-below-startup", text(message, flow=flow, startup=startup, served=served))


def _doubts(draft: Draft, plant: Plant, swept: Sweep) -> None:
    marched, cases, watch = swept.marched, swept.cases, plant.method.physics.dew_margin
    stainless = all(
        (pipe := one.catalogue_pipe) and pipe.is_stainless for build in plant.builds for one in build.values()
    )
    limits.warn_of_limits(
        draft,
        plant.study.limits,
        marched,
        swept.feasible,
        {"min_temperature": limits.USUAL_STAINLESS_TEMPERATURE} if stainless else None,
    )
    for build in plant.builds:
        note.note_bore_changes(
            draft,
            [f"the {LABELS[name].lower()}" for name in plant.lines],
            [build[name].inside for name in plant.lines],
            list(plant.lines.values()),
        )
    draft.note(
        text(
            "The margin is the pressure left for a control valve at the receiver. Its Kv and Cv follow "
            "IEC 60534-2-1 with xT = {xt}, for the valve alone at the listed flow: allow for its travel.",
            xt=plant.study.design.valve_xt,
        )
    )
    if cases["parallel"].any():
        draft.note(
            text(
                "Two headers side by side share the flow so that both lose the same pressure; "
                "the figures are those of the faster."
            )
        )
    if watch is None:
        return
    margins = np.nan_to_num(
        np.vstack([watch(cases["sender_pressure"], cases["temperature"]), marched.dew_margin]), nan=np.inf
    )
    wet = margins.min(axis=0) < 0
    if wet.any():
        # The sender itself, or else a transfer that seems to work, matters most.
        among = (
            (margins[0] < 0)
            if (margins[0] < 0).any()
            else wet & swept.feasible
            if (wet & swept.feasible).any()
            else wet
        )
        case = int(np.where(among, margins.min(axis=0), np.inf).argmin())
        step = 0 if margins[0, case] < 0 else int(margins[:, case].argmin())
        row = swept.frame.iloc[case]
        place = (
            "already at the sender" if step == 0 else f"in the {LABELS[list(plant.lines)[step - 1]].lower()}"
        )
        where = text(
            "in {count} of {total} transfers, as {place} from {sender} to {receiver} with the {header} "
            "header",
            count=int(wet.sum()),
            total=len(wet),
            place=place,
            sender=row["sender"],
            receiver=row["receiver"],
            header=row["header"],
        )
        warn_two_phase(
            draft,
            plant.gas,
            where,
            np.vstack([cases["sender_pressure"], marched.dew_pressure])[step, case],
            margins[step, case],
        )
    cooled = swept.frame["letdown_temperature"].to_numpy()
    condensing = swept.feasible & ~wet & (watch(cases["receiver_pressure"], cooled) < 0)
    if condensing.any():
        message = (
            "In {count} {count:transfer|transfers} the gas stays dry in the lines but cools below its dew "
            "point across the control valve, down to {coldest}. Lower the sender's pressure, or check "
            "that the receiver can take liquid."
        )
        draft.warn(
            "two-phase",
            text(
                message,
                count=int(condensing.sum()),
                coldest=Quantity(cooled[condensing].min(), m.TEMPERATURE),
            ),
        )


def _governing_case(draft: Draft, plant: Plant, swept: Sweep, verdicts: pd.DataFrame) -> None:
    """The worst pair of the first header that it gets through at all."""
    through = [case for case in verdicts["case"] if swept.marched.passed[case]] or np.flatnonzero(
        swept.marched.passed
    )[:1].tolist()
    if not through:
        return
    case, row = swept.cases.take(np.array(through[:1])), swept.frame.iloc[through[0]]
    pressure, temperature = float(case["sender_pressure"][0]), float(case["temperature"][0])
    message = (
        "The governing case is {sender} to {receiver} in the {header} header: "
        "{flow} × {density} = {mass_flow}, from {pressure} and {temperature}."
    )
    flows = {
        "flow": Quantity(row["flow"], m.GAS_FLOW),
        "mass_flow": Quantity(row["mass_flow"], m.MASS_FLOW),
        "density": Quantity(plant.normal_density, m.NORMAL_DENSITY),
    }
    draft.note(
        text(
            message,
            sender=row["sender"],
            receiver=row["receiver"],
            header=row["header"],
            pressure=Quantity(pressure, m.PRESSURE),
            temperature=plant.study.temperature,
            **flows,
        ),
        note.SECTION,
    )
    names, segments = [LABELS[name] for name in plant.lines], plant.segments(case)
    note.report_calculation(draft, plant.method, names, segments, plant.march(case), (pressure, temperature))
    inlet = case["flow"], case["sender_pressure"], case["temperature"]
    by_hand = replace(plant.method, hand_gas=plant.gas)
    ours, hand = replace(plant.method, hand_gas=None)(segments, *inlet), by_hand(segments, *inlet)
    drops = [-np.diff(np.append(pressure, one.pressure)) for one in (ours, hand)]
    rows = {
        "segment": [*names, "In all"],
        "pressure_drop": [*drops[0], drops[0].sum()],
        "hand_pressure_drop": [*drops[1], drops[1].sum()],
    }
    rows |= {
        "inlet_velocity": [*ours.inlet_velocity[:, 0], np.nan],
        "hand_velocity": [*hand.inlet_velocity[:, 0], np.nan],
    }
    columns = [
        Column("segment", "Segment"),
        Column("pressure_drop", "Drop, real gas", m.PRESSURE_DIFFERENCE),
        Column("hand_pressure_drop", "Drop, by hand", m.PRESSURE_DIFFERENCE),
    ]
    draft.table(
        "hand_comparison",
        "Beside the hand method",
        rows,
        [
            *columns,
            Column("inlet_velocity", "Velocity, real gas", m.VELOCITY),
            Column("hand_velocity", "Velocity, by hand", m.VELOCITY),
        ],
        "detail",
    )
    density = note.one(by_hand.properties(*inlet[1:])[0])
    implied = density * note.one(ideal_volume(row["flow"], pressure, temperature))
    message = (
        "The hand method takes the volume from the ideal-gas law, though Z is {z} here, and pairs it with "
        "a density of {density}: it moves {implied} instead of {actual}, and losses go as the square of "
        "that. It also holds density and temperature at their inlet values, while the real gas expands "
        "and cools."
    )
    draft.note(
        text(
            message,
            z=plant.gas.fluid().z(pressure, temperature),
            density=Quantity(density, m.DENSITY),
            implied=Quantity(implied, m.MASS_FLOW),
            actual=flows["mass_flow"],
        ),
        note.SECTION,
    )


def _geometry(draft: Draft, plant: Plant, swept: Sweep, verdicts: pd.DataFrame) -> None:
    """What the charts draw: the trains, and the worst pair's path in each header."""
    trains = [
        {"train": name, "position": train.position, "in_service": train.in_service}
        for name, train in plant.study.trains.items()
    ]
    draft.table(
        "trains",
        "Trains",
        trains,
        [
            Column("train", "Train"),
            Column("position", "Position", m.LENGTH),
            Column("in_service", "In service"),
        ],
        "data",
    )
    pairs = len(plant.pairs)
    chosen = np.array([case - case % pairs + verdicts["case"].iloc[0] % pairs for case in verdicts["case"]])
    cases: Cases = swept.cases.take(chosen)
    points = note.profile(
        plant.quick_method,
        plant.segments(cases),
        cases["flow"],
        cases["sender_pressure"],
        cases["temperature"],
        4,
    )
    labels = {
        name: np.repeat(swept.frame[name].to_numpy()[chosen], len(points["distance"]))
        for name in ("header", "sender", "receiver", "receiver_pressure")
    }
    frame = pd.DataFrame(labels | {name: values.T.ravel() for name, values in points.items()}).dropna()
    columns = [
        Column("header", "Header"),
        Column("sender", "Sender"),
        Column("receiver", "Receiver"),
        Column("receiver_pressure", "Receiver pressure", m.PRESSURE),
    ]
    draft.table("profile", "Along the worst pair's path", frame, [*columns, *note.PROFILE_COLUMNS], "data")
    if plant.gas.mixture:
        report_envelope(draft, plant.gas.mixture)

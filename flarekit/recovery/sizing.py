"""Each line's losses by size, and the smallest size that serves."""

from typing import Any

import numpy as np

from flarekit import measures as m
from flarekit.hydraulics.catalogue import series
from flarekit.language import text
from flarekit.lines import note
from flarekit.recovery import inverses
from flarekit.recovery.plant import Build, Cases, Plant
from flarekit.recovery.transfers import LABELS
from flarekit.result import Column, Draft


def report_sizes(draft: Draft, plant: Plant, pressure: float, flow: float) -> None:
    draft.note(
        text(
            "Sizes are for the highest listed flow and sender pressure. "
            "A least bore keeps the other lines as stated; losses by size are for the longest transfer, "
            "with the other lines at their largest."
        )
    )
    _least_bores(draft, plant, pressure, flow)
    _losses_by_size(draft, plant, pressure, flow)


def _least_bores(draft: Draft, plant: Plant, pressure: float, flow: float) -> None:
    present, rows = plant.builds[0], []
    for name, line in plant.lines.items():
        headers = [present["header"]] if name == "header" else plant.study.header.candidates()
        cases = Cases.joined(
            [plant.cases({**present, "header": header}, pressure, flow) for header in headers]
        )
        least = inverses.min_bore(plant, cases, name).reshape(len(headers), -1).max(axis=1)
        pipes = series(line.catalogue_pipe.series if line.catalogue_pipe else "Sch 40")
        for header, bore in zip(headers, least, strict=True):
            smallest = next((pipe.name for pipe in pipes if pipe.bore >= bore), "none serves")
            rows.append(
                {
                    "line": name,
                    "label": LABELS[name],
                    "header": None if name == "header" else header.label,
                    "min_bore": bore,
                    "pipe": smallest,
                }
            )
            if name == "header":
                draft.figure(
                    "min_header_bore", "Least header bore for every pair", bore, m.DIAMETER, headline=True
                )
                draft.figure(
                    "min_header_pipe",
                    "Smallest header for every pair",
                    smallest if np.isfinite(bore) else None,
                )
    columns = [
        Column("line", "Key", brief=False),
        Column("label", "Line"),
        Column("header", "With the header"),
        Column("min_bore", "Least bore", m.DIAMETER),
        Column("pipe", "Smallest pipe"),
    ]
    draft.table(
        "least_sizes",
        "The smallest size that serves every pair",
        sorted(rows, key=lambda row: row["line"] != "header"),
        columns,
        "detail",
    )


def _losses_by_size(draft: Draft, plant: Plant, pressure: float, flow: float) -> None:
    largest: Build = {
        name: max(line.candidates(), key=lambda one: one.inside) for name, line in plant.lines.items()
    }
    tried = [(name, pipe) for name, line in plant.lines.items() for pipe in line.candidates()]
    longest = np.array([plant.cases(largest, pressure, flow)["length"].argmax()])
    cases = Cases.joined(
        [plant.cases({**largest, name: pipe}, pressure, flow).take(longest) for name, pipe in tried]
    )
    marched = plant.march(cases, quick=True)
    lines: list[dict[str, Any]] = []
    fittings = []
    for case, (name, pipe) in enumerate(tried):
        at = list(plant.lines).index(name), case
        which = {"line": name, "label": LABELS[name], "pipe": pipe.label}
        friction, fitting = marched.friction_loss[at], marched.fitting_loss[at]
        lines.append(
            which
            | {
                "bore": pipe.inside,
                "max_velocity": marched.max_velocity[at],
                "friction_loss": friction,
                "fitting_loss": fitting,
                "loss": friction + fitting,
            }
        )
        fittings += [which | row for row in note.fitting_rows(plant.lines[name], pipe.inside, fitting)]
    named = [Column("line", "Key", brief=False), Column("label", "Line"), Column("pipe", "Pipe")]
    losses = [
        Column(name, label, m.PRESSURE_DIFFERENCE)
        for name, label in (("friction_loss", "Friction"), ("fitting_loss", "Fittings"), ("loss", "Both"))
    ]
    draft.table(
        "line_losses",
        "Losses by size, longest transfer",
        lines,
        [*named, Column("bore", "Bore", m.DIAMETER), Column("max_velocity", "Velocity", m.VELOCITY), *losses],
        "detail",
    )
    draft.table("fittings", "Fitting by fitting", fittings, [*named, *note.FITTING_COLUMNS], "detail")

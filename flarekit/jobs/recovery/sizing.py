"""Each line's losses by size, and the smallest size that serves."""

from typing import Any

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Index
from flarekit.core.language import text
from flarekit.core.result import Column
from flarekit.hydraulics.pipes import series
from flarekit.jobs.common import line_note as note
from flarekit.jobs.recovery import inverses
from flarekit.jobs.recovery.model import Alternative
from flarekit.jobs.recovery.plant import Build, Cases, Plant
from flarekit.jobs.recovery.transfers import LABELS


def report_sizes(builder: ResultBuilder, plant: Plant, pressure: float, flow: float) -> None:
    pairs = plant.cases(plant.builds[0], pressure, flow)
    # Of the two ways between the farthest trains, the one with the thinner gas loses more.
    longest = np.lexsort((-pairs["rise"], pairs["sender_pressure"], -pairs["length"]))[:1]
    sender, receiver = plant.pairs[longest[0]]
    message = (
        "Sizes are for the highest listed flow and sender pressure. A least bore keeps the other lines as "
        "stated; losses by size are for the longest transfer, {sender} to {receiver}, with the other lines "
        "at their largest."
    )
    builder.note(text(message, sender=sender, receiver=receiver))
    _least_bores(builder, plant, pressure, flow)
    _losses_by_size(builder, plant, pressure, flow, longest)


def _least_bores(builder: ResultBuilder, plant: Plant, pressure: float, flow: float) -> None:
    present, rows = plant.builds[0], []
    sized = [("header", present["header"])]
    sized += [
        (name, one) for name in plant.lines if name != "header" for one in plant.study.header.candidates()
    ]
    cases = Cases.joined([plant.cases({**present, "header": header}, pressure, flow) for _, header in sized])
    lines = np.repeat([name for name, _ in sized], len(plant.pairs))
    least = inverses.min_bore(plant, cases, lines).reshape(len(sized), -1).max(axis=1)
    for (name, header), bore in zip(sized, least, strict=True):
        own = plant.lines[name].catalogue_pipe
        smallest = next((pipe for pipe in series(own.series if own else "Sch 40") if pipe.bore >= bore), None)
        if plant.can_be_too_slow and not np.isnan(bore):
            # What one pair needs may be too wide for another.
            pairs = plant.cases({**present, "header": header}, pressure, flow)
            if not plant.holds(pairs.changed(**{f"{name}_bore": bore})).all():
                bore, smallest = np.nan, None
            elif smallest and not plant.holds(pairs.changed(**{f"{name}_bore": smallest.bore})).all():
                smallest = None
        beside = None if name == "header" else header.label
        rows.append(
            {
                "line": name,
                "label": LABELS[name],
                "header": beside,
                "min_bore": bore,
                "pipe": smallest.name if smallest else "none serves",
            }
        )
        if name == "header":
            builder.figure(
                "min_header_bore",
                bore,
                "Least header bore for every pair",
                m.DIAMETER,
                headline=not plant.study.costs,
            )
            builder.figure("min_header_pipe", smallest and smallest.name, "Smallest header for every pair")
    columns = [
        Column("line", brief=False),
        Column("label", "Line"),
        Column("header", "With the header"),
        Column("min_bore", "Least bore"),
        Column("pipe"),
    ]
    builder.table(
        "least_sizes",
        "The smallest size that serves every pair",
        rows,
        columns,
        "detail",
    )


def _losses_by_size(
    builder: ResultBuilder, plant: Plant, pressure: float, flow: float, longest: Index
) -> None:
    def area(pipe: Alternative) -> float:
        return pipe.inside**2 + pipe.parallel * plant.study.header.inside**2

    largest: Build = {name: max(line.candidates(), key=area) for name, line in plant.lines.items()}
    tried = [(name, pipe) for name, line in plant.lines.items() for pipe in line.candidates()]
    cases = Cases.joined(
        [plant.cases({**largest, name: pipe}, pressure, flow).take(longest) for name, pipe in tried]
    )
    marched = plant.march(cases, quick=True)
    bores = np.array([segment.bore for segment in plant.segments(cases)])  # of two headers, the faster's
    lines: list[dict[str, Any]] = []
    fittings = []
    for case, (name, pipe) in enumerate(tried):
        at = list(plant.lines).index(name), case
        which = {"line": name, "label": LABELS[name], "pipe": pipe.label}
        friction, fitting = marched.friction_loss[at], marched.fitting_loss[at]
        lines.append(
            which
            | {
                "bore": bores[at],
                "max_velocity": marched.max_velocity[at],
                "friction_loss": friction,
                "fitting_loss": fitting,
                "loss": friction + fitting,
            }
        )
        fittings += [which | row for row in note.fitting_rows(plant.lines[name], bores[at], fitting)]
    named = [Column("line", brief=False), Column("label", "Line"), Column("pipe", "Pipe")]
    losses = [
        Column(name, label, m.PRESSURE_DIFFERENCE)
        for name, label in (("friction_loss", "Friction"), ("fitting_loss", "Fittings"), ("loss", "Both"))
    ]
    builder.table(
        "line_losses",
        "Losses by size, longest transfer",
        lines,
        [*named, Column("bore"), Column("max_velocity", "Velocity"), *losses],
        "detail",
    )
    builder.table("fittings", "Fitting by fitting", fittings, [*named, *note.FITTING_COLUMNS], "detail")

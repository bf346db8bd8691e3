"""Other diameters for some pipes or zones, in every combination and under every load."""

import itertools
import math
from typing import Any

import numpy as np

from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import Faults, refuse
from flarekit.core.language import text
from flarekit.core.result import Column
from flarekit.inputs.limits import in_words
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.design import Design, design_of, resized
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.plan import Plan
from flarekit.jobs.network.summaries import summary, summary_columns

_MOST_COMBINATIONS = 1000


def compare(builder: ResultBuilder, plan: Plan, study: NetworkStudy, cases: list[Case]) -> Design | None:
    """Add the table and a sentence, and give the least change that serves, if any does."""
    faults, rows = Faults(), {name: plan.pipes_named(name) for name in study.alternatives}
    for name in (name for name, found in rows.items() if not found.any()):
        faults.add(f"alternatives.{name}", plan.no_such_pipe(name))
    faults.raise_any()
    if (np.sum(list(rows.values()), axis=0) > 1).any():
        raise refuse("alternatives", "a pipe is here both by name and through its zone. Keep one of the two.")
    choices = [[None, *dict.fromkeys(sizes)] for sizes in study.alternatives.values()]
    count = math.prod(map(len, choices))
    if count > _MOST_COMBINATIONS:
        raise refuse(
            "alternatives",
            f"these make {count:,} combinations, and the most is {_MOST_COMBINATIONS:,}. Use [sizing].",
        )
    table: list[dict[str, Any]] = []
    best, least, chosen = None, (np.inf, 0.0), {}
    for combination in itertools.product(*choices):
        builder.progress("Comparing diameters", len(table) / count)
        changes = {name: size for name, size in zip(rows, combination, strict=True) if size}
        by_size = {
            size: np.any([rows[n] for n in changes if changes[n] == size], axis=0)
            for size in changes.values()
        }
        other, other_cases = resized(plan, cases, by_size)
        design, links = design_of(other, study, other_cases), other.network.links
        changed = np.any([np.zeros(len(links), bool), *by_size.values()], axis=0)
        label = "; ".join(f"{name}: {size}" for name, size in changes.items()) or "as given"
        table.append(summary(design.states) | {"name": label, "length": links.length[changed].sum()})
        effort = (float(np.nansum((links.length * links.bore)[changed])), -design.slack)
        if design.holds and effort < least:
            best, least, chosen = design, effort, changes
    first = design.states[0]
    columns = [
        Column("name", "Sizes"),
        Column("length", "Length changed", brief=False),
        *summary_columns(first),
    ]
    builder.table(
        "alternatives", "Other diameters", table, [*columns, Column("scenario", "Governing scenario")]
    )
    if not first.slacks and not study.limits.model_fields_set:
        return best
    serving = sum(row["feasible"] for row in table[1:])
    if best is None:
        builder.say(text("No other choice of size that is listed keeps the limits either."))
    elif chosen:
        what = in_words([text("{size} for {name}", size=size, name=name) for name, size in chosen.items()])
        builder.say(text("The least change that keeps the limits is {what}.", what=what))
        builder.figure("recommended", "; ".join(f"{n}: {s}" for n, s in chosen.items()))
        builder.note(text("The least change is the one with the least bore times length of new pipe."))
    else:
        builder.say(
            text(
                "The limits also hold with {serving} of {count} other {count:choice|choices} of size.",
                serving=serving,
                count=count - 1,
            )
        )
    return best

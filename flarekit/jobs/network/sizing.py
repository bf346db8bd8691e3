"""Choosing catalogue sizes for the free pipes, and showing before and after."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Index
from flarekit.core.errors import refuse
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.core.result import Column
from flarekit.jobs.network.cases import Case
from flarekit.jobs.network.design import Design, design_of, resized
from flarekit.jobs.network.model import NetworkStudy
from flarekit.jobs.network.offers import Offers
from flarekit.jobs.network.plan import Plan
from flarekit.jobs.network.search import Found, Search
from flarekit.jobs.network.summaries import summary, summary_columns

_MOST_OPTIONS = 200_000  # free pipes × sizes × scenarios
_PROOFS = {
    "all tried": "The choice is optimal: every cheaper one was solved, and breaks a limit.",
    "tree": (
        "The choice is optimal: with one supply and no loop the flows do not depend on the sizes, and an integer "
        "programme on each size's loss finds none cheaper. Its near misses were solved in full."
    ),
    "": (
        "The choice is feasible, but not proved the cheapest. It comes from a linear or integer programme on fixed "
        "flows, mended and trimmed by solving the whole network."
    ),
}


def size(
    builder: ResultBuilder, plan: Plan, study: NetworkStudy, cases: list[Case]
) -> tuple[Design, Design | None]:
    """The network as sized, and as it was given if it can be solved so."""
    assert study.sizing
    offers = Offers(plan, study.sizing)
    if offers.menu.cost.size * len(cases) > _MOST_OPTIONS:
        raise refuse(
            "sizing",
            f"free pipes × sizes × scenarios is above {_MOST_OPTIONS:,}. Free fewer, or offer fewer sizes.",
        )
    if not study.limits.model_fields_set and np.isnan(np.append(plan.lowest, plan.highest)).all():
        raise refuse(
            "limits", "sizing needs something to keep. Give a min_pressure, a max_pressure or a max_velocity."
        )

    def solve(options: Index) -> Design:
        chosen = offers.chosen(options)
        other, other_cases = resized(
            plan, cases, {s: offers.free[chosen == n] for n, s in enumerate(offers.sizes)}
        )
        return design_of(other, study, other_cases)

    search = Search(offers.menu, solve, builder.progress)
    found = search.run(offers.starts)
    before = None if np.isnan(plan.network.links.bore[offers.free]).any() else design_of(plan, study, cases)
    if found.design.solved:
        _report(builder, plan, offers, found, before)
    return found.design, before if before and before.solved else None


def _report(builder: ResultBuilder, plan: Plan, offers: Offers, found: Found, before: Design | None) -> None:
    after, links, changed = (
        found.design.states[0],
        plan.network.links.take(offers.free),
        offers.changed(found.options),
    )
    cost = offers.menu.costs(found.options)
    priced = [Column("cost", "Cost")] if offers.priced else []
    rows = [summary(before.states) | {"name": "before", "cost": offers.present_cost}] if before else []
    rows.append(summary(found.design.states) | {"name": "after", "cost": cost.sum()})
    builder.table(
        "sizing", "Before and after sizing", rows, [Column("name", "Sizes"), *priced, *summary_columns(after)]
    )
    sizes = after.plan.pipes.iloc[offers.free].assign(
        length=links.length, bore_before=links.bore, bore=after.network.links.bore[offers.free], cost=cost
    )
    columns = [
        Column("name", "Pipe"),
        Column("length"),
        Column("bore_before", "Bore before", m.DIAMETER),
        Column("pipe", "New size"),
        Column("bore", "New bore"),
    ]
    builder.table("resized_pipes", "Pipes that change size", sizes[changed], columns + priced)
    builder.figure("resized_pipes", changed.sum(), "Pipes that change size", m.COUNT)
    if not found.design.holds:
        none = (
            "No choice of these sizes keeps"
            if found.proof
            else "No choice of these sizes was found that keeps"
        )
        builder.say(text(none + " the limits; what follows is with the largest."))
        builder.figure("sizing", "infeasible")
        return
    builder.figure("sizing", "optimal" if found.proof else "feasible")
    builder.figure("cost", cost.sum() if offers.priced else None)
    builder.note(text(_PROOFS[found.proof]))
    if not offers.priced:
        builder.note(
            text("No prices are given, so the cost of a pipe is taken as its bore times its length.")
        )
    builder.say(_in_words(offers, found, before))


def _in_words(offers: Offers, found: Found, before: Design | None) -> Text:
    removed = max(state.breach_count for state in before.states) if before and before.solved else 0
    changed, free = int(offers.changed(found.options).sum()), len(offers.free)
    if before or changed < free:
        message = "Sizing changes {changed} of the {free} free {free:pipe|pipes}"
    else:
        message = "Sizes are chosen for the {free} free {free:pipe|pipes}"
    if removed:
        message += ", which removes {removed} {removed:breach|breaches}"
    if offers.priced:
        message += ", for {cost} against {was} before" if offers.present_cost > 0 else ", for {cost}"
    message += (
        "; no cheaper choice keeps the limits."
        if found.proof
        else "; this is feasible, but not proved the cheapest."
    )
    cost, was = (
        Quantity(offers.menu.costs(found.options).sum(), m.MONEY),
        Quantity(offers.present_cost, m.MONEY),
    )
    return text(message, changed=changed, free=free, removed=removed, cost=cost, was=was)

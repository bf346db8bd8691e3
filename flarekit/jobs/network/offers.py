"""Which pipes are free to be sized, and what each may become at what cost."""

import numpy as np

from flarekit.core.constants import Index, Mask
from flarekit.core.errors import Faults, refuse
from flarekit.hydraulics.pipes import series
from flarekit.jobs.network.design import roughness_as
from flarekit.jobs.network.model import Sizing, bore_of
from flarekit.jobs.network.plan import Plan
from flarekit.jobs.network.programme import Menu
from flarekit.jobs.network.rows import listed

_SAME_BORE = 0.02  # a table's 51 mm is PE63's 51.4


def _free_pipes(plan: Plan, sizing: Sizing) -> Mask:
    faults, links = Faults(), plan.network.links
    free = (
        plan.pipes["free"].fillna(False).to_numpy(bool)
        if "free" in plan.pipes
        else np.zeros(len(links), bool)
    )
    for name in sizing.free or ():
        named = links.length > 0 if name == "*" else plan.pipes_named(name)
        if not named.any():
            faults.add("sizing.free", plan.no_such_pipe(name))
        free = free | named
    faults.raise_any()
    free = free & (links.length > 0)
    if not free.any():
        raise refuse(
            "sizing.free", 'no pipe is free. List names or zones here, "*" for all, or add a `free` column.'
        )
    if (unsized := np.isnan(links.bore) & ~free & ~links.lossless).any():
        raise refuse(
            "pipes",
            f"these have no size and are not free: {listed(plan.pipes['name'][unsized])}. Give each a `bore`.",
        )
    return np.asarray(free)


class Offers:
    """The sizes on offer, and what each free pipe has now."""

    def __init__(self, plan: Plan, sizing: Sizing) -> None:
        prices = {offer.pipe: offer.price for offer in sizing.sizes}
        self.sizes = sorted(prices or (pipe.name for pipe in series(sizing.series or "")), key=bore_of)
        self.bores = np.array([bore_of(size) for size in self.sizes])
        self.priced = any(prices.values())
        self.prices = (
            np.array([float(prices[size] or 0) for size in self.sizes]) if self.priced else self.bores
        )
        self.free = np.flatnonzero(_free_pipes(plan, sizing))
        links = plan.network.links.take(self.free)
        gap = np.nan_to_num(np.abs(links.bore[:, None] / self.bores - 1), nan=np.inf)
        self.present = np.where(gap.min(axis=1) <= _SAME_BORE, gap.argmin(axis=1), -1)
        # NaN unless every pipe is now of a size on offer.
        present_prices = np.where(self.present >= 0, self.prices[self.present], np.nan)
        self.present_cost = 0.0 if sizing.existing else float(links.length @ present_prices)
        # The last option, before sorting, is to keep the pipe; then no new pipe of its own size is offered.
        keeps = np.isfinite(links.bore) & sizing.existing
        cost = np.column_stack([np.outer(links.length, self.prices), np.where(keeps, 0.0, np.inf)])
        cost[keeps & (self.present >= 0), self.present[keeps & (self.present >= 0)]] = np.inf
        bore = np.column_stack(
            [np.tile(self.bores, (len(links), 1)), np.nan_to_num(links.bore, nan=self.bores[0])]
        )
        roughness = np.column_stack(
            [*(roughness_as(plan, size)[self.free] for size in self.sizes), links.roughness]
        )
        self.order = np.argsort(bore, axis=1, kind="stable")
        self.menu = Menu(
            self.free, *(np.take_along_axis(one, self.order, 1) for one in (bore, roughness, cost))
        )
        now = np.where(keeps, len(self.sizes), self.present)
        self.starts = [(self.order == now[:, None]).argmax(axis=1)] if (now >= 0).all() else []

    def chosen(self, options: Index) -> Index:
        """Each free pipe's place in `sizes`; past the end where it is kept."""
        return np.asarray(self.order[np.arange(len(options)), options])

    def changed(self, options: Index) -> Mask:
        chosen = self.chosen(options)
        return np.asarray((chosen < len(self.sizes)) & (chosen != self.present))

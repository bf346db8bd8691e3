"""The search for cheap sizes. Whatever it proposes is checked by solving the whole network."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flarekit.core.constants import Index
from flarekit.core.errors import Progress
from flarekit.hydraulics.network.equations import GENTLE
from flarekit.hydraulics.network.graph import reached
from flarekit.jobs.network.design import Design
from flarekit.jobs.network.programme import Menu, cheapest
from flarekit.jobs.network.state import PIPE_LIMITS, governing

_ROUNDS, _MOST_REPAIRS, _MOST_NEAR_MISSES = 6, 60, 12
_TRIM_WORK, _MOST_TRIMS, _FEW_ENOUGH_TO_LIST = 4e5, 300, 700


class Found(NamedTuple):
    options: Index
    design: Design
    proof: str  # why none is cheaper: "all tried" or "tree"; empty if that is not known


@dataclass
class Search:
    menu: Menu
    solve: Callable[[Index], Design]
    progress: Progress

    def cost(self, options: Index) -> float:
        return float(self.menu.costs(options).sum())

    def run(self, starts: list[Index]) -> Found:
        """The cheapest choice found that holds or, failing any, the largest sizes."""
        offered = np.isfinite(self.menu.cost)
        largest = offered.shape[1] - 1 - offered[:, ::-1].argmax(axis=1)
        tried = [Found(options, self.solve(options), "") for options in (largest, *starts)]
        around = tried[0]
        for number in range(_ROUNDS):
            self.progress("Sizing", number / _ROUNDS / 2)
            choice = cheapest(self.menu, around.design.states) if around.design.solved else None
            if choice is None or any(
                (choice.options == one.options).all() for one in tried[1 + len(starts) :]
            ):
                break
            tried.append(around := self._repaired(choice.options, largest))
        holding = [one for one in tried if one.design.holds]
        best = min(holding, key=lambda one: self.cost(one.options), default=tried[0])
        if holding and _flows_are_fixed(best.design):
            best = self._proved_on_a_tree(best)
        if holding and not best.proof:
            best = self._traded(self._trimmed(best), largest)
        few = math.prod(offered.sum(axis=1).tolist()) * len(best.design.states) <= _FEW_ENOUGH_TO_LIST
        return self._proved_by_trying_all(best) if few and not best.proof else best

    def _step(self, options: Index, rows: Index, way: int) -> Index:
        """Some links one size up or down, where there is one."""
        moved = options.copy()
        for row in rows.tolist():
            offered = np.flatnonzero(np.isfinite(self.menu.cost[row]))
            place = int(np.searchsorted(offered, options[row])) + way
            moved[row] = offered[min(max(place, 0), len(offered) - 1)]
        return moved

    def _repaired(self, options: Index, largest: Index, most_cost: float = np.inf) -> Found:
        """Enlarge links until the limits hold, or no more can be afforded."""
        design = self.solve(options)
        for _ in range(_MOST_REPAIRS):
            rows = np.zeros(0, np.intp) if design.holds else self._culprits(design, options < largest)
            larger = self._step(options, rows, 1)
            if not len(rows) or self.cost(larger) >= most_cost:
                break
            options, design = larger, self.solve(larger)
        return Found(options, design, "")

    def _culprits(self, design: Design, can_grow: np.ndarray) -> Index:
        """The free links that are too fast or, failing those, that lose most on the way to a breach."""
        state, free = governing(design.states), self.menu.links
        links, flow = state.network.links, state.flow
        loss = np.nan_to_num(
            flow.friction_loss[free] / np.maximum(links.length[free], 1.0) / links.bore[free]
        )
        if flow.solved:
            fast = state.breaches(*PIPE_LIMITS)
            if (fast[free] & can_grow).any():
                return np.flatnonzero(fast[free] & can_grow)
            wanting = state.breaches("min_pressure", "max_pressure")
            wanting[links.ends_along(flow.mass_flow)[1][fast]] = True
            onward, back = flow.mass_flow > 0, flow.mass_flow < 0
            on_the_way = reached(links, wanting, *((onward, back) if state.collects else (back, onward)))
            loss = loss * (on_the_way[links.start] & on_the_way[links.end])[free]
        ranked = np.argsort(-loss * can_grow, kind="stable")[: 1 + int(((loss > 0) & can_grow).sum()) // 30]
        return np.asarray(ranked[(loss * can_grow)[ranked] > 0])

    def _trimmed(self, best: Found) -> Found:
        """Take links one size down, the largest savings first, while the limits hold."""
        rows, budget = np.arange(len(best.options)), _affordable(best.design)
        refused = np.zeros(len(rows), bool)
        for done in range(budget):
            self.progress("Sizing", (1 + done / budget) / 2)
            smaller = self._step(best.options, rows, -1)
            saving = np.where(refused, 0.0, self.menu.costs(best.options) - self.menu.costs(smaller))
            if saving.max() <= 0:
                break
            options = np.where(rows == saving.argmax(), smaller, best.options)
            design = self.solve(options)
            refused[saving.argmax()] = not design.holds
            best = Found(options, design, "") if design.holds else best
        return best

    def _traded(self, best: Found, largest: Index) -> Found:
        """Take each of the dearest links one size down, if enlarging others then costs less."""
        dearest = np.argsort(-self.menu.costs(best.options), kind="stable")
        for row in dearest[: _affordable(best.design) // 10]:
            smaller, capped = self._step(best.options, np.array([row]), -1), largest.copy()
            capped[row] = smaller[row]
            if self.cost(smaller) < self.cost(best.options):
                found = self._repaired(smaller, capped, self.cost(best.options))
                best = found if found.design.holds else best
        return best

    def _proved_on_a_tree(self, best: Found) -> Found:
        """Solve each cheaper choice that the loosened programme admits, until it admits none."""
        failed: list[Index] = []
        for _ in range(_MOST_NEAR_MISSES):
            choice = cheapest(self.menu, best.design.states, loosened=True, failed=failed)
            if choice is None or not choice.is_exact:
                break
            if self.cost(choice.options) >= self.cost(best.options) * (1 - 1e-9):
                return best._replace(proof="tree")
            if (design := self.solve(choice.options)).holds:
                return Found(choice.options, design, "tree")
            failed.append(choice.options)
        return best

    def _proved_by_trying_all(self, best: Found) -> Found:
        """Try every choice that is cheaper, from the cheapest."""
        ceiling = self.cost(best.options) * (1 - 1e-9) if best.design.holds else np.inf
        every = map(
            np.array, itertools.product(*(np.flatnonzero(row) for row in np.isfinite(self.menu.cost)))
        )
        for options in sorted((one for one in every if self.cost(one) < ceiling), key=self.cost):
            if (design := self.solve(options)).holds:
                return Found(options, design, "all tried")
        return best._replace(proof="all tried")


def _affordable(design: Design) -> int:
    """How many solutions there is time for: fewer in a large network."""
    return int(min(_MOST_TRIMS, _TRIM_WORK / sum(len(case.network.links) for case in design.cases)))


def _flows_are_fixed(design: Design) -> bool:
    """Whether a pipe's loss follows from its own size alone."""
    return not any(
        state.looped.any()
        or state.network.links.kind.any()
        or (state.plan.physics.accelerates and np.nanmax(state.readings.mach) ** 2 > GENTLE)
        for state in design.states
    )

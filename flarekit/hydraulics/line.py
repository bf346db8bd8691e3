"""A line of segments in series, solved for whichever of its flow, inlet pressure and bore is open."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flarekit.core.constants import Array, Index
from flarekit.hydraulics import inverses
from flarekit.hydraulics.march import Cases, LineSolution, Physics, Segment, Stop, march
from flarekit.hydraulics.roots import Edge, find_edge, pressure_slack
from flarekit.properties.fluid import Liquid
from flarekit.properties.table import MAX_PRESSURE

_SHOCK_RANGE = 1e-6, 1e12  # velocity heads


@dataclass(frozen=True)
class LineCases:
    """Some cases of one line, in SI. Each array has a value for every case, which is NaN if it is to be found."""

    physics: Physics
    segments: Sequence[Segment]
    mass_flow: Array
    inlet_pressure: Array
    outlet_pressure: Array  # the least that will do
    temperature: Array  # at the inlet
    method: Callable[[Sequence[Segment], Array, Array, Array], LineSolution] | None = None  # if not the march

    def take(self, cases: Index) -> "LineCases":
        """Select some of the cases."""
        return replace(
            self,
            segments=[segment.take(cases) for segment in self.segments],
            mass_flow=self.mass_flow[cases],
            inlet_pressure=self.inlet_pressure[cases],
            outlet_pressure=self.outlet_pressure[cases],
            temperature=self.temperature[cases],
        )

    def at_flow(self, mass_flow: Cases) -> "LineCases":
        return replace(self, mass_flow=np.broadcast_to(mass_flow, self.temperature.shape))

    def at_inlet(self, pressure: Cases) -> "LineCases":
        return replace(self, inlet_pressure=np.broadcast_to(pressure, self.temperature.shape))

    def solve(self) -> LineSolution:
        """Follow each case from its inlet."""
        given = self.segments, self.mass_flow, self.inlet_pressure, self.temperature
        return self.method(*given) if self.method else march(self.physics, *given)

    def slack(self, limits: Callable[[LineSolution], Iterable[Array]] = lambda _: ()) -> Array:
        """Give a value that is at least zero where a case arrives with its outlet pressure, within any limits."""
        solution = self.solve()
        by_pressure = pressure_slack(solution, self.inlet_pressure, self.outlet_pressure)
        return np.asarray(np.fmin.reduce([by_pressure, *limits(solution)]))

    @property
    def max_inlet_pressure(self) -> float:
        """The top of the search for an inlet pressure, in Pa. A liquid has no equation of state to leave."""
        return 10 * MAX_PRESSURE if isinstance(self.physics.fluid, Liquid) else inverses.PRESSURE_RANGE[1]


def solve_flow(line: LineCases, tolerance: float = 1e-8) -> Edge:
    """Find the largest mass flow in kg/s between each case's two pressures. A choke caps it.

    >>> water = Physics(Liquid(1000.0, 1e-3), "isothermal")
    >>> line = LineCases(water, [Segment(0.0, 0.1, k=2.0)], *np.array([[np.nan], [2e5], [1e5], [293.0]]))
    >>> solve_flow(line).good.round(2).tolist()  # 10 m/s
    [78.54]
    """
    fluid, area = (
        line.physics.fluid,
        np.min(np.broadcast_arrays(*(one.area for one in line.segments)), axis=0),
    )
    flux = (
        np.full_like(line.temperature, fluid.density)
        if isinstance(fluid, Liquid)
        else line.inlet_pressure / 1e4
    )
    return inverses.max_flow(
        lambda flows, cases: line.take(cases).at_flow(flows).slack(), area * flux, tolerance=tolerance
    )


def solve_inlet_pressure(line: LineCases) -> Edge:
    """Find the least inlet pressure in Pa that delivers each case's flow at its outlet pressure."""
    return inverses.min_inlet_pressure(
        lambda inlets, cases: line.take(cases).at_inlet(inlets).slack(),
        1.02 * line.outlet_pressure,
        within=(inverses.PRESSURE_RANGE[0], line.max_inlet_pressure),
    )


def add_shocks(line: LineCases, beyond: LineSolution) -> tuple[LineCases, tuple[int, ...]]:
    """Bring lines that choke before their last segment down to their outlet pressure.

    Past a choke the outlet sets the pressure, and a shock takes up the difference. It is modelled as a segment of
    no length whose K is solved for, which keeps the total enthalpy as a normal shock does.

    Args:
        line: The cases at their choked flow.
        beyond: Their solution just past it, which shows where each chokes.

    Returns:
        The line with its shocks, and their positions among its segments. K is zero for a case without one.
    """
    choked_in = np.where(beyond.stop == Stop.CHOKED, beyond.stopped_in, -1)
    shocks: list[int] = []
    for number in range(len(line.segments) - 1):
        cases, at = np.flatnonzero(choked_in == number), number + len(shocks) + 1
        if not len(cases):
            continue
        edge = _shock_loss(line.take(cases), at)
        found = np.isfinite(edge.good + edge.bad)
        if not found.any():
            continue
        # A later segment may choke too, before the outlet pressure is reached.
        cases, k = cases[found], np.zeros_like(line.temperature)
        further = _with_loss(line.take(cases), at, edge.bad[found]).solve()
        k[cases] = edge.good[found]
        line = _with_loss(line, at, k)
        shocks.append(at)
        choked_in[cases] = np.where(further.stop == Stop.CHOKED, further.stopped_in - len(shocks), -1)
    return line, tuple(shocks)


def _with_loss(line: LineCases, at: int, k: Array) -> LineCases:
    before, after = line.segments[:at], line.segments[at:]
    return replace(line, segments=[*before, Segment(0.0, after[0].bore, k=k), *after])


def _shock_loss(line: LineCases, at: int) -> Edge:
    def slack(k: Array, cases: Index) -> Array:
        # The throat is at its limit whatever the loss, so its clearance says nothing.
        solution = _with_loss(line.take(cases), at, k).solve()
        return np.where(
            solution.passed, solution.pressure[-1] / line.outlet_pressure[cases] - 1, solution.clearance
        )

    return find_edge(slack, np.ones_like(line.temperature), True, *_SHOCK_RANGE, tolerance=1e-6)

"""Finding whichever of flow, pressure and bore a line study leaves open."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import Array
from flarekit.core.errors import NoSolutionError
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.hydraulics.friction import efficiency_multiplier
from flarekit.hydraulics.march import LineSolution, Physics, Segment, Stop
from flarekit.hydraulics.pipes import Pipe, series
from flarekit.hydraulics.roots import Edge, find_edge, pressure_slack
from flarekit.inputs import limits
from flarekit.inputs.pipe import Fitting
from flarekit.jobs.common.gas import check_inlet, gas_physics
from flarekit.jobs.common.line import Method
from flarekit.jobs.line.model import LineStudy, SegmentInput
from flarekit.properties.table import MAX_PRESSURE

_LEAST_FLOW, _MOST_FLOW = 1e-10, 1e6  # kg/s
_STOPS = {
    Stop.CHOKED: "the flow chokes",
    Stop.NO_PRESSURE: "the pressure runs out",
    Stop.OUT_OF_RANGE: "the fluid changes phase or leaves the range of its equation of state",
}


@dataclass(frozen=True)
class Solution:
    mass_flow: float
    inlet_pressure: float
    segments: list[Segment]
    marched: LineSolution
    held_back: LineSolution | None = (
        None  # a case just beyond, if it is stopped before the outlet pressure is met
    )
    pipe: Pipe | None = None
    least_bore: float | None = None
    shocks: tuple[int, ...] = ()  # which of the segments stand for the loss just past a choke


class Line:
    def __init__(self, study: LineStudy, builder: ResultBuilder, likely_inlet: float | None = None) -> None:
        self.study, self.builder = study, builder
        self.temperature = float(study.temperature or 288.15)
        typed = [segment.name for segment in study.segments]
        self.names = [
            name if name and typed.count(name) == 1 else f"{name or 'segment'} {number}"
            for number, name in enumerate(typed, 1)
        ]
        self.gas = None
        if study.gas:
            first_guess = max(study.outlet_pressure or 0.0, study.gas.least_pressure(self.temperature))
            self.gas = study.gas.completed(
                study.inlet_pressure or likely_inlet or first_guess, self.temperature
            )
        if self.gas:
            self.method = Method(
                gas_physics(self.gas, study.thermal_model, study.friction),
                self.gas if study.method == "hand" else None,
            )
            self.density = self.gas.fluid().normal_density
        else:
            assert study.liquid
            liquid = study.liquid.fluid(study.temperature)
            if study.thermal_model != "isothermal":
                liquid = replace(liquid, measured=study.liquid.measured)
            self.method = Method(
                Physics(liquid, study.thermal_model, study.friction, least_pressure=liquid.vapour_pressure)
            )
            self.density = liquid.density
        unsized = [not segment.is_sized for segment in study.segments]
        self.free = unsized if any(unsized) else [True] * len(unsized)

    def parts(self, solution: Solution) -> list[SegmentInput]:
        """What each of a solution's segments is, by name."""
        parts = [
            one.model_copy(update={"name": name})
            for one, name in zip(self.study.segments, self.names, strict=True)
        ]
        for at in solution.shocks:
            loss = Fitting.model_construct(name="shock", k=float(np.ravel(solution.segments[at].k)[0]))
            shock = {"name": f"shock after {parts[at - 1].name}", "fittings": [loss], "k": 0.0}
            parts.insert(at, parts[at].model_copy(update=shock))
        return parts

    def as_flow(self, mass_flow: float) -> Quantity:
        """In the terms in which the study gave its flow."""
        if self.study.flow and self.study.flow.measure is m.MASS_FLOW:
            return Quantity(mass_flow, m.MASS_FLOW)
        return Quantity(mass_flow / self.density, m.GAS_FLOW if self.gas else m.VOLUME_FLOW)

    def segments(self, free_bore: Array | None = None, free_roughness: float = 0.0) -> list[Segment]:
        built = []
        for given, free in zip(self.study.segments, self.free, strict=True):
            resized = free and free_bore is not None
            bore = free_bore if resized and free_bore is not None else np.array([given.inside])
            roughness = free_roughness if resized and given.roughness is None else given.wall_roughness
            multiplier = efficiency_multiplier(self.study.friction, self.study.efficiency)
            segment = Segment(
                float(given.length),
                bore,
                roughness,
                given.total_k(bore),
                float(given.rise),
                given.friction_factor or np.nan,
                multiplier,
            )
            built.append(replace(segment, **self.study.surroundings(bore)))
        return built

    def run(self, segments: list[Segment], flow: float | Array, inlet: float | Array) -> LineSolution:
        flows, inlets = np.broadcast_arrays(np.atleast_1d(flow), np.asarray(inlet, float))
        return self.method(segments, flows, inlets, np.full(flows.shape, self.temperature))

    def solve(self) -> Solution:
        study = self.study
        inlet, outlet = study.inlet_pressure, study.outlet_pressure
        if inlet and self.gas:
            check_inlet(self.builder, self.gas, inlet, self.temperature)
        if study.flow is None:
            assert inlet and outlet
            return self._past_the_choke(self._flow(inlet, outlet), outlet)
        flow = study.flow * (1.0 if study.flow.measure is m.MASS_FLOW else self.density)
        if inlet and outlet:
            return self._size(flow, inlet, outlet)
        if inlet:
            return self._outlet(flow, inlet)
        assert outlet
        return self._past_the_choke(self._inlet(flow, outlet), outlet)

    def _past_the_choke(self, solution: Solution, outlet: float) -> Solution:
        """Beyond a choke the outlet sets the pressure, and a loss of no length takes up the difference."""
        beyond = solution.held_back
        while beyond and beyond.stop[0] == Stop.CHOKED:
            at = int(beyond.stopped_in[0]) + 1
            if not max(solution.shocks, default=-1) + 1 < at < len(solution.segments):
                break
            solution, beyond = self._with_shock(solution, at, outlet)
        return solution

    def _with_shock(self, solution: Solution, at: int, outlet: float) -> tuple[Solution, LineSolution | None]:
        """The line with that loss before a segment, and a case of a little more."""
        before, after = solution.segments[:at], solution.segments[at:]

        def with_loss(k: Array) -> tuple[list[Segment], LineSolution]:
            segments = [*before, Segment(0.0, after[0].bore, k=k), *after]
            return segments, self.run(segments, solution.mass_flow, solution.inlet_pressure)

        def slack(k: Array, _: object) -> Array:
            # The throat is at its limit whatever the loss, so its clearance says nothing.
            marched = with_loss(k)[1]
            return np.where(marched.passed, marched.pressure[-1] / outlet - 1, marched.clearance)

        edge = find_edge(slack, np.ones(1), True, 1e-6, 1e12, tolerance=1e-6)
        if np.isnan(edge.good[0] + edge.bad[0]):
            return solution, None
        segments, marched = with_loss(edge.good)
        shocked = replace(solution, segments=segments, marched=marched, shocks=(*solution.shocks, at))
        return shocked, with_loss(edge.bad)[1]

    def stopped(self, marched: LineSolution) -> Text:
        """Where and why a case of the study's own segments did not get through."""
        stop = Stop(int(marched.stop[0]))
        boils = stop is Stop.NO_PRESSURE and self.method.physics.least_pressure > 0
        return text(
            "{what} in '{name}'",
            what="the liquid falls to its vapour pressure" if boils else _STOPS[stop],
            name=self.names[marched.stopped_in[0]],
        )

    def _fail(self, message: Text) -> NoReturn:
        raise NoSolutionError(self.builder.display.say(message))

    def _largest_flow(
        self, segments: list[Segment], inlet: float, outlet: float, tolerance: float = 1e-8
    ) -> Edge:
        def slack(flows: Array, _: object) -> Array:
            return pressure_slack(self.run(segments, flows, inlet), inlet, outlet)

        guess = min(float(np.min(segment.area)) for segment in segments) * (
            inlet / 1e4 if self.gas else self.density
        )
        return find_edge(slack, np.array([guess]), True, _LEAST_FLOW, _MOST_FLOW, tolerance)

    def _outlet(self, flow: float, inlet: float) -> Solution:
        segments = self.segments()
        marched = self.run(segments, flow, inlet)
        if marched.passed[0]:
            return Solution(flow, inlet, segments, marched)
        edge = self._largest_flow(segments, inlet, 0.0)
        most = (
            text("No flow can pass")
            if np.isnan(edge.good[0])
            else text("The most that can is {most}", most=self.as_flow(edge.good[0]))
        )
        self._fail(
            text(
                "{flow} cannot pass: {stopped}. {most}; raise the inlet pressure or use a larger pipe.",
                flow=self.as_flow(flow),
                stopped=self.stopped(marched),
                most=most,
            )
        )

    def _flow(self, inlet: float, outlet: float) -> Solution:
        segments = self.segments()
        edge = self._largest_flow(segments, inlet, outlet)
        if np.isnan(edge.good[0]):
            still = self.run(segments, _LEAST_FLOW, inlet)
            if still.passed[0] and abs(still.pressure[-1, 0] - outlet) < 1e-3:
                return Solution(0.0, inlet, segments, self.run(segments, 0.0, inlet))
            why = (
                text("the outlet would be at {still}", still=Quantity(still.pressure[-1, 0], m.PRESSURE))
                if still.passed[0]
                else self.stopped(still)
            )
            self._fail(
                text(
                    "nothing flows from inlet to outlet: even at rest {why}. "
                    "Raise the inlet pressure, or swap the ends.",
                    why=why,
                )
            )
        if np.isnan(edge.bad[0]):
            self._fail(
                text(
                    "the line has next to no resistance, so the flow has no bound. "
                    "Add its length or fittings."
                )
            )
        beyond = self.run(segments, edge.bad, inlet)
        if beyond.stop[0] == Stop.OUT_OF_RANGE:
            self._fail(
                text(
                    "above {most} {stopped}. Two-phase flow is not calculated: raise the outlet pressure, "
                    "or check the temperature and the gas.",
                    stopped=self.stopped(beyond),
                    most=self.as_flow(edge.good[0]),
                )
            )
        return Solution(
            edge.good[0],
            inlet,
            segments,
            self.run(segments, edge.good, inlet),
            None if beyond.passed[0] else beyond,
        )

    def _inlet(self, flow: float, outlet: float) -> Solution:
        segments = self.segments()

        def slack(inlets: Array, _: object) -> Array:
            return pressure_slack(self.run(segments, flow, inlets), inlets, outlet)

        highest = MAX_PRESSURE * (0.999 if self.gas else 10)
        edge = find_edge(slack, np.array([outlet * 1.02]), False, 1.0, highest)
        if np.isnan(edge.good[0]):
            most = self._largest_flow(segments, highest, outlet, tolerance=1e-4).good[0]
            self._fail(
                text(
                    "no inlet pressure up to {highest} drives {flow} through the line; "
                    "at that pressure {most} would pass. Use a larger pipe.",
                    highest=Quantity(highest, m.PRESSURE),
                    flow=self.as_flow(flow),
                    most=self.as_flow(np.nan_to_num(most)),
                )
            )
        if self.gas:
            check_inlet(self.builder, self.gas, edge.good[0], self.temperature)
        beyond = self.run(segments, flow, edge.bad if edge.bad[0] > 0 else np.array([0.0]))
        if beyond.stop[0] not in (Stop.NONE, Stop.CHOKED):
            least = Quantity(self.run(segments, flow, edge.good).pressure[-1, 0], m.PRESSURE)
            self._fail(
                text(
                    "the line cannot run full to so low an outlet pressure: {stopped}. "
                    "At this flow the outlet must be at {least} or more.",
                    stopped=self.stopped(beyond),
                    least=least,
                )
            )
        return Solution(
            flow,
            edge.good[0],
            segments,
            self.run(segments, flow, edge.good),
            None if beyond.passed[0] else beyond,
        )

    def _size(self, flow: float, inlet: float, outlet: float) -> Solution:
        named = next((pipe.series for one in self.study.segments if (pipe := one.catalogue_pipe)), "Sch 40")
        pipes = series(self.study.series or named)

        def slack(bores: Array, _: object = None) -> Array:
            marched = self.run(self.segments(bores, pipes[0].roughness), np.full(bores.shape, flow), inlet)
            return np.asarray(
                np.fmin.reduce(
                    [
                        pressure_slack(marched, inlet, outlet),
                        *limits.slacks(self.study.limits, marched).values(),
                    ]
                )
            )

        bores = np.array([pipe.bore for pipe in pipes])
        serving = np.flatnonzero(slack(bores) >= 0)
        least = find_edge(slack, bores[serving[:1] if len(serving) else [-1]], False, 1e-3, 10.0).good[0]
        if not len(serving):
            needs = (
                text("No bore would: check the pressures, the rise and the limits.")
                if np.isnan(least)
                else text("It needs a bore of {bore}.", bore=Quantity(least, m.DIAMETER))
            )
            self._fail(
                text(
                    "not even {pipe} carries {flow} between these pressures. {needs}",
                    pipe=pipes[-1].name,
                    flow=self.as_flow(flow),
                    needs=needs,
                )
            )
        segments = self.segments(bores[serving[:1]], pipes[0].roughness)
        return Solution(
            flow, inlet, segments, self.run(segments, flow, inlet), None, pipes[serving[0]], least
        )


def solved(study: LineStudy, builder: ResultBuilder) -> tuple[Line, Solution]:
    line = Line(study, builder)
    solution = line.solve()
    # A gas known only by its density at the inlet depends on that pressure. Each pass closes at least a third.
    earlier = 0.0 if line.gas is not study.gas and not study.inlet_pressure else solution.inlet_pressure
    while abs(solution.inlet_pressure - earlier) > 1e-7 * earlier:
        earlier = solution.inlet_pressure
        line = Line(study, builder, earlier)
        solution = line.solve()
    return line, solution

"""The plant as arrays of cases: which pipes, which pair of trains, at what pressure and flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product

import numpy as np

from flarekit.core.constants import Array, Index, Mask
from flarekit.hydraulics.march import LineSolution, Segment, Stop
from flarekit.hydraulics.parallel import split
from flarekit.hydraulics.roots import pressure_slack
from flarekit.inputs import limits
from flarekit.jobs.common.gas import gas_physics
from flarekit.jobs.common.line import Method
from flarekit.jobs.recovery.model import Alternative, BranchLine, Header, RecoveryStudy

LINES = ("recovery_line", "header", "reinjection_line")


@dataclass(frozen=True)
class Cases:
    """Columns of equal length, in SI. `flow` is a mass flow."""

    columns: Mapping[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["flow"])

    def take(self, which: Index | slice) -> "Cases":
        return Cases({name: values[which] for name, values in self.columns.items()})

    def changed(self, **values: float | Array) -> "Cases":
        new = {name: np.broadcast_to(np.asarray(value, float), len(self)) for name, value in values.items()}
        return Cases({**self.columns, **new})

    @classmethod
    def joined(cls, parts: Sequence["Cases"]) -> "Cases":
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns})


Build = Mapping[str, Alternative]  # line -> the candidate chosen for it


class Plant:
    def __init__(self, study: RecoveryStudy) -> None:
        self.study = study
        self.gas = study.gas.completed(max(study.sender_pressure), study.temperature)
        self.normal_density = self.gas.fluid().normal_density
        self.method = Method(
            gas_physics(self.gas, study.thermal_model, study.friction),
            self.gas if study.method == "hand" else None,
        )
        # Searches need the dew point only if a limit is set on it.
        watched = self.method.physics.dew_margin if study.limits.min_dew_margin is not None else None
        self.quick_method = replace(self.method, physics=replace(self.method.physics, dew_margin=watched))
        self.lines: dict[str, Header] = {name: getattr(study, name) for name in LINES if getattr(study, name)}
        self.pairs = list(permutations((name for name, train in study.trains.items() if train.in_service), 2))
        order = ["header", *(name for name in self.lines if name != "header")]
        self.builds: list[Build] = [
            dict(zip(order, chosen, strict=True))
            for chosen in product(*(self.lines[name].candidates() for name in order))
        ]
        self.flows = [self.gas.mass_flow(flow) for flow in study.flow]
        self.limits_temperature = watched is not None or study.limits.min_temperature is not None
        # Slow gas takes the air's temperature, so a flow can then be too small, or a pipe too wide.
        self.can_be_too_slow = self.limits_temperature and study.thermal_model == "exchange"

    def cases(self, build: Build, sender_pressure: float, flow: float) -> Cases:
        """One case for each pair of trains."""
        own = self._pair_columns
        columns = own | {"sender_pressure": np.nan_to_num(own["sender_pressure"], nan=sender_pressure)}
        shared = {
            "flow": flow,
            "temperature": self.study.temperature,
            "k_scale": 1.0,
            "roughness_scale": 1.0,
            "parallel": build["header"].parallel,
        }
        for name, pipe in build.items():
            shared |= {
                f"{name}_bore": pipe.inside,
                f"{name}_roughness": pipe.wall_roughness,
                f"{name}_factor": pipe.friction_factor or np.nan,
            }
        return Cases(
            columns | {name: np.full(len(self.pairs), float(value)) for name, value in shared.items()}
        )

    @cached_property
    def _pair_columns(self) -> dict[str, Array]:
        """What the trains alone decide. A sender with no pressure of its own has NaN."""
        study, rows = self.study, []
        for sender, receiver in ((study.trains[a], study.trains[b]) for a, b in self.pairs):
            spare = (
                study.limits.spare_capacity if receiver.spare_capacity is None else receiver.spare_capacity
            )
            rows.append(
                {
                    "sender_pressure": sender.sender_pressure or np.nan,
                    "receiver_pressure": receiver.receiver_pressure or study.receiver_pressure,
                    "length": abs(receiver.position - sender.position),
                    "rise": receiver.elevation - sender.elevation,
                    "spare_capacity": np.inf if spare is None else self.gas.mass_flow(spare),
                }
            )
        return {name: np.array([row[name] for row in rows], float) for name in rows[0]}

    def _segment(
        self, name: str, cases: Cases, bore: Array, roughness: Array | float, factor: Array | float
    ) -> Segment:
        line = self.lines[name]
        length = line.length if isinstance(line, BranchLine) else cases["length"]
        rise = 0.0 if isinstance(line, BranchLine) else cases["rise"]
        segment = Segment(
            length,
            bore,
            roughness * cases["roughness_scale"],
            line.total_k(bore) * cases["k_scale"],
            rise,
            factor,
        )
        return replace(segment, **self.study.surroundings(bore))

    def segments(self, cases: Cases) -> list[Segment]:
        built = {
            name: self._segment(
                name, cases, *(cases[f"{name}_{part}"] for part in ("bore", "roughness", "factor"))
            )
            for name in self.lines
        }
        if cases["parallel"].any():
            built["header"] = self._busier_pipe(built["header"], cases)
        return list(built.values())

    def _busier_pipe(self, new: Segment, cases: Cases) -> Segment:
        """Of two headers side by side, the one with the higher velocity, carrying its share."""
        header = self.study.header
        old = self._segment(
            "header",
            cases,
            np.full(len(cases), header.inside),
            header.wall_roughness,
            header.friction_factor or np.nan,
        )
        viscosity = self.method.properties(cases["sender_pressure"], cases["temperature"])[1]
        share = np.where(
            cases["parallel"],
            split(new, old, cases["flow"], np.nan_to_num(viscosity, nan=1e-5), self.study.friction),
            1.0,
        )
        in_old = (1 - share) / old.area > share / new.area
        chosen = {
            name: np.where(in_old, getattr(old, name), getattr(new, name))
            for name in ("bore", "roughness", "k", "friction_factor", "conductance")
        }
        return replace(new, flow_share=np.where(in_old, 1 - share, share), **chosen)

    def march(self, cases: Cases, quick: bool = False) -> LineSolution:
        method = self.quick_method if quick else self.method
        return method(self.segments(cases), cases["flow"], cases["sender_pressure"], cases["temperature"])

    def needed_pressure(self, cases: Cases) -> Array:
        return cases["receiver_pressure"] + float(self.study.limits.min_valve_drop)

    def slacks(self, cases: Cases, marched: LineSolution) -> dict[str, Array]:
        """By the name of each thing that can bind: at least zero where it holds."""
        found = {"pressure": pressure_slack(marched, cases["sender_pressure"], self.needed_pressure(cases))}
        found |= limits.slacks(self.study.limits, marched)
        if np.isfinite(cases["spare_capacity"]).any():
            found["spare_capacity"] = 1 - cases["flow"] / np.maximum(cases["spare_capacity"], 1e-300)
        return found

    def holds(self, cases: Cases) -> Mask:
        return np.array([why is None for why in self.binding(cases, self.march(cases, quick=True))])

    def binding(self, cases: Cases, marched: LineSolution) -> np.ndarray:
        """Why each case fails, or None."""
        slacks = self.slacks(cases, marched)
        values = np.nan_to_num(np.array(list(slacks.values())), nan=np.inf)
        names = np.array(list(slacks), object)[values.argmin(axis=0)]
        names[values[0] < 0] = "pressure"
        names[values.min(axis=0) >= 0] = None
        names[marched.stop == Stop.CHOKED] = "choked"
        names[marched.stop == Stop.OUT_OF_RANGE] = "out_of_range"
        return np.asarray(names)

"""Gas properties on a fixed lattice of 1 bar by 1 K, filled only where a study goes.

The lattice never depends on the study, so a case gives the same answer alone and in a sweep.
"""

import threading
from collections.abc import Callable
from functools import cached_property

import numpy as np

from flarekit.constants import Array, Index

PRESSURE_STEP, TEMPERATURE_STEP = 1e5, 1.0
MAX_PRESSURE, MIN_TEMPERATURE, MAX_TEMPERATURE = 700e5, 60.0, 700.0  # the extended range of GERG-2008
_REFINEMENT = 4
_Z_TOLERANCE = 1e-4
_UNKNOWN, _OUTSIDE, _ROUGH = 0, 1, 2  # slots that hold no cell


class PropertyTable:
    """Bilinear interpolation of `exact`, whose five columns are Z, ∂Z/∂p, ∂Z/∂T, cp and viscosity.

    A cell that is too curved for that is answered by a finer table and, near the critical point, by direct calls.
    """

    def __init__(self, exact: Callable[[Array, Array], Array], division: int = 1) -> None:
        self._pressure_step, self._temperature_step = PRESSURE_STEP / division, TEMPERATURE_STEP / division
        self._rows = round(MAX_PRESSURE / self._pressure_step) + 1
        self._columns = round((MAX_TEMPERATURE - MIN_TEMPERATURE) / self._temperature_step) + 1
        self._is_finest = division > 1
        self._exact = exact
        self._nodes: dict[int, Array] = {}
        self._slots = np.zeros(self._rows * self._columns + 1, dtype=np.int32)
        self._slots[-1] = _OUTSIDE
        self._cells = np.full((20, 3), np.nan)  # a column a slot: four coefficients of five properties
        self._filling = threading.Lock()

    def __call__(self, pressure: Array, temperature: Array) -> Array:
        """The five properties, a row each."""
        x = pressure / self._pressure_step
        y = (temperature - MIN_TEMPERATURE) / self._temperature_step
        row, column = np.floor(x), np.floor(y)
        inside = (x > 0) & (x < self._rows - 1) & (y >= 0) & (y < self._columns - 1)
        cells = np.where(inside, row * self._columns + column, -1).astype(np.intp)
        slots = self._slots[cells]
        if not slots.all():
            with self._filling:
                self._fill(np.unique(cells[self._slots[cells] == _UNKNOWN]))
            slots = self._slots[cells]
        # a + b x + (c + d x) y, in place: this is the innermost step of every march.
        a, b, c, d = self._cells.take(slots, axis=1, mode="clip").reshape(4, 5, -1)
        x -= row
        y -= column
        b *= x
        d *= x
        d += c
        d *= y
        b += a
        values: Array = b + d
        rough = slots == _ROUGH
        if rough.any():
            values[:, rough] = self._finer(pressure[rough], temperature[rough])
        return values

    @cached_property
    def _finer(self) -> Callable[[Array, Array], Array]:
        if self._is_finest:
            return lambda pressure, temperature: self._exact(pressure, temperature).T
        return PropertyTable(self._exact, _REFINEMENT)

    def _fill(self, cells: Index) -> None:
        if not cells.size:
            return
        corners = cells[:, None] + [0, self._columns, 1, self._columns + 1]
        missing = [node for node in np.unique(corners).tolist() if node not in self._nodes]
        if missing:
            rows, columns = np.divmod(missing, self._columns)
            pressures = np.maximum(rows * self._pressure_step, 1.0)
            exact = self._exact(pressures, MIN_TEMPERATURE + columns * self._temperature_step)
            self._nodes.update(zip(missing, exact, strict=True))
        low, higher, warmer, both = np.array([[self._nodes[n] for n in side] for side in corners.T.tolist()])
        # Where a chord's slope leaves the exact slopes at its ends, a quarter of the gap bounds the error.
        error = np.zeros(len(cells))
        for start, end, slope, step in (
            (low, higher, 1, self._pressure_step),
            (warmer, both, 1, self._pressure_step),
            (low, warmer, 2, self._temperature_step),
            (higher, both, 2, self._temperature_step),
        ):
            gaps = [np.abs(end[:, 0] - start[:, 0] - side[:, slope] * step) for side in (start, end)]
            error += np.maximum(*gaps) / (8 * start[:, 0])
        coefficients = np.hstack([low, higher - low, warmer - low, both - higher - warmer + low])
        slots = self._cells.shape[1] + np.arange(len(cells))
        self._cells = np.hstack([self._cells, coefficients.T])
        self._slots[cells] = np.where(error < _Z_TOLERANCE, slots, _ROUGH)

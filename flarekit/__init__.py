"""Flare gas recovery and plant operations analyzer.

`run` takes a study and gives a `Result`; `export` writes one to a file. `Gas`, `Liquid`, `Segment`,
`friction_factor` and the `solve_` functions calculate with no study, on SI numbers, arrays or text with a unit.
Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flarekit.core.errors import InputError, NoSolutionError
from flarekit.version import __version__

if TYPE_CHECKING:
    from flarekit.core.result import Result
    from flarekit.library.fluids import Gas, Liquid
    from flarekit.library.line import Segment, friction_factor, solve_line
    from flarekit.library.network import solve_network
    from flarekit.reports.export import export
    from flarekit.studies import run

__all__ = [
    "Gas",
    "InputError",
    "Liquid",
    "NoSolutionError",
    "Result",
    "Segment",
    "__version__",
    "export",
    "friction_factor",
    "run",
    "solve_line",
    "solve_network",
]

# These bring in pandas and pydantic, which `flarekit --help` should not wait for.
_LATE = {
    "Gas": "library.fluids",
    "Liquid": "library.fluids",
    "Result": "core.result",
    "Segment": "library.line",
    "export": "reports.export",
    "friction_factor": "library.line",
    "run": "studies",
    "solve_line": "library.line",
    "solve_network": "library.network",
}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'flarekit' has no attribute '{name}'")
    return getattr(import_module(f"flarekit.{_LATE[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""A comparison with an outside reference. Each `ref_*.py` beside this file yields some from `comparisons()`."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path


@dataclass(frozen=True)
class Comparison:
    source: str
    what: str
    reference: float
    ours: float
    unit: str
    tolerance: float  # in that unit


def modules():
    return [
        import_module(f"validation.{path.stem}") for path in sorted(Path(__file__).parent.glob("ref_*.py"))
    ]

"""What follows from mole fractions alone: mass, carbon and heat of combustion."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flarekit.properties.components import COMBUSTION_TEMPERATURES, COMPONENTS, SPECIES, Component

FIFTEEN_CELSIUS = 288.15


@dataclass(frozen=True)
class Composition:
    """Mole fractions that sum to one."""

    fractions: tuple[tuple[str, float], ...]

    @classmethod
    def of(cls, amounts: Mapping[str, float]) -> "Composition":
        """Normalise amounts that are keyed by our component names."""
        total = sum(amounts.values())
        return cls(tuple((name, amounts[name] / total) for name in COMPONENTS if amounts.get(name, 0) > 0))

    def fraction(self, name: str) -> float:
        return dict(self.fractions).get(name, 0.0)

    def _mean(self, of: Callable[[Component], float]) -> float:
        return sum(fraction * of(COMPONENTS[name]) for name, fraction in self.fractions)

    @cached_property
    def molar_mass(self) -> float:
        """The molar mass in kg/mol."""
        return self._mean(lambda component: component.molar_mass) / 1e3

    @property
    def mass_fractions(self) -> dict[str, float]:
        return {name: x * COMPONENTS[name].molar_mass / 1e3 / self.molar_mass for name, x in self.fractions}

    @property
    def carbon_atoms(self) -> float:
        """Moles of carbon in a mole of gas, that of its CO₂ included."""
        return self._mean(lambda component: component.carbon)

    def gross_heat(self, temperature: float = FIFTEEN_CELSIUS) -> float:
        """Calculate the gross heat of combustion in J/mol (ISO 6976), burnt at 0 to 25 °C."""
        return self._mean(lambda component: _heat(component, temperature))

    def net_heat(self, temperature: float = FIFTEEN_CELSIUS) -> float:
        """Calculate the net heat of combustion in J/mol: the gross heat less that of condensing the water."""
        water = self._mean(lambda component: component.hydrogen / 2)
        return self.gross_heat(temperature) - water * _heat(COMPONENTS["water"], temperature)

    def is_dense(self, density: float) -> bool:
        """Tell whether a density in kg/m³ is above the pseudo-critical one, as a liquid's is."""
        critical_volume = self._mean(lambda component: 1e-3 / SPECIES[component.species].critical_density)
        return density / self.molar_mass * critical_volume > 1

    @property
    def outside_gerg(self) -> dict[str, float]:
        """The components for which a neighbour stands in the equation of state."""
        return {name: fraction for name, fraction in self.fractions if COMPONENTS[name].species != name}

    @property
    def species(self) -> dict[str, float]:
        """Mole fractions as the equation of state sees them."""
        merged: dict[str, float] = {}
        for name, fraction in self.fractions:
            species = COMPONENTS[name].species
            merged[species] = merged.get(species, 0.0) + fraction
        return merged


def _heat(component: Component, temperature: float) -> float:
    return 1e3 * float(np.interp(temperature, COMBUSTION_TEMPERATURES, component.gross_heat))

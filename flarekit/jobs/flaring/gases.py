"""Which gas each source flared in each month, and what one Nm³ of it is worth."""

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.errors import refuse
from flarekit.core.language import Text, text
from flarekit.core.result import Column
from flarekit.inputs.gas import GasInput
from flarekit.jobs.flaring.emissions import emission_factors
from flarekit.jobs.flaring.model import Emissions, FlaringStudy
from flarekit.jobs.flaring.periods import month_name
from flarekit.tables.cells import identity


class Gases:
    def __init__(self, study: FlaringStudy) -> None:
        self.study, self.rules = study, study.emissions or Emissions()
        self.by_source = {identity(source): f"gas_by_source.{source}" for source in study.gas_by_source}
        self.named: dict[str, GasInput | None] = {
            "gas": study.gas,
            **{f"gas_by_month.{month}": gas for month, gas in study.gas_by_month.items()},
            **{f"gas_by_source.{source}": gas for source, gas in study.gas_by_source.items()},
        }
        self.factors = {name: self._factors(gas) for name, gas in self.named.items()}

    def _factors(self, gas: GasInput | None) -> dict[str, float]:
        factors = emission_factors(gas, self.rules) if gas or self.study.emissions else {}
        if gas and gas.has_density:
            factors["mass"] = gas.fluid().normal_density
        if gas and (gross := gas.gross_value()) is not None:
            factors["energy"] = gross
        return factors

    def key(self, source: str, month: str) -> str:
        """The study key of the gas that applies."""
        since = max((start for start in self.study.gas_by_month if start <= month), default=None)
        return self.by_source.get(identity(source)) or (f"gas_by_month.{since}" if since else "gas")

    def normal_density(self, source: str, month: str, needed_by: str) -> float:
        density = self.factors[self.key(source, month)].get("mass")
        if density is None:
            raise refuse(
                "gas",
                f"{needed_by} is by mass, and the gas has no density to turn it into a volume. "
                "Give a composition, or normal_density.",
            )
        return density

    def report(self, builder: ResultBuilder, used: set[str]) -> None:
        rows = []
        for name, gas in self.named.items():
            if gas and name in used:
                gas.voice_doubts(builder, name)
                factors = self.factors[name]
                methane = gas.mixture and gas.mixture.fraction("methane")
                rows.append(
                    {
                        "gas": name,
                        "used_for": _used_for(name),
                        "gross_heating_value": factors.get("energy"),
                        "normal_density": factors.get("mass"),
                        "methane_fraction": methane,
                        "co2_factor": factors.get("co2"),
                    }
                )
        columns = [
            Column("gas", "Key", brief=False),
            Column("used_for", "Gas"),
            Column("gross_heating_value"),
            Column("normal_density", "Density"),
            Column("methane_fraction", "Methane", m.SHARE),
            Column("co2_factor", "CO₂ emitted"),
        ]
        builder.table("gases", "Gases", rows, columns, "detail")
        if any(row["methane_fraction"] is not None for row in rows):
            message = (
                "Mass is the volume times the gas's real density at 0 °C. "
                "Heating values are by ISO 6976, unless the study states one."
            )
            builder.note(text(message))


def _used_for(name: str) -> Text | str:
    table, _, which = name.partition(".")
    if table == "gas_by_month":
        return text("From {month}", month=month_name(which))
    return which or text("Usual gas")

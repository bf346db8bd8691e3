"""Which gas each source flared in each month, and what one Nm³ of it is worth."""

import pandas as pd

from flarekit.core.errors import Finding, Place, finding, refusal
from flarekit.inputs.gas import GasInput
from flarekit.jobs.flaring.model import Emissions, FlaringStudy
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
        factors = self.rules.factors(gas) if gas or self.study.emissions else {}
        if gas and gas.has_density:
            factors["mass"] = gas.fluid().normal_density
        if gas and (gross := gas.gross_value()) is not None:
            factors["energy"] = gross
        return factors

    def key(self, source: str, month: str) -> str:
        """The study key of the gas that applies."""
        since = max((start for start in self.study.gas_by_month if start <= month), default=None)
        return self.by_source.get(identity(source)) or (f"gas_by_month.{since}" if since else "gas")

    def normal_density(self, source: str, month: str, needed_by: Place | str) -> float:
        density = self.factors[self.key(source, month)].get("mass")
        if density is None:
            raise refusal(finding("mass-needs-density", "gas", what=needed_by))
        return density

    def used_by(self, rows: pd.DataFrame) -> dict[str, GasInput]:
        used = set(rows["gas"].unique())
        return {name: gas for name, gas in self.named.items() if gas and name in used}

    def check(self, rows: pd.DataFrame) -> list[Finding]:
        """Warn of what the gases of some ledger rows lack."""
        warnings = [one for name, gas in self.used_by(rows).items() for one in gas.check_analysis(name)]
        lacking = rows["co2"].isna()
        if lacking.all():
            warnings.append(finding("no-gas"))
        elif sources := list(rows.loc[lacking & (rows["volume"] != 0), "source"].unique()):
            warnings.append(finding("sources-without-gas", sources=sources))
        if (~lacking & rows["methane"].isna()).any():
            warnings.append(finding("default-factor"))
        return warnings

"""The working tables of the regulators that a study names, each a view of the ledger."""

from dataclasses import dataclass

from flarekit.core.errors import Finding, finding, refusal
from flarekit.jobs.flaring.calculate.accounts import Accounts
from flarekit.jobs.flaring.calculate.schemes.declarations import (
    AlgeriaTables,
    MethaneTables,
    algeria_tables,
    methane_tables,
)
from flarekit.jobs.flaring.calculate.schemes.inventories import (
    EtsTables,
    SubpartWTables,
    ets_tables,
    subpart_w_tables,
)
from flarekit.jobs.flaring.periods import Period


@dataclass(frozen=True)
class Schemes:
    ets: EtsTables | None
    methane: MethaneTables | None
    subpart_w: SubpartWTables | None
    algeria: AlgeriaTables | None

    @property
    def warnings(self) -> list[Finding]:
        every = (self.ets, self.methane, self.subpart_w, self.algeria)
        return [warning for tables in every if tables for warning in tables.warnings]


def work_out_schemes(accounts: Accounts, period: Period | None) -> Schemes:
    named = accounts.study.schemes
    if period is None:
        if named:
            raise refusal(finding("schemes-need-period", "period"))
        return Schemes(None, None, None, None)
    rows = accounts.rows([*period.months, ""])
    return Schemes(
        ets_tables(accounts.study, rows) if "eu-ets" in named else None,
        methane_tables(accounts, rows, period) if "eu-methane" in named else None,
        subpart_w_tables(accounts, rows, period) if "subpart-w" in named else None,
        algeria_tables(accounts, rows, period) if "algeria" in named else None,
    )

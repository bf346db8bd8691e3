"""The table of operating conditions, to which the consumers' energy is fitted: running hours and the weather."""

import numpy as np
import pandas as pd

from flarekit.core import measures as m
from flarekit.core.constants import DAY, HOUR, ZERO_CELSIUS
from flarekit.jobs.flaring.calculate.ledger import UNSPECIFIED
from flarekit.jobs.flaring.periods import month_of
from flarekit.tables.account import Reading
from flarekit.tables.reader import read_with_faults
from flarekit.tables.schema import Field, Schema
from flarekit.tables.source import TableSource

# fmt: off
CONDITIONS = Schema(
    "a table of operating conditions",
    (
        Field("date", "date", "period,periode,jour,day"),
        Field("month", "date", "mois"),
        Field("year", "date", "annee"),
        Field("train", "text", "lng train,train no,train number,n train,numero train", label=True),
        Field("running_hours", "number", "run hours,operating hours,hours run,running time,run time,on stream hours,"
              "heures marche,heures fonctionnement,temps marche;hours,heures,running,run,operating,on stream",
              (m.DURATION,)),
        Field("ambient_temperature", "number", "ambient,ambient temp,air temperature,outside temperature,"
              "temperature ambiante,temperature air,temperature exterieure;temperature,temp,mean temperature,"
              "temperature moyenne", (m.TEMPERATURE,), "positive"),
    ),
)
# fmt: on
_LONGEST_MONTH = 31 * DAY + HOUR


def read_conditions(source: TableSource) -> tuple[pd.DataFrame, list[Reading]]:
    """Give each row's month, train, running hours [s] and ambient temperature [K]; NaN where it has none."""
    table = read_with_faults(source, CONDITIONS)
    hours, ambient = table.numbers("running_hours"), table.numbers("ambient_temperature")
    stamps = [record.get("date") for record in table.records()]
    months = np.array(
        [month_of(one.moment) if one and one.precision not in ("year", "clock") else "" for one in stamps]
    )
    trains = np.where(table.texts("train") == "", UNSPECIFIED, table.texts("train"))
    rows = pd.DataFrame(
        {"month": months, "train": trains, "running_hours": hours, "ambient_temperature": ambient}
    )
    table.flag(months == "", "conditions-without-month")
    table.flag(np.abs(ambient - ZERO_CELSIUS) > 65, "not-an-ambient-temperature")
    # With no train, the hours may be those of several machines together.
    of_train = rows.groupby(["month", "train"])["running_hours"].transform("sum").to_numpy()
    table.flag((trains != UNSPECIFIED) & (of_train > _LONGEST_MONTH), "hours-exceed-month")
    table.settle_faults()
    if np.isnan(hours).all() and np.isnan(ambient).all():
        raise table.refusal("no-conditions")
    return rows, table.readings

"""The recovery study, step by step."""

import numpy as np

from flarekit.core.builder import ResultBuilder
from flarekit.jobs.common import line_note as note
from flarekit.jobs.common.gas import check_inlet
from flarekit.jobs.common.line import check_hand_density
from flarekit.jobs.common.report import describe_gas
from flarekit.jobs.recovery import transfers
from flarekit.jobs.recovery.comparison import report_options
from flarekit.jobs.recovery.doubts import report_doubts
from flarekit.jobs.recovery.governing import report_governing_case, report_path
from flarekit.jobs.recovery.model import RecoveryStudy
from flarekit.jobs.recovery.plant import Plant
from flarekit.jobs.recovery.sizing import report_sizes
from flarekit.jobs.recovery.startups import year_of
from flarekit.jobs.recovery.verdict import report_verdict, verdict_rows


def run(study: RecoveryStudy, builder: ResultBuilder) -> None:
    plant = Plant(study)
    pressure, flow = float(max(study.sender_pressure)), max(plant.flows)
    senders = np.unique(
        [plant.cases(plant.builds[0], one, flow)["sender_pressure"] for one in study.sender_pressure]
    )
    for sender in senders.tolist():
        check_inlet(builder, plant.gas, sender, study.temperature)
    describe_gas(builder, plant.gas, senders.max(), study.temperature, by_density=plant.gas is not study.gas)
    note.describe_method(builder, plant.method)
    # How a log was read belongs after the answer's own tables.
    reading = ResultBuilder(builder.display, builder.progress)
    year = year_of(plant, study.startups, reading) if study.startups else None
    builder.display = reading.display
    swept = transfers.sweep(plant)
    summary = transfers.summarise(plant, swept, year)
    verdicts = verdict_rows(plant, summary)
    report_verdict(builder, plant, verdicts, year)
    transfers.report_headers(builder, plant, summary)
    best = report_options(builder, plant, swept, year)
    report_sizes(builder, plant, pressure, flow)
    report_doubts(builder, plant, swept, best)
    check_hand_density(builder, plant.method, plant.gas, flow, pressure, study.temperature)
    report_governing_case(builder, plant, swept, verdicts)
    transfers.report_valves(builder, plant, swept)
    transfers.report_transfers(builder, plant, swept)
    report_path(builder, plant, swept, verdicts)
    builder.append(reading)

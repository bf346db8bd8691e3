"""The recovery study, step by step."""

import numpy as np

from flarekit.lines import note
from flarekit.lines.gas import check_inlet, describe_gas
from flarekit.lines.model import check_hand_density
from flarekit.recovery import transfers
from flarekit.recovery.comparison import report_options
from flarekit.recovery.doubts import report_doubts
from flarekit.recovery.governing import report_governing_case, report_path
from flarekit.recovery.model import RecoveryStudy
from flarekit.recovery.plant import Plant
from flarekit.recovery.sizing import report_sizes
from flarekit.recovery.startups import year_of
from flarekit.recovery.verdict import report_verdict, verdict_rows
from flarekit.result import Draft


def run(study: RecoveryStudy, draft: Draft) -> None:
    plant = Plant(study)
    pressure, flow = float(max(study.sender_pressure)), max(plant.flows)
    senders = np.unique(
        [plant.cases(plant.builds[0], one, flow)["sender_pressure"] for one in study.sender_pressure]
    )
    for sender in senders.tolist():
        check_inlet(draft, plant.gas, sender, study.temperature)
    describe_gas(draft, plant.gas, senders.max(), study.temperature, by_density=plant.gas is not study.gas)
    note.describe_method(draft, plant.method)
    # How a log was read belongs after the answer's own tables.
    reading = Draft(draft.display, draft.progress)
    year = year_of(plant, study.startups, reading) if study.startups else None
    draft.display = reading.display
    swept = transfers.sweep(plant)
    summary = transfers.summarise(plant, swept, year)
    verdicts = verdict_rows(plant, summary)
    report_verdict(draft, plant, verdicts, year)
    transfers.report_headers(draft, plant, summary)
    best = report_options(draft, plant, swept, year)
    report_sizes(draft, plant, pressure, flow)
    report_doubts(draft, plant, swept, best)
    check_hand_density(draft, plant.method, plant.gas, flow, pressure, study.temperature)
    report_governing_case(draft, plant, swept, verdicts)
    transfers.report_valves(draft, plant, swept)
    transfers.report_transfers(draft, plant, swept)
    report_path(draft, plant, swept, verdicts)
    draft.append(reading)

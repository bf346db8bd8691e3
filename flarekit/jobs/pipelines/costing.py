"""The costs of the chosen line: its items, its years, and how firm the unit cost is."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.constants import YEAR
from flarekit.core.language import text
from flarekit.core.measures import Measure, Quantity
from flarekit.core.result import Column
from flarekit.economics.finance import sensitivity
from flarekit.inputs.costs import Bill
from flarekit.jobs.common.report import report_bill
from flarekit.jobs.pipelines.model import SIZE, PipelineCosts, PipelineStudy
from flarekit.jobs.pipelines.outcome import Detail, Outcome


def report_costs(builder: ResultBuilder, costs: PipelineCosts, shown: Outcome[Detail], per: Measure) -> None:
    bill = shown.bill
    assert bill
    builder.figure("investment", bill.invested)
    builder.figure("operating_cost", np.max(bill.yearly) / YEAR)
    report_bill(builder, bill, "Cost items")
    if not shown.feasible:
        return
    builder.figure("unit_cost", shown.unit_cost, measure=per, headline=True)
    message = (
        "Unit cost = discounted costs / ((1 − tax rate) × discounted quantity), over {life} at {rate}, "
        "with the investment in year 0 and {time} of operation. "
        "In the sensitivity, each input changes alone and the design stays as it is."
    )
    builder.note(text(message, life=costs.life, rate=costs.discount_rate, time=costs.operating_time))
    if costs.tax_rate:
        tariff = costs.finance().break_even_price(bill.invested, bill.yearly, shown.carried)
        builder.figure("break_even_tariff", tariff, "Break-even tariff", per)
        builder.note(
            text(
                "The break-even tariff makes the NPV zero. It is below the unit cost because it "
                "sets the operating costs against the tax of {tax}.",
                tax=costs.tax_rate,
            )
        )
    _report_years(builder, costs, bill, shown, per)
    _report_sensitivity(builder, costs, bill, shown, per)


def _report_years(
    builder: ResultBuilder, costs: PipelineCosts, bill: Bill, shown: Outcome[Detail], per: Measure
) -> None:
    """The sums behind the unit cost, so that it can be checked by hand."""
    finance, years = costs.finance(), np.arange(costs.finance().life + 1)
    data = {
        "year": years,
        "quantity": finance.yearly(shown.carried),
        "capital": finance.capital(bill.invested),
        "operating_cost": finance.yearly(bill.yearly),
        "discount_factor": (1 + finance.discount_rate) ** -years,
    }
    columns = [
        Column("year", "Year", m.COUNT),
        Column("quantity", "Carried", m.GAS_VOLUME if per is m.GAS_PRICE else m.MASS),
        Column("capital", "Capital", m.MONEY),
        Column("operating_cost", measure=m.MONEY),
        Column("discount_factor", "Discount factor", m.NUMBER),
    ]
    varies = costs.build_up or costs.loan or costs.depreciation
    builder.table("years", "Year by year", data, columns, "detail" if varies else "data")
    if costs.loan or costs.depreciation:
        builder.note(
            text(
                "Capital is what the owner pays: the part not borrowed, then principal and interest, "
                "less the tax that depreciation saves. Interest is not set against tax."
            )
        )


def _report_sensitivity(
    builder: ResultBuilder, costs: PipelineCosts, bill: Bill, shown: Outcome[Detail], per: Measure
) -> None:
    changes = {"low": -float(costs.sensitivity), "high": float(costs.sensitivity)}
    moved = {
        end: sensitivity(costs.finance(), bill.invested, bill.yearly, shown.carried, change)
        for end, change in changes.items()
    }
    rows = [
        {
            "input": name,
            "label": name.capitalize(),
            "end": end,
            "change": change,
            "unit_cost": moved[end][name],
        }
        for name in moved["low"]
        for end, change in changes.items()
    ]
    columns = [
        Column("input", brief=False),
        Column("label"),
        Column("end", "End", brief=False),
        Column("change", "Change", m.SHARE),
        Column("unit_cost", measure=per),
    ]
    builder.table("sensitivity", "Sensitivity of the unit cost", rows, columns, "detail")


def doubt_the_costs(
    builder: ResultBuilder,
    study: PipelineStudy,
    costs: PipelineCosts,
    outcomes: list[Outcome[Detail]],
    shown: Outcome[Detail],
) -> None:
    counts = {len(one.duty.ratings) for one in outcomes if one.feasible and one.duty}
    if len(counts) > 1 and not any(map(costs.uses, ("station", "unit", "power"))):
        builder.warn_in_words(
            "cost-left-out",
            text(
                'The designs differ in their stations, but no cost item is per "station", "unit" or "power", '
                "which favours small pipes. Add one."
            ),
        )
    assert shown.duty
    used = shown.duty.usage(1.0)
    for priced, other in (("fuel", "electricity"), ("electricity", "fuel")):
        if costs.uses(priced) and not costs.uses(other) and used.get(other) and not used.get(priced):
            message = (
                'A cost item is per "{priced}", but the stations run on {other}, which has no price. '
                "Check stations.driver."
            )
            builder.warn_in_words("cost-left-out", text(message, priced=priced, other=other))
    sizes, size = {one.candidate.size for one in outcomes}, shown.candidate.size
    if study.design and study.design.sizes and len(sizes) > 1 and size in (min(sizes), max(sizes)):
        message = (
            "The cheapest size, {size}, is the {end} of those compared, so a {further} one may be "
            "cheaper still. Add one to design.sizes."
        )
        end, further = ("largest", "larger") if size == max(sizes) else ("smallest", "smaller")
        builder.warn_in_words(
            "size-at-edge", text(message, size=Quantity(size, SIZE), end=end, further=further)
        )
    yearly = [
        key
        for key, one in study.quantities().items()
        if key.endswith("flow") and one.unit and one.unit.name.endswith("/yr")
    ]
    if yearly and costs.operating_time < 1 - 1e-9:
        message = (
            "{key} is given by the year, and is read as the rate while running. With {time} of operation, "
            "the line carries only {share} of that in a year. If it is the yearly quantity, give the rate by the day."
        )
        share = Quantity(costs.operating_time, m.SHARE)
        builder.warn_in_words(
            "yearly-flow", text(message, key=yearly[0], time=costs.operating_time, share=share)
        )

"""Does the gas get there? The sentences and figures that open a recovery study."""

import pandas as pd

from flarekit.core import measures as m
from flarekit.core.builder import ResultBuilder
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.inputs.limits import in_words
from flarekit.jobs.recovery.plant import Plant
from flarekit.jobs.recovery.startups import Year

_MOST_NAMED = 3
_REASONS = {
    "choked": "chokes",
    "out_of_range": "changes phase or leaves the range of the gas's equation of state",
    "spare_capacity": "is more than the receiver can take",
}


def verdict_rows(plant: Plant, summary: pd.DataFrame) -> pd.DataFrame:
    """A row a header, at the highest flow and pressure, with the two short lines as stated."""
    for name in ("sender_pressure", "flow"):
        summary = summary[summary[name] == summary[name].max()]
    for name in plant.lines.keys() - {"header"}:
        summary = summary[summary[name] == plant.builds[0][name].label]
    return summary.drop_duplicates("header")


def report_verdict(builder: ResultBuilder, plant: Plant, verdicts: pd.DataFrame, year: Year | None) -> None:
    present, named = verdicts.iloc[0], _worth_naming(verdicts)
    flow, pressure = max(plant.study.flow, key=plant.gas.mass_flow), max(plant.study.sender_pressure)
    several = len(plant.study.sender_pressure) > 1
    builder.say(
        text(
            "At {at} the {name} header serves {count} pairs{why}.",
            at=text("{flow} from {pressure}", flow=flow, pressure=pressure) if several else flow,
            name=present["header"],
            count=_count(present, "feasible_pairs"),
            why=""
            if pd.isna(present["limit"])
            else text(": {pair} {why}", pair=present["worst_pair"], why=_why(present)),
        )
    )
    for _, row in named.iloc[1:].iterrows():
        builder.say(
            text("The {name} serves {count}.", name=row["header"], count=_count(row, "feasible_pairs"))
        )
    builder.figure("flow", present["flow"], "Flow of the verdict")
    builder.figure("pairs", present["pairs"])
    builder.figure(
        "feasible_pairs",
        present["feasible_pairs"],
        "Pairs served by the present header",
        headline=True,
    )
    builder.figure("worst_margin", present["worst_margin"], "Its worst margin")
    builder.figure("max_flow", present["max_flow"], "Its worst-pair capacity")
    if year and (largest := year.peak):
        builder.figure("startup_flow", largest / plant.normal_density, "Flow of a start-up", m.GAS_FLOW)
        if plant.gas.mass_flow(flow) < largest * (1 - 1e-9):
            startup = largest if flow.measure is m.MASS_FLOW else largest / plant.normal_density
            _at_startup_flow(builder, named, flow, Quantity(startup, flow.measure))
    # Where the sender may be raised, the options say what that achieves.
    if (verdicts["feasible_pairs"] < verdicts["pairs"]).all() and not plant.study.limits.max_sender_pressure:
        _what_it_takes(builder, plant, present, flow)


def _what_it_takes(builder: ResultBuilder, plant: Plant, present: pd.Series, flow: Quantity) -> None:
    """When no header serves every pair, how far the present one is from it."""
    ways = []
    if present["max_flow"] > present["min_flow"]:
        least, most = (Quantity(present[name], m.GAS_FLOW) for name in ("min_flow", "max_flow"))
        ways.append(
            text("at between {least} and {most}" if least else "at up to {most}", least=least, most=most)
        )
    if present["limit"] in ("pressure", "choked") and pd.notna(present["min_sender_pressure"]):
        pressure = Quantity(present["min_sender_pressure"], m.PRESSURE)
        cases = plant.cases(plant.builds[0], pressure, plant.gas.mass_flow(flow))
        # Pressure cures no limit on temperature or spare capacity.
        if plant.holds(cases.changed(sender_pressure=pressure)).all():
            alike = (cases["sender_pressure"] == pressure).all()
            words = "at {flow} from {pressure}" if alike else "at {flow} with every sender at {pressure}"
            ways.append(text(words, flow=flow, pressure=pressure))
    if ways:
        joined = text("{first}, or {last}", first=ways[0], last=ways[1]) if len(ways) > 1 else ways[0]
        builder.say(text("The present header would serve every pair {ways}.", ways=joined))


def _worth_naming(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Of many headers, the present one and the smallest of those that serve the most pairs."""
    if len(verdicts) <= _MOST_NAMED:
        return verdicts
    best = verdicts.sort_values(["feasible_pairs", "bore"], ascending=[False, True]).head(1)
    return pd.concat([verdicts.head(1), best]).drop_duplicates("header")


def _count(row: pd.Series, column: str) -> Text:
    count, pairs = int(row[column]), int(row["pairs"])
    words = "all {pairs}" if count == pairs else "{count} of {pairs}" if count else "none of the {pairs}"
    return text("both" if count == pairs == 2 else words, count=count, pairs=pairs)


def _why(row: pd.Series) -> Text:
    limit, margin = row["limit"], row["own_margin"]
    if limit != "pressure":
        return text(_REASONS.get(limit, "breaks limits.{key}"), key=limit)
    if pd.isna(margin):
        return text("runs out of pressure")
    words = "arrives {gap} short" if margin < 0 else "leaves only {gap} for the control valve"
    return text(words, gap=Quantity(abs(margin), m.PRESSURE_DIFFERENCE))


def _at_startup_flow(builder: ResultBuilder, named: pd.DataFrame, flow: Quantity, startup: Quantity) -> None:
    counts = in_words([int(count) for count in named["startup_feasible_pairs"]])
    message = "At a start-up's {flow} {headers:it serves|they serve} {counts}."
    builder.say(text(message, flow=startup, headers=len(named), counts=counts))
    served = [
        text(
            "the {name} header serves {count} pairs",
            name=row["header"],
            count=_count(row, "startup_feasible_pairs"),
        )
        for _, row in named.iterrows()
    ]
    message = (
        "The verdict is for {flow}, but a start-up flares {startup}, at which {served}. "
        "What a pair cannot take is still flared."
    )
    builder.warn_in_words(
        "flow-below-startup", text(message, flow=flow, startup=startup, served=in_words(served))
    )

"""The option to recommend, and the sentence that says why."""

import numpy as np

from flarekit.core import measures as m
from flarekit.core.language import Text, text
from flarekit.core.measures import Quantity
from flarekit.inputs.limits import in_words
from flarekit.jobs.recovery.options import Option, new_pipe
from flarekit.jobs.recovery.plant import Plant

_AS_GOOD = 0.995  # of the most that any option recovers


def describe(plant: Plant, option: Option) -> Text:
    header = option.build["header"]
    if header is plant.builds[0]["header"]:
        parts = [text("keep the {name} header", name=header.label)]
    elif header.parallel:
        parts = [text("lay {name} beside the present header", name=header.size_label())]
    else:
        parts = [text("replace the header with {name}", name=header.label)]
    open_lines = {
        name: pipe.label
        for name, pipe in option.build.items()
        if name != "header" and plant.lines[name].alternatives
    }
    if len(open_lines) == 2 and len(set(open_lines.values())) == 1:
        parts.append(text("use {name} for both lines", name=open_lines["recovery_line"]))
    else:
        parts += [
            text("use {name} for the {line}", name=label, line=name.replace("_", " "))
            for name, label in open_lines.items()
        ]
    return in_words(parts + _pressure_change(plant, option))


def _pressure_change(plant: Plant, option: Option) -> list[Text]:
    listed = [text("send at {pressure}", pressure=Quantity(option.pressure, m.PRESSURE))]
    listed *= len(plant.study.sender_pressure) > 1
    if option.change == "none":
        return listed
    lowers = option.change == "lower receiver"
    pressures = option.cases["receiver_pressure" if lowers else "sender_pressure"]
    if np.ptp(pressures):
        words = "lower each receiver by up to {step}" if lowers else "raise each sender by up to {step}"
        return [*listed, text(words, step=Quantity(option.shift, m.PRESSURE_DIFFERENCE))]
    words = "lower the receiver to {pressure}" if lowers else "send at {pressure}"
    return [*listed * lowers, text(words, pressure=Quantity(pressures[0], m.PRESSURE))]


def within_pressure_limits(plant: Plant, option: Option) -> bool:
    limits = plant.study.limits
    too_high = option.highest_pressure > (limits.max_sender_pressure or np.inf) * (1 + 1e-9)
    too_low = option.cases["receiver_pressure"].min() < (limits.min_receiver_pressure or 0) * (1 - 1e-9)
    return not (too_high or too_low)


def recommend(plant: Plant, options: list[Option]) -> tuple[Option | None, Text]:
    """By NPV if there are prices, else by the gas recovered, else by the pairs served."""
    for keep, lack in (
        (lambda one: one.row["wall_ok"] is not False, "passes the wall check"),
        (lambda one: within_pressure_limits(plant, one), "keeps within the limits on pressure"),
        (lambda one: one.capacities.any(), "passes any gas"),
    ):
        options = list(filter(keep, options))
        if not options:
            return None, text("No option is recommended: none {lack}.", lack=text(lack))

    def effort(option: Option) -> tuple[float, ...]:
        return new_pipe(plant, option.build)["volume"], option.change != "none", option.row["sender_pressure"]

    if "npv" in options[0].row:
        best = min(options, key=lambda option: (-round(option.row["npv"], 2), effort(option)))
        npv = Quantity(best.row["npv"], m.MONEY)
        if npv <= 0:
            message = "No option pays at these prices; the nearest is to {option}, with an NPV of {npv}."
            return None, text(message, option=describe(plant, best), npv=npv)
        why = text("It has the highest NPV, {npv}", npv=npv)
    elif most := max(option.row.get("recovered_volume", 0.0) for option in options):
        best = min((one for one in options if one.row["recovered_volume"] >= _AS_GOOD * most), key=effort)
        volume = Quantity(best.row["recovered_volume"], m.YEARLY_GAS)
        words = (
            "It recovers the most, {volume}"
            if volume == most
            else "It recovers {volume}, within 0.5 % of the most, for the least change"
        )
        why = text(words, volume=volume)
    else:
        best = min(options, key=lambda option: (-option.row["feasible_pairs"], effort(option)))
        if not best.row["feasible_pairs"]:
            return None, text("No option is recommended: none serves any pair at this flow.")
        why = text("It serves the most pairs for the least change")
    short = len(plant.pairs) - int(best.row["feasible_pairs"])
    but = (
        text(", though {count} {count:pair takes|pairs take} less than the full flow", count=short)
        if short
        else ""
    )
    sentence = text("Recommended: {option}. {why}{but}.", option=describe(plant, best), why=why, but=but)
    whole = [one for one in options if one.row["feasible_pairs"] == len(plant.pairs)]
    if not (short and whole):
        return best, sentence
    other = min(whole, key=lambda option: (-round(option.row.get("npv", 0), 2), effort(option)))
    cost: Text | str = ""
    if "npv" in best.row:
        cost = text(", for {gap} less NPV", gap=Quantity(best.row["npv"] - other.row["npv"], m.MONEY))
    message = "{sentence} Option {number} serves every pair{cost}: {option}."
    return best, text(
        message, sentence=sentence, number=other.row["option"], cost=cost, option=describe(plant, other)
    )

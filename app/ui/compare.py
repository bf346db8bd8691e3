"""A kept case beside the present one."""

import streamlit as st

from flarekit.workspace.compare import figure_changes, input_changes
from flarekit.workspace.outcome import Outcome
from flarekit.workspace.scales import on_one_scale
from ui import session
from ui.fields import Form
from ui.results import chart
from ui.text import plain, sheet

_NOW = "Now"


def compare_view(form: Form, outcome: Outcome) -> None:
    desk, work = session.desk(), form.work
    kept = desk.kept.get(work.case.kind, {})
    if not kept:
        st.info(
            "Press **Keep case**, then change any input. Both cases will show here, with their differences."
        )
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Compare with", list(reversed(kept)), width=220)
        st.button(
            f"Go back to {name}", on_click=work.become, args=(kept[name],), disabled=kept[name] == work.case
        )
        st.button(f"Forget {name}", on_click=desk.forget, args=(work.case.kind, name))
    changes = input_changes(kept[name], work.case, form.units)
    if not changes:
        st.info(f"The inputs are those of {name}. Change one to see what it does.")
        return
    sheet(
        ["Input changed", name, _NOW], [[one.label, one.before or "–", one.after or "–"] for one in changes]
    )
    with st.spinner(f"Working out {name}"):
        sides = {name: desk.outcome(kept[name]), _NOW: outcome}
    for cell, (title, side) in zip(st.columns(2, border=True), sides.items(), strict=True):
        answer = (
            side.result.summary
            if side.result
            else side.no_solution or "Its inputs are not complete or not right."
        )
        cell.markdown(f"**{title}**\n\n{plain(answer)}")
        if side.result and side.result.warnings:
            with cell.expander(f"Warnings: {len(side.result.warnings)}", type="compact"):
                st.markdown("\n\n".join(plain(one.message) for one in side.result.warnings))
    before, after = sides[name].result, outcome.result
    if before and after:
        figures = figure_changes(before, after)
        rows = [
            [c.label, c.before or "–", c.after or "–", c.difference, c.relative] for c in figures if c.differs
        ]
        if rows:
            sheet(["Figure", name, _NOW, "Difference", "Relative"], rows, [False, True, True, True, True])
        if same := [[one.label, one.after] for one in figures if not one.differs]:
            with st.expander(f"Figures that did not change: {len(same)}"):
                sheet(["Figure", "Both cases"], same, [False, True])
        _charts(sides)


def _charts(sides: dict[str, Outcome]) -> None:
    first, second = sides.values()
    titles = {second.charts[name].title: name for name in second.charts if name in first.charts}
    if titles:
        name = titles[st.selectbox("Chart", list(titles))]
        drawings = on_one_scale(first.drawing(name), second.drawing(name))
        for cell, title, drawing in zip(st.columns(2), sides, drawings, strict=True):
            with cell.container(gap="xxsmall"):
                st.caption(title)
                chart(drawing, f"compared {title}")

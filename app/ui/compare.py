"""A kept case beside the present one."""

import streamlit as st

from flarekit.workspace.case import Outcome
from flarekit.workspace.compare import figure_changes, input_changes, on_one_scale
from flarekit.workspace.wording import message_of, warnings_of
from ui import browser
from ui.fields import Form
from ui.results import untitled_chart
from ui.text import bullets, plain, sheet

_NOW = "Now"


def compare_view(form: Form, outcome: Outcome) -> None:
    session, work, kind = browser.session(), form.work, form.work.case.kind
    kept = session.kept.get(kind, {})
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
        st.button(f"Forget {name}", on_click=session.forget, args=(kind, name))
    changes = input_changes(kept[name], work.case, form.units)
    if not changes:
        st.info(f"The inputs are those of {name}. Change one to see what it does.")
        return
    sheet(
        ["Input changed", name, _NOW], [[one.label, one.before or "–", one.after or "–"] for one in changes]
    )
    with st.spinner(f"Working out {name}"):
        sides = {name: session.outcome(kept[name]), _NOW: outcome}
    for cell, (title, side) in zip(st.columns(2, border=True), sides.items(), strict=True):
        answer = side.result.summary if side.result else "Its inputs are not complete or not right."
        if side.no_solution:
            answer = message_of(work.case, side.no_solution)
        cell.markdown(f"**{title}**\n\n{plain(answer)}")
        if side.result and side.result.warnings:
            with cell.expander(f"Warnings: {len(side.result.warnings)}", type="compact"):
                st.markdown(bullets(plain(one.words) for one in warnings_of(side.result)))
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
    if not titles:
        return
    # The choice is held by name, since a title changes with the inputs.
    last = st.session_state.get("compared chart")
    st.selectbox(
        "Chart",
        list(titles),
        key=browser.hold(
            "compared title", next((t for t in titles if titles[t] == last), next(iter(titles)))
        ),
        on_change=lambda: st.session_state.update(
            {"compared chart": titles[st.session_state["compared title"]]}
        ),
    )
    name = titles[st.session_state["compared title"]]
    drawings = dict(zip(sides, on_one_scale(first.drawing(name), second.drawing(name)), strict=True))
    # The titles have a row of their own, so that the charts stay level when one title wraps.
    with st.container(gap="xxsmall"):
        for cell, (side, drawing) in zip(st.columns(2), drawings.items(), strict=True):
            cell.markdown(f"**{side}**: {plain(drawing.title)}")
        for cell, (side, drawing) in zip(st.columns(2), drawings.items(), strict=True):
            with cell:
                untitled_chart(drawing, f"compared {side}")

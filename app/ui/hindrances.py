"""Why a study has no result yet, and the way on."""

from functools import partial

import streamlit as st

from flarekit.workspace.layouts import tables_of
from flarekit.workspace.outcome import Outcome
from flarekit.workspace.wording import Notice, gathered, in_form_words
from ui.fields import Form
from ui.notices import notices
from ui.text import bullets, plain
from ui.uploads import show_table


def no_result(form: Form, outcome: Outcome) -> None:
    work = form.work
    if work.unreviewed:
        st.info("Check how your file was understood, before any total is drawn from it.")
        st.button("Check the file", type="primary", on_click=show_table, args=(work, work.unreviewed[0]))
        return
    if outcome.failed:
        st.error(
            "Nothing is lost: undo the last change, or save the study. To report it, send the study's zip file "
            "and what the terminal shows.",
            title="flarekit failed on these inputs, by a fault of its own",
        )
    if outcome.no_solution:
        st.error(
            plain(in_form_words(outcome.no_solution, work.case.kind)), title="These inputs have no solution"
        )
    if wrong := gathered(one for one in form.problems if not one.is_missing):
        told = [
            Notice(f"**{plain(one.place or 'The study')}**: {plain(one.message)}", one.finding)
            for one in wrong
        ]
        notices(work, told, partial(st.error, title="To be corrected"), "faults")
    if missing := [one for one in form.problems if one.is_missing]:
        lines = [
            f"**{plain(one.place)}**" + (f": {plain(one.advice)}" if one.advice else "") for one in missing
        ]
        st.info(bullets(lines), title="To get an answer, fill in on the left")
    with st.container(horizontal=True):
        for table in dict.fromkeys(one.path for one in wrong if one.path in tables_of(work.case)):
            label = f"Correct “{plain(work.case.form.label(table))}”"
            st.button(label, form.key(table, "correct:"), on_click=show_table, args=(work, table))
        for path in dict.fromkeys(one.path for one in wrong if one.unknown_key):
            label = f"Remove “{plain(work.case.form.label(path))}”"
            st.button(label, form.key(path, "unknown:"), on_click=work.set, args=(path, None))

"""The view of a study's input tables: checking how each was read, and editing its cells."""

from collections.abc import Sequence

import streamlit as st

from flarekit.workspace.desk import Work
from flarekit.workspace.forms import KeyPath
from flarekit.workspace.layouts import table_kind, tables_of
from flarekit.workspace.outcome import Outcome
from flarekit.workspace.review import Review
from flarekit.workspace.wording import Notice, Problem, doubts_of, gathered, in_form_words, problems
from ui import session
from ui.cells import cell_editor
from ui.fields import Form
from ui.notices import as_plain, notices
from ui.review import chosen_sheet, review_panel
from ui.text import plain
from ui.uploads import CELLS, READING, RESULT, paste_box, show_table, template_button, view_key

_MOST_FAULTS = 8


def tables_view(form: Form, outcome: Outcome) -> None:
    work = form.work
    table, mode = _chosen(form)
    kind = table_kind(table)
    assert kind is not None
    with st.spinner("Reading the file"):
        found = session.desk().review(work.case, table) if work.case.copies(table) else Review()
    # With a period, only the run can tell which faulty rows matter.
    own = [] if found.may_go_on and outcome.result else problems(work.case, found.faults)
    faults = own or [one for one in form.below(table) if not one.is_missing]
    # Always there, so that the editor keeps its place on the page, and with it its cursor.
    with st.container():
        shown = chosen_sheet(found)
    if mode == READING:
        if table in work.unreviewed:
            _ask_to_accept(work, table, bool(faults) and not found.may_go_on)
            if found.may_go_on:
                st.caption("You may go on: a faulty row outside the period only gives a warning.")
        _show_doubts(form, faults, found)
        review_panel(form, table, found, shown)
        return
    cell_editor(form, table, kind, shown)
    _show_doubts(form, faults, found)
    if outcome.result and work.case.copies(table):
        st.markdown(plain(outcome.result.summary))
    elif outcome.no_solution:
        st.error(plain(in_form_words(outcome.no_solution, work.case.kind)))
    with st.expander("Paste a whole table, or fill in a template", not work.case.copies(table)):
        paste_box(form.key(table, "paste:"), table, lambda: work)
        template_button(table, form.key(table, "template below:"))


def _chosen(form: Form) -> tuple[KeyPath, str]:
    """The table on show, and whether for its reading or for its cells."""
    work, case = form.work, form.work.case
    tables = {case.form.label(table): table for table in tables_of(case)}
    table: KeyPath
    table, mode = st.session_state.get(f"table {work.number}", ((), READING))
    if table not in tables.values():
        table = [*work.unreviewed, *filter(case.copies, tables.values()), *tables.values()][0]
    if not case.copies(table):
        mode = CELLS
    st.session_state[f"table {work.number}"] = table, mode
    with st.container(horizontal=True, horizontal_alignment="distribute"):
        st.segmented_control(
            "Table",
            list(tables),
            key=session.hold("which table", case.form.label(table)),
            format_func=plain,
            required=True,
            on_change=lambda: show_table(work, tables[st.session_state["which table"]], mode),
            label_visibility="collapsed",
        )
        st.segmented_control(
            "Show",
            [READING, CELLS],
            key=session.hold("table mode", mode),
            required=True,
            disabled=not case.copies(table),
            on_change=lambda: show_table(work, table, st.session_state["table mode"]),
            label_visibility="collapsed",
        )
    return table, mode


def _show_doubts(form: Form, faults: Sequence[Problem], found: Review) -> None:
    work = form.work
    wrong = [Notice(f"{one.place}: {one.message}", one.finding) for one in gathered(faults)]
    # Always there, so that the inputs below keep their place on the page.
    with st.container(gap="xsmall"):
        notices(work, as_plain(wrong), st.error, "faults", _MOST_FAULTS)
        notices(work, as_plain(doubts_of(work.case, found.doubts)), st.warning, "doubts", _MOST_FAULTS)


def _ask_to_accept(work: Work, table: KeyPath, has_faults: bool) -> None:
    def accept() -> None:
        work.unreviewed = [other for other in work.unreviewed if other != table]
        if work.unreviewed:
            show_table(work, work.unreviewed[0])
        else:
            st.session_state[view_key(work)] = RESULT

    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Check how the file was understood.** Your corrections are kept with the study.")
        st.space("stretch")
        st.button("This is right: go on", type="primary", on_click=accept, disabled=has_faults)

"""The view of a study's input tables: checking how each was read, and editing its cells."""

import streamlit as st

from flarekit.workspace.desk import Work
from flarekit.workspace.forms import KeyPath
from flarekit.workspace.layouts import TableKind, table_kind, tables_of
from flarekit.workspace.review import SheetReview
from flarekit.workspace.rows import MOST_ROWS, Cells
from flarekit.workspace.wording import in_form_words, problems
from ui import session
from ui.editors import ROW_HEIGHT, sitting
from ui.fields import Form
from ui.review import review_panel
from ui.text import bullets, plain
from ui.uploads import RESULT, paste_box, show_table, template_button, view_key

_MOST_FAULTS = 8


def tables_view(form: Form) -> None:
    work, case = form.work, form.work.case
    tables = {case.form.label(table): table for table in tables_of(case)}
    wanted: KeyPath = st.session_state.get(f"table {work.number}", ())
    filled = [table for table in tables.values() if case.copies(table)]
    table = wanted if wanted in tables.values() else [*work.unreviewed, *filled, *tables.values()][0]
    if len(tables) > 1:
        key = session.hold(form.key((), "table:"), case.form.label(table))
        st.segmented_control(
            "Table",
            list(tables),
            key=key,
            format_func=plain,
            required=True,
            on_change=lambda: show_table(work, tables[st.session_state[key]]),
            label_visibility="collapsed",
        )
    kind = table_kind(table)
    assert kind is not None
    # The editor keeps its place on the page, and so its cursor, while the review above it changes.
    with st.container():
        shown = _reviewed(form, table, kind) if case.copies(table) else None
    with st.expander("Edit the cells, or paste new ones", not case.copies(table) or _is_typed(form, table)):
        _cells(form, table, kind, shown)
        paste_box(form.key(table, "paste:"), table, lambda: work)
        template_button(table, form.key(table, "template below:"))


def _is_typed(form: Form, table: KeyPath) -> bool:
    return bool(st.session_state.get(form.key(table, f"typed {form.work.number}:")))


def _reviewed(form: Form, table: KeyPath, kind: TableKind) -> SheetReview | None:
    work = form.work
    with st.spinner("Reading the file"):
        found = session.desk().review(work.case, table, kind.schema)
    faults = problems(work.case, found.faults) or form.below(table)
    if table in work.unreviewed:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown("**Check how the file was understood.** Your corrections are kept with the study.")
            st.space("stretch")
            st.button(
                "This is right: go on",
                type="primary",
                on_click=_accept,
                args=(work, table),
                disabled=bool(faults),
            )
    if faults:
        lines = [plain(f"{one.place}: {one.message}") for one in faults[:_MOST_FAULTS]]
        more = [f"and {len(faults) - _MOST_FAULTS} more"] * (len(faults) > _MOST_FAULTS)
        st.error(bullets([*lines, *more]))
    if found.doubts:
        st.warning(
            bullets(plain(in_form_words(doubt, work.case.kind)) for doubt in found.doubts[:_MOST_FAULTS])
        )
    return review_panel(form, table, found)


def _accept(work: Work, table: KeyPath) -> None:
    work.unreviewed = [other for other in work.unreviewed if other != table]
    if work.unreviewed:
        show_table(work, work.unreviewed[0])
    else:
        st.session_state[view_key(work)] = RESULT


def _cells(form: Form, table: KeyPath, kind: TableKind, shown: SheetReview | None) -> None:
    work = form.work

    def start() -> Cells | None:
        if not work.case.copies(table):
            return Cells.new(table, kind)
        return Cells.of(work.case, table, shown.name if shown else "", shown.header_row if shown else 1)

    def state() -> object:
        return work.number, work.case.copies(table), repr(form.value(table)), shown.sheet if shown else ""

    held = sitting(form.key(table, "cells:"), state(), start)
    cells = held.base
    if cells is None:
        st.caption(
            f"Only one readable file of up to {MOST_ROWS:,} rows can be edited here. Edit yours, and upload it."
        )
        return

    def apply() -> None:
        name, content = cells.file_after(st.session_state[held.key])
        work.upload(table, {name: content}, review=False)
        held.state = state()
        st.session_state[form.key(table, f"typed {work.number}:")] = True

    st.caption("The first row is the header. Edits go into a copy; your own file is never changed.")
    st.data_editor(
        cells.frame(),
        key=held.key,
        on_change=apply,
        num_rows="dynamic",
        hide_index=True,
        row_height=ROW_HEIGHT,
        placeholder="",
    )

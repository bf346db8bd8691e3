"""Editing the cells of an input table."""

from dataclasses import replace

import streamlit as st

from flarekit.workspace.forms import KeyPath
from flarekit.workspace.layouts import TableKind
from flarekit.workspace.review import SheetReview
from flarekit.workspace.rows import MOST_ROWS, Cells
from ui.editors import ROW_HEIGHT, sitting
from ui.fields import Form


def cell_editor(form: Form, table: KeyPath, kind: TableKind, shown: SheetReview | None) -> None:
    work = form.work
    with st.container(horizontal=True, vertical_alignment="center"):
        with_header = st.toggle("Edit the header too", help="To change a name or a unit, or to add a column.")
        st.caption("Type or paste in any cell; the last row is spare. Your own file is never changed.")

    def start() -> Cells | None:
        place = (shown.name, shown.header_row) if shown else ("", 1)
        cells = Cells.of(work.case, table, *place) if work.case.copies(table) else Cells.new(table, kind)
        if cells and shown:
            cells = replace(cells, header_rows=shown.header_rows, names=shown.headings)
        return cells and replace(cells, with_header=with_header)

    def state() -> object:
        return (
            work.number,
            with_header,
            work.case.copies(table),
            repr(form.value(table)),
            shown.sheet if shown else "",
        )

    held = sitting(form.key(table, "cells:"), state(), start)
    cells = held.base
    if cells is None:
        st.info(
            f"Only one readable file of up to {MOST_ROWS:,} rows can be edited here. Edit yours, and upload it."
        )
        return

    def apply() -> None:
        name, content = cells.file_after(st.session_state[held.key])
        work.upload(table, {name: content}, review=False)
        held.state = state()

    st.data_editor(
        cells.frame(),
        key=held.key,
        on_change=apply,
        num_rows="dynamic",
        hide_index=True,
        row_height=ROW_HEIGHT,
        placeholder="",
        column_config=cells.headings,
    )

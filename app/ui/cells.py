"""Editing the cells of an input table."""

import streamlit as st

from flarekit.workspace.forms import KeyPath
from flarekit.workspace.layouts import TableKind
from flarekit.workspace.review import SheetReview
from flarekit.workspace.rows import MOST_ROWS, Cells
from ui.editors import ROW_HEIGHT, sitting
from ui.fields import Form


def cell_editor(form: Form, table: KeyPath, kind: TableKind, shown: SheetReview | None) -> None:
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
        st.info(
            f"Only one readable file of up to {MOST_ROWS:,} rows can be edited here. Edit yours, and upload it."
        )
        return

    def apply() -> None:
        name, content = cells.file_after(st.session_state[held.key])
        work.upload(table, {name: content}, review=False)
        held.state = state()

    st.caption(
        "The first row is the header, with the units. Type or paste in any cell; the last row and column are spare. "
        "Your own file is never changed."
    )
    st.data_editor(
        cells.frame(),
        key=held.key,
        on_change=apply,
        num_rows="dynamic",
        hide_index=True,
        row_height=ROW_HEIGHT,
        placeholder="",
    )

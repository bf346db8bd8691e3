"""Grid editors: for trains, fittings, compositions and cost items, and for the cells of an input table."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import streamlit as st

from flarekit.workspace.editing import Grid, GridColumn, unit_advice
from flarekit.workspace.forms import KeyPath, Spec, suggestions
from flarekit.workspace.review import SheetReview
from flarekit.workspace.tables import MOST_ROWS, TableCells, TableKind
from flarekit.workspace.wording import choice_label
from ui import browser
from ui.fields import Form
from ui.text import plain

T = TypeVar("T")
ROW_HEIGHT, _LETTER_WIDTH = 30, 7
_numbers = itertools.count()


@dataclass
class EditorState(Generic[T]):
    """An editor reports all its edits since it was given its data, and loses the cursor if given new data.

    So it keeps its first data for as long as nothing but its own edits has changed the study.
    """

    base: T
    key: str
    state: object  # of the study, after the editor's last edit


def editor_state(name: str, state: object, start: Callable[[], T]) -> EditorState[T]:
    held: EditorState[T] | None = st.session_state.get(name)
    if held is None or held.state != state or held.key not in st.session_state:
        held = st.session_state[name] = EditorState(start(), f"{name}#{next(_numbers)}", state)
    return held


def grid_editor(form: Form, spec: Spec, path: KeyPath) -> None:
    grid = _editor(form, spec, path, every_column=False)
    with st.container():
        form.show_problems(path)
    with st.container(horizontal=True, vertical_alignment="center"):
        _row_adder(form, spec, path, grid)
        if spec.name == "composition":
            _gas_copier(form, path)
        if grid.has_more_columns or len(grid.columns) > 3:
            label = "All columns" if grid.has_more_columns else "Enlarge"
            if st.button(label, form.key(path, "enlarge:"), icon=":material/open_in_full:", type="tertiary"):
                st.dialog(plain(spec.title), width="large", on_dismiss="rerun")(_enlarged)(form, spec, path)


def _enlarged(form: Form, spec: Spec, path: KeyPath) -> None:
    st.caption(
        "Type in a cell, or paste a block from a spreadsheet. A number takes its column's unit, or your own."
    )
    _editor(form, spec, path, every_column=True)
    if st.button("Done", type="primary"):
        st.rerun()


def _editor(form: Form, spec: Spec, path: KeyPath, every_column: bool) -> Grid:
    def state() -> object:
        return form.work.number, repr(form.value(path)), form.units

    held = editor_state(
        form.key(path, "wide:" if every_column else "grid:"),
        state(),
        lambda: Grid(spec, form.value(path), form.units, every_column),
    )

    def apply() -> None:
        form.work.set(path, held.base.value_after(st.session_state[held.key]))
        held.state = state()

    frame = held.base.frame()
    st.data_editor(
        frame,
        key=held.key,
        on_change=apply,
        num_rows="dynamic",
        hide_index=True,
        row_height=ROW_HEIGHT,
        height="content" if len(held.base.rows) < 16 else "auto",
        placeholder="",
        column_config={
            one.key: _column(form, one, spec, frame[one.key].dropna()) for one in held.base.columns
        },
    )
    return held.base


def _column(form: Form, column: GridColumn, holder: Spec, cells: Iterable[object]) -> Any:
    spec = column.spec
    about = " ".join(filter(None, (form.help(spec), plain(unit_advice(spec))))) or None
    if spec.shape == "flag":
        return st.column_config.CheckboxColumn(column.heading, help=about, default=bool(spec.default))
    if options := spec.options or (suggestions(spec, holder) if spec.name == "per" else ()):
        return st.column_config.SelectboxColumn(
            column.heading, help=about, options=list(map(str, options)), format_func=choice_label, width=170
        )
    if spec.shape not in ("quantity", "number", "whole"):
        return st.column_config.TextColumn(column.heading, help=about)
    # Cut off on its left, 1.5 would read as 5: so a long value gets its room, and a price starts from the left.
    longest = max((len(str(cell)) for cell in cells), default=0)
    return st.column_config.TextColumn(
        column.heading,
        help=about,
        width=_LETTER_WIDTH * (longest + 2) if longest > len(column.heading) else None,
        alignment="left" if spec.measures and not column.unit else "right",
    )


def _row_adder(form: Form, spec: Spec, path: KeyPath, grid: Grid) -> None:
    """Offer the known names below a grid, whose cells take any text so that a paste is never dropped."""
    column = next((one for one in grid.columns if suggestions(one.spec)), None)
    if column is None:
        return
    key = form.key(path, "add:")

    def add() -> None:
        if name := st.session_state[key]:
            now = Grid(spec, form.value(path), form.units, every_column=True)
            form.work.set(path, now.value_after({"added_rows": [{column.key: name}]}))
        st.session_state[key] = None

    prompt = f"Add a {column.spec.title.lower()}"
    options = suggestions(column.spec)
    st.selectbox(
        prompt, options, None, key=key, on_change=add, placeholder=prompt, label_visibility="collapsed"
    )


def _gas_copier(form: Form, path: KeyPath) -> None:
    gases = {title: gas for title, gas in browser.session().compositions().items() if gas != form.value(path)}
    key = form.key(path, "copy:")
    if gases:
        st.menu_button(
            "Copy from",
            list(gases),
            key=key,
            format_func=plain,
            help="Take the composition of another open study.",
            on_click=lambda: form.work.set(path, gases[st.session_state[key]]),
        )


def cell_editor(form: Form, table: KeyPath, kind: TableKind, shown: SheetReview | None) -> None:
    work = form.work
    with st.container(horizontal=True, vertical_alignment="center"):
        with_header = st.toggle("Edit the header too", help="To change a name or a unit, or to add a column.")
        st.caption("Type or paste in any cell; the last row is spare. Your own file is never changed.")

    def start() -> TableCells | None:
        place = (shown.name, shown.header_row, shown.file) if shown else ("", 1, "")
        cells = (
            TableCells.of(work.case, table, *place)
            if work.case.copies(table)
            else TableCells.new(table, kind)
        )
        if cells and shown:
            cells = replace(cells, header_rows=shown.header_rows, names=shown.headings)
        return cells and replace(cells, with_header=with_header)

    def state(file: str) -> object:
        copies = work.case.copies(table)
        return work.number, with_header, copies, repr(form.value(table)), file, shown.sheet if shown else ""

    file = shown.file if shown else next(iter(work.case.names(table)), "")
    held = editor_state(form.key(table, "cells:"), state(file), start)
    cells = held.base
    if cells is None:
        st.info(
            f"Only a readable file of up to {MOST_ROWS:,} rows can be edited here. Edit yours, and upload it."
        )
        return

    def apply() -> None:
        name, content = cells.file_after(st.session_state[held.key])
        work.upload(table, {name: content}, review=False, replacing=file)
        held.state = state(next(iter(work.newest[table]), ""))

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

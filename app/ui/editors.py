"""Table editors for trains, fittings, compositions and cost items."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import streamlit as st

from flarekit.workspace.forms import KeyPath, Spec
from flarekit.workspace.grids import Grid, GridColumn
from flarekit.workspace.suggestions import suggestions
from flarekit.workspace.typed import unit_advice
from flarekit.workspace.wording import choice_label
from ui import session
from ui.fields import Form
from ui.text import plain

T = TypeVar("T")
ROW_HEIGHT, _LETTER_WIDTH = 30, 7
_numbers = itertools.count()


@dataclass
class Sitting(Generic[T]):
    """An editor reports all its edits since it was given its data, and loses the cursor if given new data.

    So it keeps its first data for as long as nothing but its own edits has changed the study.
    """

    base: T
    key: str
    state: object  # of the study, after the editor's last edit


def sitting(name: str, state: object, start: Callable[[], T]) -> Sitting[T]:
    held: Sitting[T] | None = st.session_state.get(name)
    if held is None or held.state != state or held.key not in st.session_state:
        held = st.session_state[name] = Sitting(start(), f"{name}#{next(_numbers)}", state)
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

    held = sitting(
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
    """Cells take any text, so that a paste is never dropped; the known names are offered here."""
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
    gases = {title: gas for title, gas in session.desk().compositions().items() if gas != form.value(path)}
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

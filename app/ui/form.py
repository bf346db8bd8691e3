"""A whole study as folds of inputs, drawn from its model."""

from collections.abc import Iterable
from itertools import groupby

import streamlit as st

from flarekit.workspace.forms import KeyPath, Spec
from flarekit.workspace.grids import free_name, is_grid, name_heading
from ui.editors import grid_editor
from ui.fields import Form, field, is_wide
from ui.folds import inner_fold, part_folds
from ui.session import hold
from ui.text import plain
from ui.uploads import table_field


def study_form(form: Form, opened: Iterable[str] = ()) -> None:
    """`opened` names the keys whose folds start open, besides the first."""
    for part, fold in part_folds(form, opened):
        with fold:
            if part.own:
                _holder(form, part.own, (part.own.name,))
            else:
                inputs(form, part.keys, ())


def inputs(form: Form, specs: Iterable[Spec], path: KeyPath) -> None:
    """Short inputs two to a row, and each of the others under its title."""
    ticks_last = sorted(specs, key=lambda spec: spec.shape == "flag" and is_wide(spec))
    for is_short, run in groupby(ticks_last, lambda spec: spec.fits_a_cell and not is_wide(spec)):
        if is_short:
            cells = st.grid(2, min_column_width=140, gap="xsmall")
            for spec in run:
                with cells.container(gap="xxsmall"):
                    field(form, spec, (*path, spec.name))
            continue
        for spec in run:
            here = (*path, spec.name)
            if spec.fits_a_cell:
                with st.container(gap="xxsmall"):
                    field(form, spec, here)
            elif spec.shape == "table":
                table_field(form, spec, here)
            elif is_grid(spec) and not spec.rare:
                st.markdown(f"**{plain(spec.title)}**", help=form.help(spec) or None)
                _rows(form, spec, here)
            elif fold := inner_fold(form, spec.title, here, bool(form.below(here) or form.value(here))):
                with fold:
                    _holder(form, spec, here)


def _holder(form: Form, spec: Spec, path: KeyPath) -> None:
    """A key that has keys or rows of its own."""
    if about := form.help(spec):
        st.caption(about)
    # What comes and goes stays in a container of its own, or the inputs below would lose the cursor.
    with st.container():
        if _is_left_out(form, spec, path):
            return
    if spec.shape == "group":
        _group(form, spec, path)
    elif is_grid(spec):
        _rows(form, spec, path)
    else:
        _items(form, spec, path)


def _is_left_out(form: Form, spec: Spec, path: KeyPath) -> bool:
    work, has_value = form.work, form.value(path) is not None
    if spec.required or not (has_value or path in work.set_aside):
        return False
    st.toggle(
        "Use in this study",
        key=hold(form.key(path, "use:"), has_value),
        on_change=work.leave_out if has_value else work.bring_back,
        args=(path,),
        help="Switch off to see the answer without these inputs. They come back with the switch, but are not saved.",
    )
    if not has_value:
        form.show_problems(path)
    return not has_value


def _group(form: Form, spec: Spec, path: KeyPath) -> None:
    with st.container():
        form.show_problems(path, whole=False)
    rare = [one for one in spec.fields.values() if one.rare]
    usual = [one for one in spec.fields.values() if not one.rare]
    inputs(form, sorted(usual, key=lambda one: not (one.required and one.shape == "table")), path)
    if rare:
        is_open = any(
            form.value((*path, one.name)) is not None or form.below((*path, one.name)) for one in rare
        )
        if fold := inner_fold(form, "More settings", (*path, "more"), is_open):
            with fold:
                inputs(form, rare, path)


def _rows(form: Form, spec: Spec, path: KeyPath) -> None:
    """A grid; and below it, for one row, what does not fit in a cell."""
    assert spec.item is not None
    grid_editor(form, spec, path)
    nested = [one for one in spec.item.fields.values() if not one.fits_a_cell]
    rows = list(spec.parts(form.value(path)))
    if nested and rows:
        names = {}
        for number, row in enumerate(rows, 1):
            name = form.value((*path, row, "name"))
            names[row if isinstance(row, str) else f"Row {number}" + (f": {name}" if name else "")] = row
        label = plain(" and ".join(one.title for one in nested)) + " of"
        row = names[st.selectbox(label, list(names), key=form.key(path, "row:"))]
        inputs(form, nested, (*path, row))


def _items(form: Form, spec: Spec, path: KeyPath) -> None:
    """Named gases or routes, each with a form of its own."""
    assert spec.item is not None
    form.show_problems(path, whole=False)
    for name in spec.parts(form.value(path)):
        here = (*path, name)
        with st.container(border=True):
            with st.container(horizontal=True, horizontal_alignment="distribute"):
                st.markdown(f"**{plain(str(name))}**")
                st.button(
                    "Remove",
                    form.key(here, "remove:"),
                    on_click=form.work.set,
                    args=(here, None),
                    size="small",
                )
            (table_field if spec.item.shape == "table" else _group)(form, spec.item, here)
    key = form.key(path, "add:")

    def add() -> None:
        if name := st.session_state[key].strip():
            form.work.set((*path, free_name(name, spec.parts(form.value(path)))), {})
        st.session_state[key] = ""

    st.text_input(
        f"Add a {name_heading(spec).lower()}", key=key, on_change=add, placeholder="Type it, then Enter"
    )

"""Giving a study a table: by upload, by pasting, or from a template."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from flarekit.workspace.forms import KeyPath, Spec
from flarekit.workspace.session import OpenStudy
from flarekit.workspace.tables import table_kind, template
from ui.fields import Form
from ui.text import plain

RESULT, TABLES, COMPARE = "Result", "Input tables", "Compare"
READING, CELLS = "How it is read", "Edit the cells"


def view_key(work: OpenStudy) -> str:
    return f"view {work.number}"


def show_table(work: OpenStudy, table: KeyPath, mode: str = READING) -> None:
    st.session_state[view_key(work)] = TABLES
    st.session_state[f"table {work.number}"] = table, mode


def uploaded(key: str) -> dict[str, bytes]:
    """Take the files out of an uploader, which is then drawn empty again."""
    files = {file.name: file.getvalue() for file in st.session_state[key] or ()}
    st.session_state.uploads = st.session_state.get("uploads", 0) + 1
    return files


def uploader_key(name: str) -> str:
    return f"{name}#{st.session_state.get('uploads', 0)}"


def give(work: OpenStudy, table: KeyPath, files: dict[str, bytes], add: bool = False) -> None:
    if files:
        is_table = table_kind(table) is not None
        work.upload(table, files, review=is_table, add=add)
        if is_table:
            show_table(work, table)


def table_field(form: Form, spec: Spec, table: KeyPath) -> None:
    work, names = form.work, form.work.case.names(table)
    key, adding = uploader_key(form.key(table, "upload:")), form.key(table, "adding:")
    with st.container(gap="xsmall"):
        st.file_uploader(
            f"**{plain(spec.title)}**" + (f": {plain(', '.join(names))}" if names else ""),
            accept_multiple_files=True,
            key=key,
            help=form.help(spec) or None,
            on_change=lambda: give(work, table, uploaded(key), st.session_state.get(adding, False)),
        )
        with st.container():
            form.show_problems(table)
            if count := sum(problem.in_file for problem in form.below(table)):
                st.markdown(f":small[:red[The file has {count} {'fault' if count == 1 else 'faults'}.]]")
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            modes = {"Check": READING, "Edit": CELLS} if names else {"Type or paste": CELLS}
            for label, mode in modes.items() if table_kind(table) else ():
                st.button(
                    label,
                    form.key(table, f"{label}:"),
                    on_click=show_table,
                    args=(work, table, mode),
                    size="medium",
                )
            if names:
                st.button(
                    "Remove", form.key(table, "drop:"), on_click=work.set, args=(table, None), size="medium"
                )
                if table_kind(table):
                    st.checkbox(
                        "Add files", key=adding, help="An upload then joins these files, and replaces none."
                    )
            else:
                template_button(table, form.key(table, "template:"))


def template_button(table: KeyPath, key: str) -> None:
    if kind := table_kind(table):
        st.download_button(
            "Template",
            partial(template, kind),
            f"{table[-1]}-template.xlsx",
            key=key,
            on_click="ignore",
            icon=":material/download:",
            help="An empty workbook with the usual columns.",
            size="medium",
        )


def paste_box(key: str, table: KeyPath, work: Callable[[], OpenStudy]) -> None:
    def take() -> None:
        pasted, st.session_state[key] = st.session_state[key], ""
        if pasted.strip():
            give(work(), table, {f"{table[-1]}-pasted.csv": pasted.encode()})

    st.text_area(
        "Paste from a spreadsheet",
        key=key,
        height=140,
        placeholder="Copy the cells with their header row, and paste them here.",
    )
    st.button("Use the pasted cells", f"use {key}", on_click=take)

"""What can be done with the study as a whole: open another, undo, keep, save, download."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from flarekit.core.errors import InputError
from flarekit.core.result import Result
from flarekit.workspace.case import report_file
from flarekit.workspace.editing import SYSTEMS
from flarekit.workspace.saving import download_name, pack, saved_studies, suggested_name
from flarekit.workspace.session import OpenStudy
from ui import browser, opening
from ui.text import plain

_REPORTS = {
    ".pdf": "PDF report",
    ".xlsx": "Excel workbook",
    ".html": "HTML page",
    ".json": "JSON, for scripts",
}


def toolbar(work: OpenStudy) -> DeltaGenerator:
    """Draw the toolbar and give its Download menu. It comes before the run, so Undo and Save are always at hand."""
    session = browser.session()
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.button(
            "New",
            icon=":material/add:",
            size="medium",
            on_click=lambda: browser.go_to(session.blank(work.case.kind)),
        )
        # The list of saved studies is read from the disk only while it is on show.
        menu = st.popover(
            "Open", icon=":material/folder_open:", size="medium", key=f"open {work.number}", on_change="rerun"
        )
        if menu.open:
            with menu:
                open_menu(work.case.kind, work)
        if st.button(
            "Save", icon=":material/save:", size="medium", type="primary" if work.is_unsaved else "secondary"
        ):
            st.session_state.pop("overwriting", None)
            _save_dialog(work)
        menu_of_downloads = st.popover("Download", icon=":material/download:", size="medium")
        st.button(
            "Undo", icon=":material/undo:", size="medium", on_click=work.undo, disabled=not work.history
        )
        if st.button("Keep case", icon=":material/push_pin:", size="medium"):
            st.toast(f"Kept as {session.keep(work.case)}. Change an input, then open **Compare**.")
        st.space("stretch")
        units = f"units-{work.case.kind}"  # under one key, the next page's control would open blank
        st.segmented_control(
            "Units",
            list(SYSTEMS),
            format_func=SYSTEMS.__getitem__,
            key=browser.hold(units, session.system),
            on_change=lambda: setattr(session, "system", st.session_state[units]),
            required=True,
            label_visibility="collapsed",
        )
    return menu_of_downloads


def open_menu(kind: str, current: OpenStudy | None) -> None:
    session = browser.session()
    with st.container(gap="xsmall"):
        st.caption("Examples")
        opening.starters(kind)
        if others := [one for one in session.works if one.case.kind == kind and one is not current]:
            st.caption("Open, with unsaved changes")
            opening.unsaved_list(others)
        if saved := [study for study in saved_studies(session.folder) if study.kind == kind]:
            st.caption("Saved")
            opening.saved_list(saved)
    opening.study_uploader(kind)


def downloads(work: OpenStudy, result: Result | None) -> None:
    stem = download_name(work.name or work.case.title, result)
    files = {
        suffix: (label, partial(report_file, result, suffix)) for suffix, label in _REPORTS.items() if result
    }
    files[".zip"] = ("The study with its tables, as one file", partial(pack, work.case, work.text))
    with st.container(gap="xsmall"):
        for suffix, (label, make) in files.items():
            st.download_button(
                label, make, stem + suffix, key=f"download {suffix}", on_click="ignore", width="stretch"
            )
        if result is None:
            st.caption("The reports need a result.")


@st.dialog("Save the study")
def _save_dialog(work: OpenStudy) -> None:
    folder = browser.session().folder
    name = st.text_input("Name", work.name or suggested_name(work.case.title), key=f"name {work.number}")
    st.caption(f"The study and its tables go into a folder of this name, in {plain(str(folder))}.")
    question = st.empty()
    is_asked = st.session_state.get("overwriting") == name
    if is_asked:
        question.warning(f"“{plain(name)}” exists already. Replace it, or type another name.")
    if not st.button("Replace it" if is_asked else "Save", f"confirm {is_asked}", type="primary"):
        return
    try:
        renamed = work.save(name, folder, overwrite=is_asked)
    except FileExistsError:
        st.session_state.overwriting = name
        st.rerun(scope="fragment")
    except InputError as error:
        question.error(plain(str(error)))
        return
    tables = f" Earlier tables were kept; the new ones are {plain(', '.join(renamed))}." if renamed else ""
    st.toast(f"Saved as {plain(work.name)}.{tables}")
    st.rerun()

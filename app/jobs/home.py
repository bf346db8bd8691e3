"""What each job answers, and one click into an example or a saved study."""

import streamlit as st
from ui import browser, opening
from ui.text import plain

from flarekit.studies import KINDS
from flarekit.version import __version__
from flarekit.workspace.saving import saved_studies

_IN_VIEW = 5

session = browser.session()
with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    st.header("flarekit", anchor=False, width="content")
    st.markdown("Flaring reports, flare gas recovery and line hydraulics. Open an example, or start blank.")
opening.show_failure()

jobs, own = st.columns((7, 2), gap="medium")
with jobs.grid(3, min_column_width=260, gap="xsmall"):
    for kind, job in browser.JOBS.items():
        with st.container(border=True, height="stretch", gap="xsmall"):
            st.markdown(f"**{job.icon} {KINDS[kind].title}**")
            st.caption(KINDS[kind].answers)
            opening.starters(kind)

with own.container(gap="xsmall"):
    if unsaved := [work for work in session.works if work.is_unsaved]:
        st.subheader("Not saved yet", anchor=False)
        opening.unsaved_list(unsaved)
    st.subheader("Your saved studies", anchor=False)
    saved = saved_studies(session.folder)
    opening.saved_list(saved[:_IN_VIEW])
    if saved[_IN_VIEW:]:
        with st.expander(f"{len(saved) - _IN_VIEW} older", type="compact"):
            opening.saved_list(saved[_IN_VIEW:])
    st.caption(f"{'In' if saved else 'None yet. They will be in'} {plain(str(session.folder))}")
    st.space("xsmall")
    opening.study_uploader()
    st.caption(f"Version {__version__}. Your data stays on this computer.")

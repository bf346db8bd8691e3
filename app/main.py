"""The app's router."""

from pathlib import Path

import streamlit as st
from ui import session

st.set_page_config(page_icon=":material/local_fire_department:", layout="wide", initial_sidebar_state=430)
pages = [
    st.Page("jobs/home.py", title="Home", default=True),
    *(st.Page(session.page_of(kind), title=job.label) for kind, job in session.JOBS.items()),
]
page = st.navigation(pages, position="top")
st.set_page_config(page_title=f"{page.title} · flarekit")
st.html(Path(__file__).parent / "ui" / "style.css")
session.follow_request()
page.run()
session.remember_browser()

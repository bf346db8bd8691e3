"""This browser's session, and moving between pages."""

import os
import re
import secrets
from pathlib import Path
from typing import Any, NamedTuple

import streamlit as st

from flarekit.workspace.session import OpenStudy, Session, Sessions

_COOKIE = "flarekit_session"


class Job(NamedTuple):
    label: str
    icon: str


JOBS = {
    "flaring": Job("Flaring", ":material/local_fire_department:"),
    "recovery": Job("Recovery", ":material/recycling:"),
    "compressor-recovery": Job("Compressor", ":material/compress:"),
    "reduction": Job("Reduction", ":material/trending_down:"),
    "gas-pipeline": Job("Gas pipeline", ":material/route:"),
    "oil-pipeline": Job("Oil pipeline", ":material/oil_barrel:"),
    "network": Job("Network", ":material/hub:"),
    "line": Job("Line", ":material/valve:"),
    "gas": Job("Gas", ":material/science:"),
}


def page_of(kind: str) -> str:
    return f"jobs/{kind.replace('-', '_')}.py"


@st.cache_resource(show_spinner=False)
def _sessions(folder: str) -> Sessions:
    return Sessions(Path(folder).resolve())


def session() -> Session:
    sessions = _sessions(os.environ.get("FLAREKIT_FOLDER", "."))
    if "session" not in st.session_state:
        cookie = str(st.context.cookies.get(_COOKIE))
        st.session_state.browser = cookie if re.fullmatch("[0-9a-f]{32}", cookie) else secrets.token_hex(16)
        st.session_state.session = sessions.resume(st.session_state.browser)
    own: Session = st.session_state.session
    sessions.note(st.session_state.browser, own)
    return own


def remember_browser() -> None:
    """Set the cookie that leads a reloaded page back to its work. It ends with the browser."""
    script = f'document.cookie = "{_COOKIE}={st.session_state.browser}; path=/; SameSite=Strict"'
    st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)


def go_to(work: OpenStudy) -> None:
    """Show a study on its page. For callbacks, in which Streamlit cannot switch pages."""
    session().show(work)
    st.session_state.wanted_kind = work.case.kind


def follow_request(title: str) -> None:
    """Switch from the page of this title to the one wanted. The request stands until met: a click may cut it short."""
    kind = st.session_state.get("wanted_kind")
    if kind and JOBS[kind].label != title:
        st.switch_page(page_of(kind))
    st.session_state.wanted_kind = None


def hold(key: str, value: Any) -> str:
    """Make a widget show what the study holds, which undo, a change of units or another widget may have changed."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return key

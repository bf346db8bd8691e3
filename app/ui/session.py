"""This browser's desk, and moving between pages."""

import os
import re
import secrets
from pathlib import Path
from typing import Any, NamedTuple

import streamlit as st

from flarekit.workspace.desk import Desk, Desks, Work

_COOKIE = "flarekit_desk"


class Job(NamedTuple):
    label: str
    icon: str


JOBS = {
    "flaring": Job("Flaring", ":material/local_fire_department:"),
    "recovery": Job("Recovery", ":material/recycling:"),
    "compressor-recovery": Job("Compressor", ":material/compress:"),
    "gas-pipeline": Job("Gas pipeline", ":material/route:"),
    "oil-pipeline": Job("Oil pipeline", ":material/oil_barrel:"),
    "network": Job("Network", ":material/hub:"),
    "line": Job("Line", ":material/valve:"),
    "gas": Job("Gas", ":material/science:"),
}


def page_of(kind: str) -> str:
    return f"jobs/{kind.replace('-', '_')}.py"


@st.cache_resource(show_spinner=False)
def _desks(folder: str) -> Desks:
    return Desks(Path(folder).resolve())


def desk() -> Desk:
    desks = _desks(os.environ.get("FLAREKIT_FOLDER", "."))
    if "desk" not in st.session_state:
        cookie = str(st.context.cookies.get(_COOKIE))
        st.session_state.browser = cookie if re.fullmatch("[0-9a-f]{32}", cookie) else secrets.token_hex(16)
        st.session_state.desk = desks.resume(st.session_state.browser)
    own: Desk = st.session_state.desk
    desks.note(st.session_state.browser, own)
    return own


def remember_browser() -> None:
    """A reload starts a new session; this cookie, which ends with the browser, leads it back to its work."""
    script = f'document.cookie = "{_COOKIE}={st.session_state.browser}; path=/; SameSite=Strict"'
    st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)


def go_to(work: Work) -> None:
    """Show a study on its page. For callbacks, in which Streamlit cannot switch pages."""
    desk().show(work)
    st.session_state.wanted_kind = work.case.kind


def follow_request(title: str) -> None:
    """`title` is the present page's. The request stands until it is met, as a further click may cut a switch short."""
    kind = st.session_state.get("wanted_kind")
    if kind and JOBS[kind].label != title:
        st.switch_page(page_of(kind))
    st.session_state.wanted_kind = None


def hold(key: str, value: Any) -> str:
    """Make a widget show what the study holds, which undo, a change of units or another widget may have changed."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return key

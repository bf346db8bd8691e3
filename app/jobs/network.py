"""A distribution network or a flare header, drawn by pressure or by velocity."""

import streamlit as st
from ui import results
from ui.page import study_page

from flarekit.workspace.case import Outcome
from flarekit.workspace.session import OpenStudy

_MAPS = {"Pressure": "pressure_map", "Velocity": "velocity_map"}


def charts(work: OpenStudy, outcome: Outcome) -> None:
    """One map at a time, which keeps thousands of pipes quick to redraw."""
    with st.container(gap="xxsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            colour = st.segmented_control(
                "Colour by",
                list(_MAPS),
                default="Pressure",
                required=True,
                key="map",
                label_visibility="collapsed",
            )
            st.caption(
                "Scroll to zoom, drag to move, double-click to see all. Point at a pipe for its figures."
            )
        results.chart(outcome.drawing(_MAPS[colour or "Pressure"]), "network")
    others = [name for name in outcome.charts if name not in _MAPS.values()]
    results.charts(outcome, others, wide=others)


study_page("network", charts)

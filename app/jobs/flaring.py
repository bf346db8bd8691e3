"""The flaring report, and the way from it to the studies that would cut the flaring."""

import streamlit as st
from ui import browser, results
from ui.page import study_page
from ui.uploads import give, paste_box, template_button, uploaded, uploader_key

from flarekit.core.result import Result
from flarekit.workspace import recovery
from flarekit.workspace.case import Drawing, Outcome
from flarekit.workspace.session import OpenStudy


def welcome() -> None:
    key = uploader_key("first log")

    def start() -> None:
        if files := uploaded(key):
            give(browser.session().blank("flaring"), None, files)

    st.file_uploader(
        "**Upload a flare log, a historian's export, or both**",
        accept_multiple_files=True,
        key=key,
        on_change=start,
    )
    st.caption(
        "Excel, ODS, CSV or Parquet, in English or French, as the plant keeps it. You will see how it was "
        "understood before any total. For next month's log, open the saved study and upload there."
    )
    template_button(("log",), "first template")
    paste_box("first paste", ("log",), lambda: browser.session().blank("flaring"))


def recover(work: OpenStudy, result: Result, sources: list[str]) -> None:
    case, notice = recovery.recovery_case(work.case, result, sources)
    browser.go_to(OpenStudy(case, notice=notice))


def compress(work: OpenStudy) -> None:
    browser.go_to(
        OpenStudy(recovery.compressor_case(work.case), notice="The report's flows and gas were brought over.")
    )


def pareto(work: OpenStudy, result: Result, drawing: Drawing) -> None:
    """A click on a start-up's bar opens its recovery study, as the button does."""
    startups, key = recovery.startup_sources(result), f"pareto {work.number}"

    def clicked() -> None:
        picked = [point.get("source") for point in st.session_state[key]["selection"]["picked"]]
        if sources := [source for source in startups if source in picked]:
            recover(work, result, sources)

    with st.container(gap="xxsmall"):
        if startups:
            results.chart(drawing.clickable("source"), key, on_select=clicked)
        else:
            results.chart(drawing, key)
        with st.container(horizontal=True):
            if startups:
                st.button(
                    "Recover the start-up gas",
                    icon=":material/recycling:",
                    help="Opens a recovery study with these start-ups and this gas. So does a click on their bar.",
                    on_click=recover,
                    args=(work, result, startups),
                )
            if recovery.can_size_compressor(work.case, result):
                st.button(
                    "Size a recovery compressor", icon=":material/compress:", on_click=compress, args=(work,)
                )


def charts(work: OpenStudy, outcome: Outcome) -> None:
    assert outcome.result is not None
    if "pareto" in outcome.charts:
        pareto(work, outcome.result, outcome.drawing("pareto"))
    names = [name for name in dict.fromkeys(["trend", "energy_flow", *outcome.charts]) if name != "pareto"]
    results.charts(outcome, names, wide=names)


study_page("flaring", charts, welcome=welcome)

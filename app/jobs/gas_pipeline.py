"""A gas pipeline: its profile, stations and cheapest size."""

from ui.page import study_page

study_page("gas-pipeline", wide=["pressure"])

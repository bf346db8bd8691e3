"""The properties of a gas."""

from ui.page import study_page

study_page("gas", opened=["gas"])

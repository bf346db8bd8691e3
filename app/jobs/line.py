"""The line calculator."""

from ui.page import study_page

study_page("line", wide=["pressure"], opened=["segments"])

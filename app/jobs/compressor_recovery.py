"""Recovery of steady flaring by a compressor."""

from ui.page import study_page

study_page("compressor-recovery", wide=["flow_duration"], opened=["compressor"])

"""An oil pipeline: its gradient, stations and cheapest size, beside trucks."""

from ui.page import study_page

study_page("oil-pipeline", wide=["gradient"])

"""The functions and classes that engineers call from a script or a notebook. `flarekit` publishes them."""

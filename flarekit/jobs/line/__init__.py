"""The `line` study: pressure, flow or bore of any gas or liquid line."""

"""The `gas` study: properties, heating value and dew point."""

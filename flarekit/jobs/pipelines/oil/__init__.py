"""The `oil-pipeline` study."""

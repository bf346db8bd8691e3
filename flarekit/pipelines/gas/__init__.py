"""The `gas-pipeline` study."""

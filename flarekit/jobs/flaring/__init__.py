"""The `flaring` study: logs, meters, balances and emissions."""

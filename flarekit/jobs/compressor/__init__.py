"""The `compressor-recovery` study: catching continuous low-pressure flaring with a compressor."""

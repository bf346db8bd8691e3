"""The `reduction` study: which measures against flaring to fund, and whether those that are done have worked."""

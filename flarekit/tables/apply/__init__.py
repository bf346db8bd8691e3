"""Step 2: a layout turns cells into typed values. What does not fit it is a fault, with its place."""

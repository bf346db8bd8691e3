"""Numbers, dates and durations as people write them, read a column at a time."""

"""Units, measures, faults, the language layer and the result."""

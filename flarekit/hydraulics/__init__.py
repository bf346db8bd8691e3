"""Friction, pipes, fittings and the line march: pure functions on SI floats and arrays."""

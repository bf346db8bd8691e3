"""Small studies that answer one question."""

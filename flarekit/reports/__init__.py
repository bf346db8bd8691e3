"""A result as terminal text, JSON, a workbook, HTML or PDF."""

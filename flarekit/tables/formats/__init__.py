"""Each kind of file as sheets of cells. The content tells the format, not the extension."""

"""Step 1: heuristics and the user's settings give a layout. All guessing is done here."""

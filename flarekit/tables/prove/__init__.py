"""Step 3: each number is counted, shown to be a total, left out by a setting, or named in a warning."""
